"""Keying, carrier detect and LEDs, as the pins of an emulated board show them."""
import signal
import termios
import time

import pytest

from board import Board
from harness import floats, registers, until

CHARACTER = 11 / 1200
# The emulated UART takes this much longer than its baud rate says.
UART_LAG = 0.03
PORT_DOWN = 4


def pin(line, active="low", chip="gpiochip0"):
    return f'{{ chip = "{chip}"; line = {line}; active = "{active}"; }}'


class Loop:
    """A simulated instrument behind a UART of the board."""

    def __init__(self, bench):
        self.bench = bench
        self.port = bench.port()
        terminal = bench.folder / "loop.tty"
        self.sim = bench.sim(f"""hart_loops = {{ port = "{terminal}"; devices = {{
            name = "pt"; address = 0; variables = {{ value = 42; units = "kPa"; }}; }}; }};""")
        self.board = Board(bench)
        self.board.uart("/dev/ttyAMA0", terminal)
        self.board.uart("/dev/ttyS0", terminal)

    def text(self, options, device="/dev/ttyAMA0", more=""):
        return f"""hart_loops = {{ name = "loop1"; port = "{device}"; {options}
                                   devices = {{ name = "pt"; address = 0; }}; }};
                   modbus_servers = {{ listen = "127.0.0.1:{self.port}"; }}; {more}"""

    def start(self, *arguments, **options):
        return self.bench.gateway(self.text(*arguments, **options))

    def wait_for_value(self):
        until(lambda: floats(registers(self.port, 100, 2)) == [42], "the PV")


@pytest.fixture
def loop(bench):
    return Loop(bench)


KEYINGS = {
    "rts": ('keying = "rts";', "rts", 1),
    "inverted rts": ('keying = "rts"; rts_invert = true;', "rts", 0),
    "gpio": (f'keying = "gpio"; key_gpio = {pin(17, chip="pinctrl-bcm2711")};', "gpio17", 0),
    "high gpio": (f'keying = "gpio"; key_gpio = {pin(17, "high", "/dev/gpiochip0")};',
                  "gpio17", 1),
}


@pytest.mark.parametrize("options, line, keyed", KEYINGS.values(), ids=KEYINGS)
def test_the_key_surrounds_each_frame(loop, options, line, keyed):
    gateway = loop.start(options + "key_lead = 0.01; key_tail = 0.02;")
    loop.wait_for_value()
    events = loop.board.events(line, "write")
    frames = [events[i - 2:i + 2] for i in range(len(events) - 1) if events[i].what == "write"]
    assert len(frames) >= 2
    for idle, on, frame, off in frames:
        assert (idle.value, on.value, off.value) == (1 - keyed, keyed, 1 - keyed)
        assert frame.time - on.time >= 0.009
        assert off.time - frame.time >= frame.value * CHARACTER + UART_LAG + 0.019
    wanted = termios.CS8 | termios.PARENB | termios.PARODD | termios.B1200
    asked = termios.CSIZE | termios.CSTOPB | termios.CRTSCTS | termios.CBAUD | wanted
    assert loop.board.level("cflag") & asked == wanted
    gateway.stop()
    assert loop.board.level(line) == 1 - keyed


@pytest.mark.parametrize("options, line, keyed", KEYINGS.values(), ids=KEYINGS)
def test_make_safe_unkeys_after_a_crash(bench, loop, options, line, keyed):
    gateway = loop.start(options + "key_lead = 0.1;")

    def frozen_while_keyed():
        gateway.process.send_signal(signal.SIGSTOP)
        until(lambda: ") T " in open(f"/proc/{gateway.process.pid}/stat").read())
        if loop.board.events("write") and loop.board.level(line) == keyed:
            return True
        gateway.process.send_signal(signal.SIGCONT)

    until(frozen_while_keyed)
    busy = bench.run("hartgw", "--make-safe")
    gateway.kill()
    assert busy.returncode == 1 and "cannot turn off the transmitter" in busy.stderr
    gateway.path.write_text("broken {")
    result = bench.run("hartgw", "--make-safe")
    assert (result.returncode, result.stderr) == (0, "the transmitter on /dev/ttyAMA0 is off\n")
    assert loop.board.level(line) == 1 - keyed
    assert bench.run("hartgw", "--make-safe").stderr == ""


def test_a_damaged_note_is_reported(bench):
    (bench.folder / "runtime" / "failsafe-0").write_bytes(bytes(4096))
    result = bench.run("hartgw", "--make-safe")
    assert result.returncode == 1 and "failsafe-0 is unreadable, damaged" in result.stderr


def test_the_kernel_keys(loop):
    loop.start('keying = "kernel";')
    until(lambda: loop.board.events("write"))
    assert loop.board.level("rs485") == 0b11  # SER_RS485_ENABLED, SER_RS485_RTS_ON_SEND
    assert len(loop.board.events("rts")) == 1  # by opening the port


def test_kernel_keying_leaves_the_bus_terminated(loop):
    loop.board.set_input("terminated", True)
    loop.start('keying = "kernel";').wait_for_log("opened")
    assert loop.board.level("rs485") == 0b100011  # and SER_RS485_TERMINATE_BUS


