"""Running hartgwctl."""
import json
import subprocess

from harness import BUILD, PATIENCE


def ctl(bench, *arguments, status=0):
    result = bench.run("hartgwctl", *arguments)
    assert result.returncode == status, result.stderr
    return result


def ctl_json(bench, *arguments, status=0):
    return json.loads(ctl(bench, "--json", *arguments, status=status).stdout)


def tshark(path, shown, *fields):
    command = ["tshark", "-r", path, "-Y", shown, "-T", "fields", *(f"-e{f}" for f in fields)]
    output = subprocess.run(command, check=True, text=True, capture_output=True).stdout
    return [line.split("\t") for line in output.splitlines()]


class Trace:
    """`hartgwctl trace`, from the moment that it is listening."""

    command, greeting = "trace", "tracing"

    def __init__(self, bench, *arguments):
        self.process = subprocess.Popen(
            [BUILD / "hartgwctl", self.command, *map(str, arguments)], env=bench.env, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        assert self.process.stderr.readline().startswith(self.greeting)

    def read_until(self, text):
        while text not in (line := self.process.stdout.readline()):
            assert line, "the trace has ended"
        return line

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.errors = self.process.communicate(timeout=PATIENCE)[1]
        assert self.process.returncode == 0, self.errors
