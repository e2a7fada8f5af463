"""The Modbus master against pymodbus, its models, and the simulator against mbpoll."""
import contextlib
import math
import shutil
import subprocess

import pytest

from board import Board
from ctl import Trace
from harness import BUILD, ROOT, adu, connect, floats, mbpoll, receive_adu, registers, until
from instrument import Instrument, words

FRAMINGS = ["rtu", "ascii", "tcp"]
NO_REPLY = 3
PORT_DOWN = 4
REFUSED = 7
OVER_RANGE = 16

TEMP = 'points = ({ name = "temp"; address = 0; type = "f32"; writable = true; });'


def conf(port, link, device, maps=""):
    return f'''
        modbus_links = ({{ name = "bus"; {link}
                           devices = ({{ name = "oven"; unit_id = 1; {device} }}); }});
        modbus_servers = ({{ listen = "127.0.0.1:{port}"; writable = true; }});
        maps = ({{ unit_id = 1; layout = "standard"; }}, {{ unit_id = 5; forward = "oven"; }}
                {maps});'''


def values(port, count=1, address=100, unit=1):
    return floats(registers(port, address, 2 * count, unit))


def ask(port, unit, pdu):
    with connect(port) as sock:
        sock.sendall(adu(bytes.fromhex(pdu), unit))
        return receive_adu(sock)[7:].hex(" ")


@pytest.mark.parametrize("framing", FRAMINGS)
def test_reading_and_writing(bench, framing):
    port = bench.port()
    with Instrument(bench, framing) as oven:
        oven.set(0, words(">f", 138.0) + words(">h", -200) + words(">f", 2.5)[::-1])
        oven.set(9, [7])
        oven.set(3, words(">d", 0.125), "input")
        oven.set(4, [False], "coil")
        oven.set(6, [True], "discrete")
        bench.gateway(conf(port, oven.link, '''max_gap = 4; points = (
            { name = "temp"; address = 0; type = "f32"; writable = true; },
            { name = "bias"; address = 2; type = "i16"; scale = 0.5; writable = true; },
            { name = "swapped"; address = 3; type = "f32"; order = "CDAB"; },
            { name = "apart"; address = 9; },
            { name = "long"; table = "input"; address = 3; type = "f64"; },
            { name = "heater"; table = "coil"; address = 4; writable = true; },
            { name = "door"; table = "discrete"; address = 6; },
            { name = "absent"; address = 200; role = "value"; });''', ''',
            { unit_id = 2; registers = (
              { address = 0; point = "oven.absent.quality"; type = "u16"; },
              { address = 0; point = "oven.heater"; type = "bit"; }); }'''))
        until(lambda: values(port, 6) == [138, -100, 2.5, 7, 0.125, 0])
        until(lambda: values(port, 1, 120) == [1] and registers(port, 0, 1, 2) == [REFUSED])
        assert registers(port, 112) == [0]
        assert {(3, 0, 10), (3, 0, 5), (3, 9, 1)} <= set(oven.asked)

        mbpoll("-p", port, "-B", "-t", "4:float", "-r", 100, "127.0.0.1", 140.5, 21)
        assert oven.get(0, 3) == words(">f", 140.5) + [42]
        assert ask(port, 2, "05 0000 ff00") == "05 00 00 ff 00"
        assert oven.get(4, table="coil") == [True]
        assert {(16, 0, 2), (6, 2, 1), (5, 4, 1)} <= set(oven.asked)
        until(lambda: values(port, 2) == [140.5, 21])


@pytest.mark.parametrize("framing", FRAMINGS)
def test_forwarding_and_losing_the_instrument(bench, framing):
    port = bench.port()
    with Instrument(bench, framing) as oven:
        oven.set(0, words(">f", 138.0))
        oven.set(20, [1, 2, 3])
        link = oven.link.replace("timeout = 2", "timeout = 0.3")
        bench.gateway(conf(port, link + "retries = 0;", TEMP))
        until(lambda: values(port) == [138])
        until(lambda: ask(port, 5, "10 0015 0002 04 0008 0009") == "10 00 15 00 02")
        until(lambda: ask(port, 5, "03 0014 0003") == "03 06 00 01 00 08 00 09")
        until(lambda: ask(port, 5, "03 0030 0001") == "83 02")

        oven.stop()
        quality, exception = (PORT_DOWN, "0a") if framing == "tcp" else (NO_REPLY, "0b")
        until(lambda: registers(port, 112) == [quality])
        assert math.isnan(values(port)[0])
        assert ask(port, 5, "03 0014 0001") == "83 " + exception
        assert ask(port, 1, "10 0064 0002 04 0000 0000") == "90 " + exception
        oven.start()
        until(lambda: values(port) == [138])


@pytest.mark.parametrize("keying, line", [
    ('"rts"', "rts"),
    ('"gpio"; key_gpio = { chip = "gpiochip0"; line = 17; active = "high"; }', "gpio17")])
def test_the_driver_is_on_for_each_request(bench, keying, line):
    port, board = bench.port(), Board(bench)
    with Instrument(bench, "rtu") as oven:
        oven.set(0, words(">f", 138.0))
        board.uart("/dev/ttyAMA0", oven.cable.paths[0])
        link = oven.link.replace(oven.cable.paths[0], "/dev/ttyAMA0")
        bench.gateway(conf(port, f"{link} keying = {keying};", TEMP))
        until(lambda: len(board.events("write")) > 2)
        events = [(event.what, event.value) for event in board.events(line, "write")]
        start = events.index(("write", 8)) - 2
        assert events[start:start + 7] == [(line, 0)] + 2 * [(line, 1), ("write", 8), (line, 0)]


