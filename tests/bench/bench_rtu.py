"""The Modbus RTU master against the limit of the wire, polling and through `forward`."""
import statistics
import struct
import time

import tools
from harness import adu, connect, receive_adu, registers, until

REGISTERS = 10
TURNAROUND = 0.005
ROUNDS = 5
SECONDS = 4
REPLIES = 14


def limit(baud):
    """The request, the instrument's turnaround, the reply, and t3.5."""
    character = 11 / baud
    return 1 / ((8 + 5 + 2 * REGISTERS) * character + TURNAROUND + max(3.5 * character, 0.00175))


def polling(port):
    start, first = time.monotonic(), tools.counter(port, REPLIES)
    time.sleep(SECONDS)
    return (tools.counter(port, REPLIES) - first) / (time.monotonic() - start)


def forwarding(port):
    with connect(port) as sock:
        start, count = time.monotonic(), 0
        while time.monotonic() < start + SECONDS:
            sock.sendall(adu(struct.pack(">BHH", 3, 0, REGISTERS), 2))
            assert receive_adu(sock)[7] == 3
            count += 1
        return count / (time.monotonic() - start)


def rate(baud, measure):
    points = ", ".join(f'{{ address = {i}; name = "p{i}"; }}' for i in range(REGISTERS))
    cells = ", ".join(f"{{ address = {i}; }}" for i in range(REGISTERS))
    with tools.new_bench() as bench:
        port, line = bench.port(), f'port = "{bench.folder}/bus"; baud = {baud};'
        bench.sim(f'modbus_links = {{ {line} devices = {{ name = "m"; '
                  f"turnaround = {TURNAROUND}; points = ({cells}); }}; }};")
        bench.gateway(f'modbus_links = {{ name = "l"; {line} devices = {{ name = "m"; unit_id = 1; '
                      f'interval = 0; points = ({points if measure is polling else ""}); }}; }};'
                      'maps = ({ unit_id = 1; layout = "standard"; },'
                      '{ unit_id = 2; forward = "m"; });' + tools.server(port))
        until(lambda: registers(port, tools.PORTS_DOWN) == [0])
        time.sleep(0.5)
        return statistics.median(measure(port) for _ in range(ROUNDS))


def figures():
    for baud in (9600, 115200):
        for measure in (polling, forwarding):
            yield tools.share(f"Modbus RTU at {baud} baud, {measure.__name__}",
                              rate(baud, measure), limit(baud), "req/s", 95)
