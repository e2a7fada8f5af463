"""Writes release/state and release/record from the programs in HARTGW_BUILD."""
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import hart_ip
import pin
from harness import Bench

# Long enough for a 1200-baud loop to have read everything twice.
SETTLING = 25

TAG = "18 4C1585120820 " + "20" * 12 + " 18 0C 7E"
WRITES = {
    "plain": [TAG, "17 " + "41" * 24, "19 01 02 03", "22 " + b"Saved tag".ljust(32, b"\0").hex(),
              "6 05 01", "51 01 00 FA FA", "35 20 447A0000 42C80000", "44 21", "59 07",
              "108 00 03 00"],
    "t310": [TAG, "141 00", "134 00 00 00 3F800000 00000000 00 01", "139 40 20 00",
             "35 20 43C80000 00000000", "151 00 F0", "210 012C 0005 0014", "141 01"],
    "t004": [TAG, "35 39 41A80000 00000000", "166 00 10 01020304", "6 03"],
}
GATEWAY_WRITES = ["87 00", "88 04"]


def write(client, address, request):
    while (code := pin.ask_hart(client, address, request).code) in (32, 33, 34):
        time.sleep(0.1)
    assert code == 0, f"{request} got code {code}"


def make_state(plant):
    plant.start()
    time.sleep(3)
    with hart_ip.Client(plant.hart_ip) as client:
        client.discover()
        for name, address in pin.transmitter_addresses(plant).items():
            for request in WRITES[name]:
                write(client, address, request)
        for request in GATEWAY_WRITES:
            write(client, client.gateway, request)
    plant.gateway.stop()
    shutil.copytree(plant.bench.folder / "state", pin.FOLDER / "state", dirs_exist_ok=True)


def observe_all(plant):
    return {key: text for observer in pin.OBSERVERS
            for key, text in pin.observe(observer, plant).items()}


def record(name):
    with tempfile.TemporaryDirectory() as folder, closing(Bench(Path(folder))) as bench:
        plant = pin.Plant(bench, name)
        if name == "saved":
            make_state(plant)
        plant.start()
        time.sleep(SETTLING)
        # The first look uses up what is shown only once, such as a cold start.
        _, first, second = (observe_all(plant) for _ in range(3))
        unsteady = {key for key, _ in first.items() ^ second.items()}
        assert not unsteady, f"{name} is not steady in {unsteady}"
        pin.write_record(name, first)


if __name__ == "__main__":
    with ThreadPoolExecutor(len(pin.PLANTS)) as pool:
        for outcome in [pool.submit(record, name) for name in pin.PLANTS]:
            outcome.result()
