"""The T004 example, as a HART 5 host sees it."""
import struct

from harness import until
from hart_host import HartHost

COLD_START, MORE_STATUS, UPDATE_FAILURE = 0x20, 0x10, 8


def test_the_t004_example(bench):
    sim = bench.sim(bench.example("t004-sim.conf"))
    bench.gateway(bench.example("t004.conf"))
    values = struct.pack(">fBfBfBfBf", 8, 57, 5.25, 36, 30, 32, 800, 139, 120)
    with HartHost(bench.folder / "t004-host") as host:
        assert host.find() == bytes.fromhex("FE A0 EE 05 05 01 03 18 00 000001")
        until(lambda: host.ask(3)[::2] == (0, values))
        assert "5.25" in bench.run("hartgwctl", "send", "tx1", 3).stdout
        host.write(35, struct.pack(">Bff", 57, 20, 5))
        until(lambda: host.ask(200, b"\x11").data == struct.pack(">BBf", 17, 57, 20))
        host.write(208, b"\x14")
        sim.change('an points = ( { address = 16; type = "u32"; value = 0x40000000; } )')
        until(lambda: host.ask(1).status == COLD_START | MORE_STATUS)
        assert host.ask(48).data == bytes.fromhex("40000000 0000 00 00 00")
        sim.change('an fault = "silent"')
        until(lambda: host.ask(3)[::2] == (UPDATE_FAILURE, values))
