"""The NRF590 example as mbpoll sees it, and GPIO lines on an emulated board."""
import contextlib
import itertools
import subprocess

import pytest

from board import Board
from harness import adu, connect, mbpoll, receive_adu, registers, until

STALE = 2
PORT_DOWN = 4


def test_the_example(bench):
    def example(name):
        return bench.example(name).replace("\n#| ", "\n")

    def host(*arguments, write=()):
        """On a busy machine a stall in the simulator can cut a frame."""
        def attempt():
            with contextlib.suppress(subprocess.CalledProcessError):
                return [mbpoll("-m", "rtu", "-b", 9600, "-P", "none", "-o", 2, *arguments,
                               bench.folder / "nrf590-host", *write)]
        return until(attempt, "a reply")[0]

    sim = bench.sim(example("nrf590-sim.conf"))
    board = Board(bench)
    board.set_gpio(23, True)
    gateway = bench.gateway(example("nrf590.conf"))
    gateway.wait_for_log(f"opened {bench.folder}/nrf590-rs485")
    until(lambda: host("-t", "3:hex", "-r", 3018) == {3018: "0xA5B8"}, "the tank's values")
    tank = host("-B", "-t", "3:float", "-r", 3000, "-c", 9)
    assert " ".join(tank.values()) == "8500 8500 42.82 nan nan 75 nan 120 nan"
    assert host("-B", "-t", "4:float", "-r", 3077) == {3077: "8.5"}

    assert host("-r", 3102) == {3102: "12"}
    board.set_gpio(23, False)
    until(lambda: host("-r", 3102) == {3102: "11"})
    host("-r", 3177, write=[11])
    assert board.level("gpio24") == 1
    assert host("-r", 3105, "-c", 2) == {3105: "11", 3106: "0"}

    sim.change("radar status = 0x80")
    until(lambda: host("-t", "3:hex", "-r", 3018) == {3018: "0xA5B9"}, "an invalid level")
    assert host("-B", "-t", "3:float", "-r", 3000) == {3000: "nan"}


class Lines:
    def __init__(self, bench):
        self.board = Board(bench)
        self.port = bench.port()

    def text(self, contact="line = 5;", relay=""):
        return f"""
            gpio_lines = (
              {{ name = "contact"; chip = "gpiochip0"; active = "high"; {contact} }},
              {{ name = "relay"; chip = "gpiochip0"; line = 6; active = "low";
                 direction = "output"; {relay} }} );
            modbus_servers = {{ listen = "127.0.0.1:{self.port}"; writable = true; }};
            maps = {{ unit_id = 1; registers = (
              {{ address = 0; point = "contact.state"; type = "u16"; }},
              {{ address = 1; point = "contact.quality"; type = "u16"; }},
              {{ address = 2; point = "relay.state"; type = "u16"; }},
              {{ address = 3; point = "relay.state"; type = "u16"; conversion = "range";
                 input_scale = 1; output_offset = 100; output_scale = 200; }},
              {{ address = 0; point = "relay.state"; table = "coil"; }} ); }};"""

    def relay_levels(self):
        levels = (event.value for event in self.board.events("gpio6"))
        return [level for level, _ in itertools.groupby(levels)]

    def ask(self, request):
        with connect(self.port) as sock:
            sock.sendall(adu(bytes.fromhex(request)))
            return receive_adu(sock)[7:].hex(" ")


@pytest.fixture
def lines(bench):
    return Lines(bench)


def test_a_relay_follows_writes_and_survives_a_reload(bench, lines):
    gateway = bench.gateway(lines.text())
    assert lines.ask("05 0000 ff00") == "05 00 00 ff 00"
    assert registers(lines.port, 2, 2) == [1, 200]
    assert lines.ask("06 0002 0002") == "86 03"
    assert lines.ask("06 0003 0063") == "86 03"
    assert lines.ask("06 0000 0001") == "86 02"
    gateway.reload(lines.text("line = 7;", "slot = 3;"))
    gateway.reload(lines.text("line = 7;", "slot = 3;").replace("relay", "pump"))
    assert lines.relay_levels() == [1, 0]
    assert registers(lines.port, 2, 2) == [1, 200]
    assert lines.ask("06 0003 0064") == "06 00 03 00 64"
    assert lines.board.level("gpio6") == 1
    lines.ask("06 0002 0001")
    gateway.stop()
    assert lines.relay_levels() == [1, 0, 1, 0, 1]


def test_a_line_that_passes_to_another_output_starts_at_0(bench, lines):
    def outputs(first, second):
        return f"""gpio_lines = (
            {{ name = "pump"; chip = "gpiochip0"; line = {first}; active = "high";
               direction = "output"; slot = 1; }},
            {{ name = "drain"; chip = "gpiochip0"; line = {second}; active = "high";
               direction = "output"; slot = 2; }} );
            modbus_servers = {{ listen = "127.0.0.1:{lines.port}"; writable = true; }};
            maps = {{ unit_id = 1; registers = {{ address = 0; point = "pump.state";
                                                  type = "u16"; }}; }};"""

    gateway = bench.gateway(outputs(6, 7))
    assert lines.ask("06 0000 0001") == "06 00 00 00 01"
    assert lines.board.level("gpio6") == 1
    gateway.reload(outputs(7, 6))
    assert (lines.board.level("gpio6"), lines.board.level("gpio7")) == (0, 0)


def test_a_contact_that_never_rests_goes_stale(bench, lines):
    def chatter():
        lines.board.set_gpio(5, True)
        lines.board.set_gpio(5, False)
        return registers(lines.port, 0, 2) == [0xFFFF, STALE]

    lines.board.set_gpio(5, False)
    bench.gateway(lines.text("line = 5; debounce = 1;"))
    until(chatter)
    lines.board.set_gpio(5, True)
    until(lambda: registers(lines.port, 0, 2) == [1, 0])


def test_a_missing_line_is_bad(bench, lines):
    gateway = bench.gateway(lines.text("line = 99;"))
    gateway.wait_for_log("contact: cannot use line 99 of gpiochip0")
    assert registers(lines.port, 0, 3) == [0xFFFF, PORT_DOWN, 0]


@pytest.mark.parametrize("contact, relay, fault", [
    ("line = 6;", "", "GPIO line 6 of gpiochip0 is already used"),
    ("", "", "needs 'line'"),
    ("line = 5;", "debounce = 0.1;", "'debounce' applies only to an input"),
])
def test_a_faulty_line_is_refused(bench, lines, contact, relay, fault):
    path = bench.folder / "faulty.conf"
    path.write_text(lines.text(contact, relay))
    assert fault in bench.run("hartgw", "--check", "-c", path).stderr
