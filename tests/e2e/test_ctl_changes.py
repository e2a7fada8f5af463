"""hartgwctl changes."""
import json
import re
import signal
import time

import pytest

from ctl import Trace, ctl
from harness import until


class Changes(Trace):
    command, greeting = "changes", "waiting"


def link(port, name="m"):
    return (f'modbus_links = {{ name = "l"; connect = "127.0.0.1:{port}"; devices = {{ '
            f'name = "{name}"; unit_id = 1; interval = 0.05; max_age = 30; points = ('
            '{ name = "p"; address = 0; units = "kPa"; }, { name = "q"; address = 1; }); }; };')


def plant(bench):
    port = bench.port()
    sim = bench.sim(f'modbus_links = {{ listen = "127.0.0.1:{port}"; devices = {{ name = "a"; '
                    'points = ({ address = 0; value = 7; }, { address = 1; value = 1; }); }; };')
    gateway = bench.gateway(link(port))
    until(lambda: bench.run("hartgwctl", "points", "--check").returncode == 0)
    return port, sim, gateway


def test_changes_as_text_and_as_json(bench):
    port, sim, gateway = plant(bench)
    with Changes(bench) as text, Changes(bench, "--json", "m.p") as named:
        before = time.time()
        sim.change("a points = { address = 1; value = 2; }")
        assert re.fullmatch(r"[\d-]{10} [\d:]{8}\.\d{3}  m.q  2\n", text.read_until("m."))
        sim.change("a points = { address = 0; value = 8; }")
        assert text.read_until("m.").endswith("  m.p  8 kPa\n")
        change = json.loads(named.read_until("{"))
        assert before <= change["time"] <= time.time()
        assert [change[key] for key in ("event", "device", "point", "value", "units", "good")] == [
            "change", "m", "m.p", 8, "kPa", True]

        sim.change('a fault = "failure"')
        assert "refused" in text.read_until("m.p")
        change = json.loads(named.read_until("{"))
        assert (change["value"], change["last_value"], change["good"]) == (None, 8, False)

        gateway.reload(link(port, "n"))
        text.read_until("m has been removed")
        text.read_until("n has been added")
        assert json.loads(named.read_until("{"))["event"] == "removed"


@pytest.mark.parametrize("name, advice", [
    ("mm", "did you mean 'm'"), ("m.p.quality", "give m.p instead"),
    ("m.requests", "hartgwctl watch m.requests"), ("gateway", "hartgwctl watch gateway")])
def test_a_name_that_has_no_changes_is_refused(bench, name, advice):
    bench.gateway(link(bench.port()))
    assert advice in ctl(bench, "changes", name, status=2).stderr


def test_a_slow_reader_is_told_how_many_it_lost(bench):
    points = ", ".join(f'{{ name = "p{n}"; address = {n}; }}' for n in range(2000))
    devices = ", ".join(f'{{ name = "d{n}"; unit_id = {n}; points = ({points}); }}' for n in (1, 2))
    gateway = bench.gateway("")
    with Changes(bench, "--json") as changes:
        changes.process.send_signal(signal.SIGSTOP)
        try:
            gateway.reload(f'modbus_links = {{ name = "l"; port = "{bench.folder}/none"; '
                           f'devices = ({devices}); }};')
            ctl(bench, "points", "d2.p1999")
        finally:
            changes.process.send_signal(signal.SIGCONT)
        shown = 0
        while (line := json.loads(changes.read_until("{")))["event"] != "lost":
            shown += 1
        assert shown > 0 and shown + line["count"] >= 2 * (2000 + 2)
