"""Memory, processor time and start-up, at 8 loops of 16 devices and at ten times that."""
import os
import socket
import statistics
import subprocess
import time
from collections import namedtuple
from pathlib import Path

import tools
from harness import BUILD
from tools import Figure

DEVICES = 16
CUSTOM_POINTS = ("pv", "sv", "tv", "qv", "current", "percent")
Plant = namedtuple("Plant", "gateway port start_up devices")


def configuration(bench, loops, port):
    """The standard layout, and a custom map with the values of every device."""
    points = [f"d{loop}_{address}.{point}" for loop in range(loops)
              for address in range(1, DEVICES + 1) for point in CUSTOM_POINTS]
    entries = ",\n".join(f'{{ address = {2 * index}; point = "{point}"; type = "f32"; }}'
                         for index, point in enumerate(points))
    return (tools.hart_loops(bench, loops, DEVICES) + tools.server(port) +
            'maps = ({ unit_id = 1; layout = "standard"; },\n'
            f"{{ unit_id = 2; registers = ({entries}); }});\n")


def time_start_up(bench, text):
    """From starting the program to its READY=1."""
    (bench.folder / "timed.conf").write_text(text)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(str(bench.folder / "notices"))
        notices.settimeout(60)
        start = time.monotonic()
        with subprocess.Popen([BUILD / "hartgw", "-c", bench.folder / "timed.conf"],
                              env={**bench.env, "NOTIFY_SOCKET": notices.getsockname()},
                              stderr=subprocess.DEVNULL) as process:
            try:
                while b"READY=1" not in notices.recv(4096):
                    pass
                return time.monotonic() - start
            finally:
                process.terminate()
                process.wait()
                os.unlink(notices.getsockname())


def start(bench, loops):
    port = bench.port()
    text = configuration(bench, loops, port)
    bench.sim(tools.hart_loops(bench, loops, DEVICES, simulated=True))
    start_up = statistics.median(time_start_up(bench, text) for _ in range(5))
    return Plant(bench.gateway(text), port, start_up, loops * DEVICES)


def private_megabytes(program):
    """Dirty private pages: what the kernel can neither share nor drop."""
    lines = Path(f"/proc/{program.process.pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("Anonymous:")) / 1000


def percent_of_core(program, seconds=20):
    before = tools.cpu_seconds(program)
    time.sleep(seconds)
    return 100 * (tools.cpu_seconds(program) - before) / seconds


def request_cost(plant, seconds=3):
    before = tools.cpu_seconds(plant.gateway)
    requests = seconds * tools.finish(tools.load(plant.port, 16, seconds))
    return (tools.cpu_seconds(plant.gateway) - before) / requests


def measure(loops):
    with tools.new_bench() as bench:
        plant = start(bench, loops)
        tools.wait_until_settled(plant.port, plant.devices)
        return {"processor": (percent_of_core(plant.gateway), "%"),
                "request cost": (1e6 * request_cost(plant), "us"),
                "private memory": (private_megabytes(plant.gateway), "MB"),
                "start-up": (1000 * plant.start_up, "ms")}


def figures():
    small = measure(8)
    for what, most in (("private memory", 4), ("processor", 2)):
        value, units = small[what]
        yield Figure(f"8 loops x 16 devices: {what}", f"{value:.2f} {units}", "", "",
                     f"<= {most} {units}", value <= most)
    for what, (value, units) in measure(80).items():
        ratio = value / small[what][0]
        yield Figure(f"Ten times that: {what}", f"{value:.2f} {units}",
                     f"{small[what][0]:.2f} {units}", f"{ratio:.1f} x", "<= 10 x", ratio <= 10)
