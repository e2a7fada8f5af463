"""The status page, in headless Chromium."""
import json
import re
import signal

import pytest

from harness import until
from web import Browser, oven_and_transmitters

MARKUP = "<img src=x onerror=alert(1)>"
PT = "[data-device=pt]"


@pytest.fixture
def browser(bench):
    browser = Browser(bench.folder)
    yield browser
    browser.close()


def assert_nothing_looks_good(browser):
    assert browser.count(".good, use[href='#ok']") == 0
    assert browser.text("#link") == "Not live"


def assert_fits_a_phone(browser):
    browser.resize(320, 640)
    assert browser.run("document.documentElement.scrollWidth") <= 320
    browser.resize(1280, 800)


def assert_no_script_failed(browser):
    assert not re.search(r"\[object |undefined|NaN", browser.text("body"))
    assert browser.seen("Runtime.exceptionThrown") == []
    assert [e for e in browser.seen("Log.entryAdded") if e["entry"]["source"] != "network"] == []


def test_a_value_changes_and_a_device_goes_bad(bench, browser):
    port = bench.port()
    sim = bench.sim(f"""hart_loops = {{ port = "{bench.folder}/loop"; devices = {{
        name = "pt"; address = 1; long_tag = "{MARKUP}";
        variables = {{ value = 12.5; units = "degC"; }}; }}; }};""")
    bench.gateway(f"""http = {{ listen = "127.0.0.1:{port}"; title = "</title><b>Tanks"; }};
        hart_loops = {{ name = "loop1"; port = "{bench.folder}/loop"; retries = 1;
                       devices = {{ name = "pt"; address = 1; }}; }};""")
    browser.open(port)
    browser.wait_for(f"{PT} .reading .good", "12.500 °C")
    browser.wait_for(f"{PT} h3", MARKUP)
    assert (browser.text("h1"), browser.count("img, h1 b")) == ("</title><b>Tanks", 0)
    until(lambda: browser.count(f"{PT} use[href='#ok']"))
    until(lambda: browser.count(f"{PT} .trend .line[d^=M]"))
    assert_fits_a_phone(browser)

    sim.change('pt variables = { value = 77.25; units = "degC"; }')
    browser.wait_for(f"{PT} .reading .good", "77.250 °C")
    browser.click(PT)
    browser.wait_for("#detail", "hart_revision")
    assert browser.text("#detail h3") == MARKUP

    sim.change('pt fault = "silent"')
    browser.wait_for(PT, "the device does not reply")
    browser.wait_for("#detail", "no-reply")
    assert browser.count(".good") == 0 and browser.count(f"{PT} use[href='#failure']") == 1
    assert "last good: 77.250 °C" in browser.text(PT)
    browser.wait_for("#summary", "0 of 1")
    assert "loop1 · pt" in browser.text("#errors")
    assert_fits_a_phone(browser)

    assert_no_script_failed(browser)
    urls = [sent["request"]["url"] for sent in browser.seen("Network.requestWillBeSent")]
    own = (f"http://127.0.0.1:{port}/api/v1/", "data:")
    assert [url for url in urls if not url.startswith(own)] == [f"http://127.0.0.1:{port}/"]


def test_a_transmitter_shows_its_current_and_why(bench, browser):
    port, card = bench.port(), "[data-device=net]"
    sim = oven_and_transmitters(bench, port)
    browser.open(port)
    browser.wait_for(f"{card} .output", "9.5200 mA")
    assert browser.count(f"{card} .gauge rect[width='5.52']") == 1
    assert "Alarm" not in browser.text(card)
    assert browser.count("#sources tbody tr") == 2
    browser.wait_for("#summary", "1 of 2")

    sim.change('oven fault = "silent"')
    browser.wait_for(f"{card} .output", "3.5000 mA")
    browser.wait_for(f"{card} .output", "Alarm current")
    browser.wait_for("#summary", "Transmitters good\n0 of 2")
    browser.wait_for(f"{card} .why", "oven.temp: the device does not reply")
    assert_fits_a_phone(browser)
    assert browser.run("distrust(), document.querySelectorAll('.good, .output .wrong').length") == 0
    assert_no_script_failed(browser)


