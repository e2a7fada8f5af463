"""The HART-IP server as an asset manager sees it, with tshark as the judge of the bytes."""
import socket
import struct
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from ctl import Trace, tshark
from harness import connect, floats, registers, until
from hart_ip import FRAME, INITIATE, KEEP_ALIVE, Client, frame, free_port, message
from instrument import Instrument, words

TRANSPORTS = pytest.mark.parametrize("transport", ["tcp", "udp"])
DEVICES = (
    '{ name = "a"; address = 1; device_id = 1; long_tag = "Kühler 1"; '
    'variables = ({ value = 120.5; units = "kPa"; }, 1, 2, 3); }, '
    '{ name = "b"; address = 2; device_id = 2; revision = 5; tag = "TT-5"; variables = 21.25; }',
    '{ name = "c"; address = 1; device_id = 3; revision = 6; long_tag = "Level"; '
    'variables = 7.75; }')
PVS = {"Kühler 1": 120.5, "TT-5": 21.25, "Level": 7.75}
RANGE = struct.pack(">Bff", 12, 300, 0)


def start(bench, keys=""):
    """Two loops, on wires that are fast, to save time."""
    wires = [f'port = "{bench.folder}/w{i}"; baud = 19200;' for i in range(2)]
    bench.simulator = bench.sim(f"hart_loops = ({{ {wires[0]} devices = ({DEVICES[0]}); }}, "
                                f"{{ {wires[1]} devices = ({DEVICES[1]}); }});")
    port, bench.modbus = free_port(bench), bench.port()
    bench.daemon = bench.gateway(f"""
        hart_loops = (
          {{ name = "l1"; {wires[0]}
             devices = ({{ name = "a"; address = 1; }}, {{ name = "b"; address = 2; }}); }},
          {{ name = "l2"; {wires[1]} devices = {{ name = "c"; address = 1; }}; }});
        modbus_servers = {{ listen = "127.0.0.1:{bench.modbus}"; }};
        hart_ip = {{ listen = "127.0.0.1:{port}"; long_tag = "Cabinet 7"; {keys} }};""")
    bench.daemon.wait_for_log("online", 3)
    return port


def pv_of(client, address):
    return struct.unpack(">f", client.read(address, 1)[1:])[0]


@TRANSPORTS
def test_a_whole_conversation_as_tshark_reads_it(bench, transport):
    with Client(start(bench), transport) as client:
        found = client.discover()
        assert client.name == "Cabinet 7"
        assert {tag: pv_of(client, address) for tag, address in found.items()} == PVS
        for command in (0, 1, 2, 3, 7, 8, 12, 13, 14, 15, 16, 48):
            client.read(client.gateway, command)
        for command, data in ((9, "00 F6"), (75, "00 00 01"), (85, "00 01"), (86, "00 01")):
            client.read(client.gateway, command, bytes.fromhex(data))
        client.read(client.gateway, 77, b"\0\1\5" + frame(found["Level"], 1)[:-1])
        assert client.ask(found["TT-5"], 35, RANGE).code == 16
        client.exchange(KEEP_ALIVE)
        client.read(client.gateway, 31, struct.pack(">H5sH", 533, found["Level"], 1))
        bench.simulator.change("c burst = 1")
        while len(client.published) < 3:
            client.receive()

    capture = client.save(bench.folder / "session.pcap")
    fields = ("message_type", "message_id", "pt.rsp.pv", "pt.rsp.descriptor", "pt.rsp.channel",
              "pt.rsp.device_profile", "pt.rsp.write_protect_code", "pt.rsp.slot1_device_var")
    rows = tshark(capture, f"hart_ip && {transport}", "_ws.malformed",
                  *(f"hart_ip.{field}" for field in fields))
    assert len(rows) == len(client.record)
    assert [set(values) - {""} for values in zip(*rows)] == [
        set(), {"0", "1", "2"}, {"0", "1", "2", "3"}, {"120.5", "21.25", "7.75", "nan"},
        {"HART-IP GATEWAY "}, {"1"}, {"4"}, {"0x01"}, {"246"}]
    # Keep-alive and close have no body, which tshark remarks on.
    assert tshark(capture, "_ws.expert", "hart_ip.message_id", "_ws.expert.message") == [
        [message_id, "No data"] for message_id in "2211"]


