"""Registers that an edit would move, and values that do not fit, as the programs report them."""
import math
import re

import pytest

from ctl import ctl, ctl_json
from harness import floats, registers, until
from web import api, fetch

VALUES = {"first": 11, "second": 22, "third": 12345.6}


class Plant:
    """Three Modbus instruments, of which the file lists some, each on a line of its own."""

    def __init__(self, bench):
        self.bench = bench
        self.port, self.http = bench.port(), bench.port()
        self.link = f'port = "{bench.folder}/bus"; baud = 115200;'
        devices = ",".join(f'{{ name = "{name}"; unit_id = {unit}; points = {{ address = 0; '
                           f'type = "f32"; value = {value}; }}; }}'
                           for unit, (name, value) in enumerate(VALUES.items(), 1))
        bench.sim(f"modbus_links = {{ {self.link} devices = ({devices}); }};")

    def text(self, *names, more=""):
        devices = ",\n".join(f'{{ name = "{name}"; unit_id = {list(VALUES).index(name) + 1}; '
                             'points = { name = "x"; address = 0; type = "f32"; }; }'
                             for name in names)
        return (f'modbus_servers = {{ listen = "127.0.0.1:{self.port}"; }};\n'
                f'http = {{ listen = "127.0.0.1:{self.http}"; }};\n'
                f'modbus_links = {{ name = "bus"; {self.link} devices = (\n{devices}); }};\n{more}')

    def start(self, *names, more="", **env):
        gateway = self.bench.gateway(self.text(*names, more=more), **env)
        until(lambda: self.bench.run("hartgwctl", "points", "--check").returncode == 0)
        return gateway

    def block(self, slot):
        """Its first value, and its quality."""
        words = registers(self.port, 100 * slot, 13)
        return floats(words[:2])[0], words[12]


@pytest.fixture
def plant(bench):
    return Plant(bench)


def test_a_refused_reload_prints_lines_that_can_be_pasted(bench, plant):
    gateway = plant.start("first", "second")
    lines = plant.text("third", "second", "first").splitlines()
    gateway.path.write_text("\n".join(lines))
    refusal = ctl(bench, "reload", status=1).stderr
    assert (plant.block(1), plant.block(2)) == ((11, 0), (22, 0))

    advice = re.findall(r"^.*:(\d+): (\w+): (slot = \d+;)$", refusal, re.M)
    assert [(name, setting) for _, name, setting in advice] == [
        ("third", "slot = 3;"), ("second", "slot = 2;"), ("first", "slot = 1;")]
    for number, name, setting in advice:
        assert f":{number}: {name}: {setting}" in gateway.log()
        lines[int(number) - 1] = lines[int(number) - 1].replace("{", "{ " + setting, 1)
    gateway.path.write_text("\n".join(lines))
    assert ctl(bench, "reload").stderr == ""
    assert (plant.block(1), plant.block(2)) == ((11, 0), (22, 0))
    until(lambda: plant.block(3) == (pytest.approx(12345.6), 0))


def test_a_restart_holds_moved_blocks_until_they_are_accepted(bench, plant):
    plant.start("first", "second").stop()
    gateway = plant.start("second")
    value, quality = plant.block(1)
    assert math.isnan(value) and quality == 18
    assert "second: slot = 2;" in gateway.log()
    assert "slot 1 is held" in ctl(bench, "status", "--check", status=5).stdout
    assert "held until accept-slots" in ctl(bench, "map").stdout
    assert api(plant.http, "status")["gateway"]["registers"]["held"] == 1
    assert "hartgw_modbus_held_blocks 1\n" in fetch(plant.http, "/metrics").text
    assert fetch(plant.http, "/healthz?strict").status == 503

    assert ctl_json(bench, "accept-slots") == {"damaged": False, "saved": True, "accepted": [
        {"unit_id": None, "place": "slot", "number": 1, "name": "second", "was": "first"}]}
    assert plant.block(1) == (22, 0)
    gateway.kill()
    plant.start("second")
    assert plant.block(1) == (22, 0)
    assert ctl(bench, "accept-slots").stdout == "no registers are held\n"


def test_a_reload_can_agree_to_a_move_and_does_so_only_once(bench, plant):
    gateway = plant.start("first", "second")
    gateway.path.write_text(plant.text("second"))
    assert "slot 1 now shows second" in ctl(bench, "reload", "--accept-slots").stderr
    assert plant.block(1) == (22, 0)
    gateway.reload(plant.text("first"), "was not reloaded")


def test_a_damaged_or_unwritable_record_is_reported(bench, plant):
    record = bench.folder / "state" / "modbus.slots"
    record.write_bytes(bytes(70000))
    gateway = plant.start("first")
    assert plant.block(1) == (11, 0)
    assert "modbus.slots could not be read" in ctl(bench, "status").stdout
    assert ctl_json(bench, "accept-slots")["damaged"]
    assert "warning" not in ctl(bench, "status").stdout
    assert record.with_suffix(".slots.damaged").read_bytes() == bytes(70000)
    gateway.stop()

    plant.start("first", STATE_DIRECTORY=str(record)).wait_for_log("cannot save")
    assert plant.block(1) == (11, 0)
    assert "cannot save" in ctl(bench, "status").stdout
    assert "cannot save" in ctl(bench, "accept-slots", status=1).stderr


def test_a_reload_names_the_unit_ids_that_stop_answering(bench, plant):
    def with_maps(*units):
        maps = ",".join(f'{{ unit_id = {unit}; forward = "first"; }}' for unit in units)
        gateway.path.write_text(plant.text("first", more=f"maps = ({maps});"))

    gateway = plant.start("first")
    with_maps(4, 5)
    assert f"{plant.port} no longer answers unit ids 0-3, 6-255" in ctl(bench, "reload").stderr
    with_maps(4)
    assert ctl_json(bench, "reload")["warnings"] == [
        f"127.0.0.1:{plant.port} no longer answers unit id 5"]
    assert "no longer answers unit id 5" in gateway.log()


def test_a_value_that_does_not_fit_is_reported(bench, plant):
    gateway = plant.start("third", more='maps = { unit_id = 1; registers = { address = 0; '
                          'point = "third.x"; type = "i16"; scale = 0.1; }; };')
    assert registers(plant.port, 0) == [0x8000]
    for text in gateway.log(), ctl(bench, "status").stdout, ctl(bench, "map").stdout:
        assert '12345.6 does not fit type "i16"' in text
