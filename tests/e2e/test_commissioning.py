"""Follows docs/commissioning.md command by command, at true wire speed."""
import os
import re
import subprocess

from harness import BUILD, PATIENCE, ROOT, until

PLANT = '''hart_loops = { port = "%s"; devices = (
  { name = "old"; address = 1; tag = "PT-101"; variables = { value = 120; units = "kPa"; }; },
  { name = "new"; address = 0; device_id = 100; tag = "FLOW";
    variables = { value = 35; units = "m3/h"; }; }) };'''


def steps(page):
    """Each command, with a pattern for what the page says that it prints."""
    for block in re.findall(r"^```console\n(.*?)^```", page, re.S | re.M):
        for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, _, output = step.partition("\n")
            parts = (r"\s+".join(map(re.escape, part.split())) for part in output.split("..."))
            yield command, r"\s*" + ".*".join(parts) + r"\s*"


def test_the_commissioning_page(bench):
    wire = bench.folder / "ttyUSB0"
    bench.sim(PLANT % wire)
    gateway = bench.gateway((ROOT / "etc" / "hartgw.conf").read_text())
    page = (ROOT / "docs" / "commissioning.md").read_text()
    for theirs, ours in (("502", bench.port()), ("0.0.0.0", "127.0.0.1"), ("/dev/ttyUSB0", wire),
                         ("/etc/hartgw.conf", gateway.path)):
        page = page.replace(theirs, str(ours))
    env = {**bench.env, "PATH": f"{BUILD}{os.pathsep}{os.environ['PATH']}"}

    def run(command):
        return subprocess.run(["bash", "-o", "pipefail", "-c", command], env=env, text=True,
                              cwd=bench.folder, timeout=3 * PATIENCE, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT)

    commands = list(steps(page))
    assert len(commands) > 10
    for command, pattern in commands:
        if "--check" in command:  # "They take a few seconds to come."
            until(lambda: run(command).returncode == 0, command)
        result = run(command)
        assert result.returncode == 0, result.stdout
        assert re.fullmatch(pattern, result.stdout, re.S), f"$ {command}\n{result.stdout}"