@pytest.mark.parametrize("driver, keying, warning", [
    ("rs485-mode", "rts", 'keying = "rts" has no effect'),
    ("no-delays", "kernel", "cannot keep key_lead or key_tail"),
])
def test_keying_that_the_driver_ignores_is_reported(loop, driver, keying, warning):
    loop.board.set_input(driver, True)
    loop.start(f'keying = "{keying}";').wait_for_log(warning)
    until(lambda: loop.board.events("write"))


def test_a_slave_is_not_left_keyed_by_another_program(bench, loop):
    bench.gateway('modbus_servers = { port = "/dev/ttyAMA0"; keying = "rts"; };')
    until(lambda: loop.board.levels("rts")[:2] == [1, 0])
    assert "already in use" in bench.run("hartgwctl", "scan", "/dev/ttyAMA0").stderr
    assert loop.board.levels("rts").count(1) >= 2  # each open() asserts it
    until(lambda: loop.board.level("rts") == 0)


def test_a_stuck_uart_does_not_hold_the_key(loop):
    loop.board.set_input("stuck", True)
    gateway = loop.start(KEYINGS["gpio"][0])
    gateway.wait_for_log("the UART does not finish sending")
    assert loop.board.levels("gpio17")[:3] == [1, 0, 1]


@pytest.mark.parametrize("carrier", ["dcd", "cts", "gpio"])
def test_nothing_is_sent_into_a_carrier(loop, carrier):
    def hear(present):
        if carrier == "gpio":
            loop.board.set_gpio(27, not present)
        else:
            loop.board.set_input(carrier, present)

    hear(True)
    more = f"carrier_gpio = {pin(27)};" if carrier == "gpio" else ""
    loop.start(f'carrier = "{carrier}"; {more}').wait_for_log("opened")
    time.sleep(1)
    assert not loop.board.events("write")
    hear(False)
    until(lambda: loop.board.events("write"))


@pytest.mark.parametrize("options, device, reason", [
    ("", "/dev/ttyS0", "this UART cannot do parity"),
    (f'keying = "gpio"; key_gpio = {pin(99)};', "/dev/ttyAMA0", "cannot use key_gpio"),
    (f'carrier = "gpio"; carrier_gpio = {pin(1, chip="gpiochip7")};', "/dev/ttyAMA0",
     "cannot use carrier_gpio: No such file"),
])
def test_unusable_hardware_is_refused(loop, options, device, reason):
    loop.start(options, device).wait_for_log(reason)
    assert registers(loop.port, 112) == [PORT_DOWN]
    assert not loop.board.events("write")
    until(lambda: loop.board.level("rts") == 0)


def light_led_on(bench, chip):
    return bench.gateway(f'leds = {{ run = {pin(5, "high", chip)}; }};')


@pytest.mark.parametrize("chip", ["gpiochip0", "/dev/gpiochip0", "0", "pinctrl-bcm2711",
                                  "gpiochip4", "4"])
def test_a_chip_goes_by_any_of_its_names(bench, chip):
    board = Board(bench)
    # Raspberry Pi OS keeps the Pi 5's former number as a link.
    (board.folder / "gpiochip4").symlink_to("gpiochip0")
    light_led_on(bench, chip)
    until(lambda: 1 in board.levels("gpio5"), "the LED")


def test_a_chip_that_cannot_be_opened_hides_no_other_and_is_given_as_the_cause(bench):
    board = Board(bench)
    (board.folder / "gpiochip0").rename(board.folder / "gpiochip1")
    # Root is never denied permission, so another error stands in.
    (board.folder / "gpiochip0").mkdir()
    gateway = light_led_on(bench, "pinctrl-bcm2711")
    until(lambda: 1 in board.levels("gpio5"), "the LED")
    gateway.stop()
    light_led_on(bench, "pinctrl-rp1").wait_for_log("Is a directory")


def test_leds(loop):
    def levels(line):
        return loop.board.levels(f"gpio{line}")

    def leds(error_line):
        return f"""leds = {{ run = {pin(5, "high")}; hart = {pin(6, "high")};
                             modbus = {pin(13, "high")}; error = {pin(error_line)}; }};"""

    gateway = loop.start("", more=leds(26))
    until(lambda: levels(26) == [1, 0, 1], "the error LED to light until there is a value")
    until(lambda: levels(5)[:4] == [0, 1, 0, 1])
    assert levels(6)[:3] == [0, 1, 0]
    assert levels(13) == [0]
    loop.wait_for_value()
    until(lambda: levels(13) == [0, 1, 0])

    gateway.reload(loop.text("", "/dev/ttyAMA9", leds(25)))
    until(lambda: levels(25) == [1, 0], "the error LED to show a missing port")
    gateway.reload(loop.text("", more=leds(99)))
    gateway.wait_for_log("leds: cannot use line 99 of gpiochip0 for 'error'")
    gateway.stop()
    assert [levels(line)[-1] for line in (5, 6, 13, 25)] == [0, 0, 0, 1]


def test_a_line_has_one_use(bench, loop):
    path = bench.folder / "twice.conf"
    path.write_text(loop.text(f'keying = "gpio"; key_gpio = {pin(5)};',
                              more=f"leds = {{ run = {pin(5)}; }};"))
    assert "GPIO line 5 of gpiochip0 is already used" in bench.run("hartgw", "--check", "-c",
                                                                   path).stderr
