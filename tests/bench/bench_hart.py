"""The HART scan against the limit of the wire. The cases mostly wait, so they run side by side."""
import contextlib
import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import tools
from harness import BUILD
from tools import BLOCK, HART_CHARACTER, RT2, TURNAROUND, Figure

# Five preambles and nine bytes of frame each way. Command 9 asks for four variables and the
# current; its reply adds 2 bytes of status, the extended status, 8 for each slot and the time.
CHARACTERS = (5 + 9 + 5) + (5 + 9 + 2 + 1 + 5 * 8 + 4)
LIMIT = 1 / (CHARACTERS * HART_CHARACTER + TURNAROUND + RT2)
REPLIES = 88
SECONDS = 40


@contextlib.contextmanager
def plant(loops, devices):
    with tools.new_bench() as bench:
        port = bench.port()
        sim = bench.sim(tools.hart_loops(bench, loops, devices, simulated=True))
        bench.gateway(tools.hart_loops(bench, loops, devices) + tools.server(port))
        tools.wait_until_settled(port, loops * devices)
        yield bench, sim, port


def next_reply(port, slot):
    """When this device next replies, and its count of replies then."""
    before = tools.counter(port, BLOCK * slot + REPLIES)
    while (count := tools.counter(port, BLOCK * slot + REPLIES)) == before:
        time.sleep(0.01)
    return time.monotonic(), count


def device_rate(port, slot, seconds=SECONDS):
    """From one reply to another, so that the window holds only whole scans."""
    start, first = next_reply(port, slot)
    time.sleep(seconds)
    end, last = next_reply(port, slot)
    return (last - first) / (end - start)


def shortest_gap(trace):
    frames = [json.loads(line) for line in trace.communicate()[0].splitlines()]
    return min(after["time"] - before["time"] for before, after in zip(frames, frames[1:])
               if after["sent"] and not before["sent"])


def start_trace(bench):
    return subprocess.Popen([BUILD / "hartgwctl", "--json", "trace", "loop0", "--count", "100"],
                            env=bench.env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def scan(devices):
    with plant(1, devices) as (bench, _, port):
        trace = start_trace(bench)
        rate = devices * device_rate(port, 1)
        gap = shortest_gap(trace)
    return [tools.share(f"HART scan, {devices} on the loop", rate, LIMIT, "polls/s", 97),
            Figure("  shortest pause after a reply", f"{1000 * gap:.2f} ms",
                   f"RT2 {1000 * RT2:.2f} ms", "", ">= RT2", gap >= RT2)]


def one_lost():
    with plant(1, 8) as (_, sim, port):
        before = device_rate(port, 1, 20)
        sim.change('d0_8 fault = "silent"')
        time.sleep(20)
        after = device_rate(port, 1, 60)
    return [tools.share("1 of 8 lost: each of the rest", after, before, "polls/s", 90),
            Figure("  together, of the wire", f"{7 * after:.4g} polls/s", f"{LIMIT:.4g} polls/s",
                   f"{700 * after / LIMIT:.1f} %")]


def eight_loops():
    with plant(8, 4) as (_, _, port), ThreadPoolExecutor(8) as pool:
        load = tools.load(port, 16, SECONDS + 6)
        rates = list(pool.map(lambda loop: 4 * device_rate(port, 1 + 4 * loop), range(8)))
        served = tools.finish(load)
    return [tools.share("Slowest of 8 loops, under full Modbus load", min(rates), LIMIT,
                        "polls/s", 97),
            Figure("  that load, from 16 clients", f"{served:.0f} req/s")]


def figures():
    with ThreadPoolExecutor(4) as pool:
        cases = [*(pool.submit(scan, devices) for devices in (1, 4, 15)), pool.submit(one_lost)]
        for case in cases:
            yield from case.result()
    yield from eight_loops()
