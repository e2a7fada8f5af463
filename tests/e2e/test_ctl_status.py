"""hartgwctl's status, points and watch."""
import json
import os
import re
import subprocess

from ctl import ctl, ctl_json
from harness import BUILD, PATIENCE, until

DEVICES = '''{ name = "a"; address = 1; tag = "PT-101";
               variables = ({ value = 120.1; units = "kPa"; }, 16777216.0); }'''


def plant(bench):
    wire = bench.folder / "wire"
    sim = bench.sim(f'hart_loops = {{ port = "{wire}"; baud = 19200; devices = ({DEVICES}); }};')
    gateway = bench.gateway(f'hart_loops = {{ name = "l"; port = "{wire}"; baud = 19200; '
                            'devices = { name = "pt101"; address = 1; }; };')
    until(lambda: bench.run("hartgwctl", "points", "pt101", "pt101.tag", "--check").returncode == 0)
    return sim, gateway


def rows(text):
    return {row[0]: row[1:] for row in (re.split("  +", line) for line in text.splitlines())}


def test_a_device_from_good_to_lost(bench):
    sim, _ = plant(bench)
    table = rows(ctl(bench, "points").stdout)
    assert table["pt101.pv"][:2] == ["120.1", "kPa"] and table["pt101.pv"][3] == "good"
    assert table["pt101.sv"][0] == "16777216"
    assert "pt101.qv" not in table and "pt101.tag" not in table
    table = rows(ctl(bench, "points", "--all").stdout)
    assert table["pt101.tag"][0] == "PT-101" and table["pt101.qv"][-1].startswith("not-supplied")
    ctl(bench, "points", "pt101.qv", "--check", status=5)
    table = rows(ctl(bench, "status", "--check").stdout)
    assert "1 of 1 devices online, 1 good" in table
    assert table["l"][0] == "hart" and table["l"][-1] == "up"
    assert table["pt101"][:2] == ["l", "PT-101"] and table["pt101"][-1] == "good"

    sim.change('a fault = "check_byte"')
    until(lambda: not ctl_json(bench, "status")["devices"][0]["online"])
    value, _, _, quality = rows(ctl(bench, "points", "--check", status=5).stdout)["pt101.pv"]
    assert (value, quality) == ("-", "no-reply: the device does not reply; it was 120.1")
    point, = ctl_json(bench, "points", "pt101.pv")["points"]
    assert point["value"] is None and not point["good"] and round(point["last_value"], 3) == 120.1
    result = ctl(bench, "status", "--check", status=5)
    assert re.search(r"^l/pt101 .*check byte.*  86 BA 01 00 10 01 ", result.stdout, re.M)
    assert "bad devices: 1" in result.stderr


def test_many_devices_and_a_port_that_is_down(bench):
    names = [f"d{address}" for address in range(1, 21)]
    bench.gateway('hart_loops = { name = "l"; port = "/nonexistent"; devices = (%s); };' %
                  ",".join(f'{{ name = "{name}"; address = {name[1:]}; }}' for name in names))
    assert "down: No such file or directory" in ctl(bench, "status").stdout
    assert [d["name"] for d in ctl_json(bench, "status", "--check", status=5)["devices"]] == names
    points = [point["point"] for point in ctl_json(bench, "points")["points"]]
    assert [name[:-3] for name in points if name.endswith(".pv")] == names
    assert rows(ctl(bench, "points", "d2.pv.quality").stdout)["d2.pv.quality"][0] == "4"


def test_wrong_names_and_numbers(bench):
    ctl(bench, "status", status=3)
    bench.gateway("")
    assert ctl(bench, "points").stdout == "there are no points\n"
    for words, reason in ((["points", "gatewy"], "did you mean 'gateway'"),
                          (["watch", "gateway.tst"], "did you mean 'test'"),
                          (["points", ""], "there is no device ''"),
                          (["points", "\udcff"], "not UTF-8"),
                          (["watch", "--interval", "nan"], "--interval must be a number"),
                          (["watch", "--interval", "0"], "--interval must be a number")):
        assert reason in ctl(bench, *words, status=2).stderr


def test_watch_repeats(bench):
    bench.gateway("")
    words = ("watch", "gateway.test", "--count", 3, "--interval", 0.05)
    updates = [json.loads(line) for line in ctl(bench, "--json", *words).stdout.splitlines()]
    assert [update["points"][0]["value"] for update in updates] == [12345] * 3
    text = ctl(bench, *words).stdout
    assert text.count("gateway.test  12345") == 3 and "\033" not in text


def test_watch_leaves_no_values_on_the_screen_when_the_daemon_has_gone(bench):
    gateway = bench.gateway("")
    near, far = os.openpty()
    with open(near, "rb", buffering=0) as terminal:
        watch = subprocess.Popen([BUILD / "hartgwctl", "watch", "gateway.test", "--interval", "99"],
                                 env=bench.env, stdout=far, stderr=far)
        os.close(far)
        shown = b""
        while b"good" not in shown:
            shown += terminal.read(4096)
        gateway.stop()
        assert watch.wait(PATIENCE) == 3
        while b"closed the connection" not in shown:
            shown += terminal.read(4096)
    assert b"12345" not in shown.rpartition(b"\033[H\033[J")[2]