def test_values_stop_being_good_when_the_page_is_not_current(bench, browser):
    port = bench.port()
    bench.sim(f'hart_loops = {{ port = "{bench.folder}/loop"; devices = {{ name = "pt"; }}; }};')
    conf = f"""http = {{ listen = "127.0.0.1:{port}"; }};
        hart_loops = {{ name = "loop1"; port = "{bench.folder}/loop";
                       devices = {{ name = "pt"; address = 0; }}; }};"""
    gateway = bench.gateway(conf)
    browser.open(port)

    def good_again():
        until(lambda: browser.count(f"body:not(.stale) {PT} .reading .good"), "a good value")

    # A daemon that hangs, or a cable that is pulled, gives no error: just silence.
    good_again()
    gateway.process.send_signal(signal.SIGSTOP)
    try:
        browser.wait_for("#banner", "Nothing here is current")
        assert_nothing_looks_good(browser)
    finally:
        gateway.process.send_signal(signal.SIGCONT)

    # A tab is blanked in the very event that hides it, before any timer could run.
    good_again()
    assert browser.run("""document.dispatchEvent(new Event("visibilitychange"));
                          document.querySelectorAll(".good").length""") == 0

    # After a computer's sleep, only the wall clock shows that time has passed.
    good_again()
    browser.run("""{ const [now, ask] = [Date.now, fetch];
        window.awake = new Promise(resolve => { window.reconnect = resolve; });
        window.fetch = (...request) => awake.then(() => ask(...request));
        poll();
        Date.now = () => now() + 3600e3; }""")
    browser.wait_for("#banner", "1 h 0 min ago")
    assert_nothing_looks_good(browser)
    browser.run("reconnect()")

    good_again()
    gateway.stop()
    browser.wait_for("#banner", "The gateway is unreachable")
    assert_nothing_looks_good(browser)
    bench.gateway(conf)
    good_again()
    assert_no_script_failed(browser)


def test_searching_paging_and_the_register_map(bench, browser):
    def conf(count):
        devices = ", ".join(f'{{ name = "d{n}"; address = {n}; }}' for n in range(count))
        return f"""http = {{ listen = "127.0.0.1:{port}"; }};
            maps = {{ unit_id = 1; layout = "standard"; }};
            hart_loops = {{ name = "l"; port = "{bench.folder}/none"; devices = ({devices}); }};"""

    port = bench.port()
    gateway = bench.gateway(conf(60))
    browser.open(port)
    browser.wait_for("#sources", "Down: ")
    assert browser.count("#devices .card") == 48
    browser.click("#device-pages button:last-child")
    browser.wait_for("#device-pages", "49–60 of 60")
    until(lambda: browser.count("#devices .card") == 12)
    browser.type("#device-match", "d59")
    until(lambda: browser.count("#devices .card") == 1)

    browser.click("#map summary")
    browser.wait_for("#map-rows", "gateway.heartbeat")
    browser.type("#map-match", "d59.pv")
    browser.wait_for("#map-rows tbody tr", "6000–6001\td59.pv")
    assert_fits_a_phone(browser)
    gateway.reload(conf(2))
    browser.wait_for("#map-rows", "No registers")
    browser.wait_for("#devices", "No device matches")

    numbers = [0.000012345, -0.5, 99.99999, 1234567.89, 4294967295, "18446744073709551615"]
    assert browser.run(f"{json.dumps(numbers)}.map(number => formatNumber(number))") == \
        ["1.2345e-5", "-0.50000", "100.000", "1234567.9", "4294967295", "18446744073709551615"]
    assert_no_script_failed(browser)


def test_held_registers_are_announced(bench, browser):
    port = bench.port()
    text = f"""http = {{ listen = "127.0.0.1:{port}"; }};
        maps = {{ unit_id = 1; layout = "standard"; }};
        hart_loops = {{ name = "l"; port = "/nonexistent"; devices = {{ %s }}; }};"""
    bench.gateway(text % 'name = "old"; address = 1;').stop()
    bench.gateway(text % 'name = "new"; address = 2;')
    browser.open(port)
    browser.wait_for("#register-warnings", "Slot 1 is held, because new has moved to where old was")
    assert "Blocks held" in browser.text("#summary")
    assert_fits_a_phone(browser)
    assert bench.run("hartgwctl", "accept-slots").returncode == 0
    until(lambda: browser.text("#register-warnings") == "")
    assert_no_script_failed(browser)