@TRANSPORTS
def test_a_modbus_instrument_with_no_hart_hardware(bench, transport):
    port = free_port(bench)
    with Instrument(bench, "tcp") as oven:
        oven.set(0, words(">f", 138))
        bench.gateway(f"""hart_ip = {{ listen = "127.0.0.1:{port}"; writable = true; }};
            modbus_links = {{ name = "l"; {oven.link} devices = {{ name = "oven"; unit_id = 1;
              points = {{ name = "temp"; address = 0; type = "f32"; units = "kPa"; }}; }}; }};
            transmitters = {{ name = "tx"; long_tag = "Oven"; variables = [ "oven.temp" ];
                              range = {{ lower = 0; upper = 400; }}; }};""")
        with Client(port, transport) as client:
            address = client.discover()["Oven"]
            until(lambda: pv_of(client, address) == 138)
            assert client.read(address, 35, RANGE) == RANGE
            client.read(client.gateway, 77, b"\1\0\5" + frame(address, 1)[:-1])
            client.read(client.gateway, 31, struct.pack(">H5sH", 533, address, 1))
            client.read(address, 108, b"\0\2\0")
            client.read(address, 109, b"\1\0")
            while not client.published:
                client.receive()

    capture = client.save(bench.folder / "session.pcap")
    assert tshark(capture, "_ws.malformed", "frame.number") == []
    assert tshark(capture, "hart_ip.message_type == 2", "hart_ip.pt.rsp.pv_loop_current",
                  "hart_ip.pt.rsp.pv_percent_range")[0] == ["11.36", "46"]


def test_a_master_mode_outlasts_a_kill(bench):
    port = start(bench, "writable = true;")
    with Client(port) as client:
        client.discover()
        assert client.read(client.gateway, 87, b"\0") == b"\0"
    bench.daemon.kill()
    bench.gateway(bench.daemon.path.read_text())
    with Client(port) as client:
        client.discover()
        assert client.read(client.gateway, 74)[6] == 0


def test_sixteen_clients_at_once_and_a_write(bench):
    port = start(bench, "writable = true;")
    with ExitStack() as stack:
        clients = [stack.enter_context(Client(port, transport)) for transport in ["tcp", "udp"] * 8]
        found = clients[0].discover()
        tags = [list(PVS)[i % 3] for i in range(16)]
        for client, tag in zip(clients, tags):
            client.sock.sendall(message(FRAME, 999, frame(found[tag], 1)))
        for client, tag in zip(clients, tags):
            assert client.receive().body[-5:-1] == struct.pack(">f", PVS[tag])
        assert clients[1].read(found["Kühler 1"], 35, RANGE) == RANGE
        assert clients[0].read(found["Kühler 1"], 15)[2:11] == RANGE
        peer = "%s:%d" % clients[1].sock.getsockname()
    assert f"{peer} sends command 35 to l1/a: 0C 43 96" in bench.daemon.log()


def test_broken_clients_hurt_no_other(bench):
    port = start(bench)
    initiate = message(INITIATE, 1, struct.pack(">BI", 1, 600_000))
    with Client(port) as tcp, Client(port, "udp") as udp, ExitStack() as stack:
        address = tcp.discover()["Level"]
        request = message(FRAME, 2, frame(address, 3))
        streams = {
            "split": initiate + request[:11],
            "oversized": initiate + message(FRAME, 2, bytes(3000)),
            "out of order": request + initiate + initiate + message(KEEP_ALIVE, 0),
            "abandoned": initiate + request * 20,
        }
        for name, stream in streams.items():
            broken = stack.enter_context(connect(port))
            broken.sendall(stream)
            stray = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            for datagram in (initiate, stream, stream[len(initiate):], b""):
                stray.sendto(datagram, ("127.0.0.1", port))
            if name == "abandoned":
                broken.close()
                stray.close()
            assert pv_of(tcp, address) == pv_of(udp, address) == 7.75, name

        deaf = stack.enter_context(connect(port))
        deaf.sendall(initiate)
        deaf.setblocking(False)
        with pytest.raises(BlockingIOError):
            while True:
                deaf.sendall(message(KEEP_ALIVE, 1) * 1000)
        assert pv_of(tcp, address) == pv_of(udp, address) == 7.75
    until(lambda: floats(registers(bench.modbus, 300, 2)) == [7.75])


def test_the_metrics_count_sessions_and_refused_writes(bench):
    port, web = free_port(bench), bench.port()
    bench.gateway(f'hart_ip = {{ listen = "127.0.0.1:{port}"; }}; '
                  f'http = {{ listen = "127.0.0.1:{web}"; }};')
    with Client(port) as client, closing(HTTPConnection("127.0.0.1", web)) as page:
        assert client.discover() == {}
        assert client.ask(client.gateway, 88, b"\3").code == 16
        page.request("GET", "/metrics")
        lines = page.getresponse().read().decode().splitlines()
    assert [line for line in lines if line.startswith("hartgw_hart_ip_")] == [
        "hartgw_hart_ip_clients 1", "hartgw_hart_ip_requests_total 4",
        "hartgw_hart_ip_refused_writes_total 1"]


def test_a_trace_does_not_decode_a_frame_with_a_wrong_check_byte(bench):
    with Client(start(bench)) as client, Trace(bench) as trace:
        sound = frame(b"\x80", 35, RANGE)
        client.exchange(FRAME, sound[:-1] + bytes([sound[-1] ^ 1]))
        assert "< damaged  [" in trace.read_until("02 80 23 09")
        client.exchange(FRAME, sound)
        assert "upper_range=300" in trace.read_until("02 80 23 09")