def test_a_name_is_looked_up_and_the_traffic_is_traced(bench):
    """Only the resolver reads 127.1, and it asks no server for it."""
    port = bench.port()
    with Instrument(bench, "tcp") as oven:
        oven.set(0, words(">f", 138.0))
        bench.gateway(conf(port, oven.link.replace("127.0.0.1", "127.1"), TEMP))
        until(lambda: values(port) == [138])
        with Trace(bench, "bus") as trace:
            assert "bus" in trace.read_until("430A")


def test_a_users_model_extends_ours_and_is_reloaded(bench):
    port = bench.port()
    model = bench.folder / "models" / "mine.conf"
    model.parent.mkdir()
    text = '''extends = "terwin-u500pt";
        points = ({ name = "channel1"; address = 90; type = "i32"; decimals = %d; });'''
    model.write_text(text % 1)
    with Instrument(bench, "tcp") as oven:
        oven.set(0, [0] * 144)
        oven.set(0, [False] * 15, "coil")
        oven.set(90, words(">iii", 1385, 0, -20))
        gateway = bench.gateway(conf(port, oven.link, 'model = "mine";'))
        until(lambda: values(port, 2) == [138.5, -20])
        model.write_text(text % 0)
        gateway.reload(gateway.path.read_text())
        until(lambda: values(port, 2) == [1385, -20])

    for content, fault in [('\npoints = { name = "x"; };', "2: a point needs 'address'"),
                           ('extends = "mine";', "1: cannot extend 'mine'")]:
        model.write_text(content)
        result = bench.run("hartgw", "--check", "-c", gateway.path)
        assert result.returncode != 0
        assert f"{model}:{fault}" in result.stderr


@pytest.mark.parametrize("folder", ["share/hartgw/models", "etc/more"])
def test_models_are_found_below_a_prefix_and_on_the_path(bench, folder):
    for name in ("bin", "etc", folder):
        (bench.folder / name).mkdir(parents=True, exist_ok=True)
    program = shutil.copy(BUILD / "hartgw", bench.folder / "bin")
    path = bench.folder / "etc" / "hartgw.conf"
    path.write_text(conf(502, 'port = "none";', 'model = "mine";') + 'model_path = [ "more" ];')
    assert "unknown model 'mine'" in bench.run(program, "--check", "-c", path).stderr
    (bench.folder / folder / "mine.conf").write_text(TEMP)
    assert bench.run(program, "--check", "-c", path).returncode == 0


def test_the_installed_programs_find_the_installed_models(bench):
    root = bench.folder / "root"
    subprocess.run(["make", "-s", "-C", BUILD, "install", f"DESTDIR={root}"], check=True)
    program, = root.glob("**/*bin/hartgw")
    example, = root.glob("**/terwin.conf")
    models = {path.name: path for path in root.glob("**/models/*")}
    assert set(models) == {path.name for path in (ROOT / "etc" / "models").iterdir()}
    assert bench.run(program, "--check", "-c", example).returncode == 0
    models["terwin-u400p.conf"].write_text("nonsense = 1;")
    assert "terwin-u400p.conf:1: " in bench.run(program, "--check", "-c", example).stderr


def test_the_simulator_as_mbpoll_sees_it(bench):
    port, line = bench.port(), bench.folder / "rs485"
    bench.sim(f'''modbus_links = (
        {{ listen = "127.0.0.1:{port}"; devices = {{ name = "tank"; model = "nrf590"; }}; }},
        {{ port = "{line}"; baud = 9600; parity = "none";
           devices = {{ name = "melt"; unit_id = 2; model = "terwin-u400p"; }}; }});''')

    def indicator():
        """On a busy machine a stall in the simulator can cut a frame."""
        with contextlib.suppress(subprocess.CalledProcessError):
            return mbpoll("-m", "rtu", "-b", 9600, "-P", "none", "-a", 2, "-o", 2,
                          "-B", "-t", "3:int", "-r", 90, line)

    assert mbpoll("-p", port, "-B", "-t", "3:float", "-r", 3002, "127.0.0.1") == {3002: "8500"}
    assert ask(port, 1, "03 0bb7 0001") == "83 02"
    assert ask(port, 1, "06 0c1f 000d") == "86 03"
    assert until(indicator) == {90: "215"}


def test_the_terwin_example(bench):
    port = bench.port()

    def example(name):
        return bench.example(name).replace(":5020", f":{port}")

    sim = bench.sim(example("terwin-sim.conf"))
    bench.gateway(example("terwin.conf"))
    until(lambda: values(port, 4, 0, 10) == pytest.approx([187.5, 13.825, 30, 0]))
    until(lambda: values(port) + values(port, 1, 200) == [187.5, 138.25])
    until(lambda: ask(port, 10, "10 0006 0002 04 c1a0 0000") == "10 00 06 00 02")
    until(lambda: ask(port, 2, "03 001c 0002") == "03 04 ff ff ff 38")
    sim.change('melt points = ( { name = "over_range1"; value = 1; } )')
    until(lambda: registers(port, 112) == [OVER_RANGE])
    assert math.isnan(values(port)[0])
