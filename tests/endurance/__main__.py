"""Puts the built daemon through troubles for some minutes. It must end as it began."""
import contextlib
import math
import random
import resource
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import Bench, until
from plant import Plant

SERVERS = ("modbus", "http", "hart_ip", "control")
# Text of another length in a file or a log line, and nothing that grows with the rounds.
HEAP_SLACK = 16384
chance = random.Random(7)


def kill_the_peers(plant):
    """The simulator's ports vanish with it, as unplugged adapters do."""
    # Links that stayed would lead the daemon to whoever gets those pseudo-terminals next.
    for port in ("loop", "bus"):
        (plant.bench.folder / port).unlink()
    plant.sim.kill()
    until(lambda: all(map(math.isnan, plant.values())), "bad values")
    plant.dac.wait_for(3.5)
    time.sleep(chance.uniform(0, 5))
    plant.start_sim()


@contextlib.contextmanager
def crowd(plant, each):
    socks = [sock for name in SERVERS for _ in range(each) if (sock := plant.connect(name))]
    for sock in socks:
        with contextlib.suppress(OSError):
            sock.send(chance.randbytes(chance.choice([0, 3, 12, 300])))
    yield
    for sock in socks:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                        struct.pack("ii", chance.getrandbits(1), 0))
        sock.close()


def flood(plant):
    with crowd(plant, 300), socket.socket(type=socket.SOCK_DGRAM) as sock:
        for _ in range(2000):
            sock.sendto(chance.randbytes(chance.randrange(40)),
                        ("127.0.0.1", plant.ports["hart_ip"]))
        assert plant.host.ask(1).code == 0 and plant.dac.shows(9.52)


def exhaust_descriptors(plant):
    pid = plant.gateway.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (plant.descriptors() + 4, limits[1]))
    with crowd(plant, 20):
        time.sleep(3)
        assert plant.write_over_hart() in (0, 6) and plant.dac.shows(9.52)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)


def fill_the_disk(plant):
    filler = plant.bench.folder / "state" / "filler"
    before = plant.host.ask(16).data
    with contextlib.suppress(OSError):
        filler.write_bytes(bytes(1 << 20))
    assert plant.write_over_hart() == 6 and plant.host.ask(16).data == before
    assert plant.dac.shows(9.52)
    filler.unlink()


def reload(plant):
    plant.gateway.reload("nonsense", "was not reloaded")
    plant.gateway.reload(plant.configuration("TT-2"))
    plant.gateway.reload(plant.configuration())


TROUBLES = [kill_the_peers, flood, exhaust_descriptors, fill_the_disk, reload]


def suffer(plant):
    for trouble in chance.sample(TROUBLES, len(TROUBLES)):
        trouble(plant)
        plant.check()


def endure(plant, minutes):
    """The first round is not counted: it brings buffers to their working size."""
    end, rounds = time.monotonic() + 60 * minutes, 0
    plant.check()
    suffer(plant)
    before = plant.at_rest()
    while time.monotonic() < end:
        suffer(plant)
        rounds += 1
    after = plant.at_rest()
    print(f"{rounds} rounds of {len(TROUBLES)} troubles; descriptors {before[0]}, then {after[0]}; "
          f"heap {before[1]} bytes, then {after[1]}")
    assert after[0] == before[0] and after[1] <= before[1] + HEAP_SLACK


def main(minutes):
    with tempfile.TemporaryDirectory(prefix="hartgw-") as folder, contextlib.ExitStack() as stack:
        bench = Bench(Path(folder))
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64k", "none", f"{folder}/state"],
                       check=True)
        stack.callback(subprocess.run, ["umount", f"{folder}/state"])
        stack.callback(bench.close)
        plant = Plant(bench)
        try:
            endure(plant, minutes)
        except BaseException:
            print(plant.gateway.log()[-3000:])
            raise


resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
main(float(sys.argv[1]))
