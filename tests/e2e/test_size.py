"""Small files that multiply into more than a board can hold: "In all" in docs/limits.md."""
import os
import re

import pytest

from ctl import ctl
from harness import ROOT, registers


def members(count, member):
    return "(" + ",".join(member.replace("N", str(n)) for n in range(count)) + ")"


def plant(devices, settings='model = "big";'):
    """The ports do not exist, so nothing is polled."""
    rows = [f'{{ name = "d{n}"; unit_id = {n % 128 + 1}; {settings} }}' for n in range(devices)]
    links = [f'{{ name = "l{n}"; port = "/nonexistent/{n}"; '
             f'devices = ({",".join(rows[n:n + 128])}); }}' for n in range(0, devices, 128)]
    return f"modbus_links = ({','.join(links)});"


def points(count, settings=""):
    return "points = " + members(count, f'{{ name = "pN"; address = N; {settings} }}') + ";"


def chain(name, length):
    """Models that each extend the next, and the last one "big"."""
    names = [f"{name}{n}" for n in range(length)] + ["big"]
    return {own: f'extends = "{base}";' for own, base in zip(names, names[1:])}


FORMAT = 'formats = { name = "f"; cases = ' + members(32, '{ when = "p0"; is = N; }') + "; };"
INVALID = "invalid = " + members(16, '{ when = "p0"; is = N; }') + ";"

# The file, its models, and the words and the number of the refusal.
TOO_MUCH = {
    "points": (plant(4096), {"big": points(2048)}, "points in all", 500000),
    "cases": (plant(64), {"big": FORMAT + points(2048, 'format = "f";')}, "formats, cases",
              1000000),
    "conditions": (plant(1024), {"big": points(64, INVALID)}, "formats, cases", 1000000),
    "maps": (plant(654, "") + "maps = " + members(256, '{ unit_id = N; layout = "standard"; }'),
             {}, "slots in all", 32768),
    "members": (plant(256, "formats = " + members(64, '{ name = "fN"; cases = ' +
                                                  members(32, "{}") + "; }") + ";"),
                {}, "members of lists", 500000),
    "bases": (plant(3, 'model = "?";').replace("?", "a0", 1).replace("?", "b0", 1)
              .replace("?", "c0"), {**chain("a", 100), **chain("b", 100), **chain("c", 100),
                                    "big": points(2048)}, "members of lists", 500000),
    "extends": (plant(1, 'model = "a0";'), {**chain("a", 101), "big": ""}, "models extend", 100),
    "faults": (plant(200), {"big": points(2048, 'decimals_from = "none";')}, "faults", 1000),
    "keys": ("".join(f"k{n}=0;" for n in range(300000)), {}, "keys in one group", 1000),
}


def write(bench, text, models):
    (bench.folder / "models").mkdir(exist_ok=True)
    for name, model in models.items():
        (bench.folder / "models" / f"{name}.conf").write_text(model)
    (bench.folder / "f.conf").write_text(text)
    return bench.folder / "f.conf"


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_too_much_is_refused_with_the_limit_on_the_page(bench, kind):
    text, models, what, limit = TOO_MUCH[kind]
    result = bench.run("hartgw", "--check", "-c", write(bench, text, models))
    assert result.returncode == 1
    assert re.search(rf"conf:1: too many {what}.*; the limit is {limit}\n", result.stderr)
    assert len(result.stderr.splitlines()) <= 1001
    assert re.search(rf"\b{limit}\b", (ROOT / "docs" / "limits.md").read_text())


def test_the_most_devices_load_with_a_shipped_model(bench):
    path = write(bench, plant(4096, 'model = "terwin-u500pt";'), {})
    assert bench.run("hartgw", "--check", "-c", path).stderr == ""


def peak_megabytes(process):
    with open(f"/proc/{process.pid}/status") as status:
        return int(re.search(r"VmHWM:\s*(\d+)", status.read())[1]) // 1024


def test_too_many_points_are_refused_before_memory_is_taken(bench):
    port = bench.port()
    server = f'modbus_servers = {{ listen = "127.0.0.1:{port}"; }};'
    path = write(bench, server + plant(4096, 'model = "big"; slot = 0;'), {"big": points(2048)})
    start = bench.run("hartgw", "-c", path)
    assert start.returncode == os.EX_CONFIG and "too many points in all" in start.stderr

    gateway = bench.gateway(server + plant(1))
    before = peak_megabytes(gateway.process)
    gateway.path.write_text(path.read_text())
    assert "too many points in all" in ctl(bench, "reload", status=1).stderr
    assert registers(port, 3) == [1]
    # The 500000 points that are allowed would take over 200.
    assert peak_megabytes(gateway.process) - before < 100
