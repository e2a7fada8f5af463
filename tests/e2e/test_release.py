"""Today's programs show all that the release showed, on its configurations and state files."""
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pin
from harness import PATIENCE, Bench, is_left_out


def differences(recorded, seen):
    """What has gone or changed. What has been added is no difference."""
    def holds(text, now):
        return now == text or (text == pin.ANY and now is not None and "exception" not in now)
    return [f"[{key[0]}] {key[1]}: was {text}, is {seen.get(key, 'gone')}"
            for key, text in recorded.items() if not holds(text, seen.get(key))]


def settle(plant, observer, record):
    """Values take a while to be read, so it looks until all of them agree at once."""
    recorded = {key: text for key, text in record.items()
                if key[0].startswith(observer.__name__ + ":")}
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            found = differences(recorded, pin.observe(observer, plant))
        except AssertionError as refusal:
            found = [f"{observer.__name__}: {refusal}"]
        if not found or time.monotonic() > deadline:
            return found
        time.sleep(1)


def compare(folder, name):
    record = pin.read_record(name)
    assert record
    with closing(Bench(folder)) as bench:
        plant = pin.Plant(bench, name)
        plant.restore_state()
        plant.start()
        for observer in pin.OBSERVERS:
            if found := settle(plant, observer, record):
                return [f"{name}: {line}" for line in found]
    return []


def test_nothing_has_gone_or_changed(tmp_path_factory):
    """The plants run side by side, as they mostly wait for their 1200-baud loops."""
    plants = [name for name in pin.PLANTS
              if not is_left_out((pin.FOLDER / "plants" / f"{name}.conf").read_text())]
    folders = [tmp_path_factory.mktemp("t") for _ in plants]
    with ThreadPoolExecutor(len(folders)) as pool:
        found = sum(pool.map(compare, folders, plants), [])
    assert not found, "\n" + "\n".join(found)


def test_a_removal_and_a_change_are_differences_and_an_addition_is_none():
    recorded = {("s", "a"): "1", ("s", "b"): pin.ANY}
    assert not differences(recorded, {("s", "a"): "1", ("s", "b"): "2", ("s", "c"): "3"})
    assert differences(recorded, {("s", "a"): "2"}) == [
        "[s] a: was 1, is 2", "[s] b: was *, is gone"]
    assert differences(recorded, {("s", "a"): "1", ("s", "b"): "exception 02"})
