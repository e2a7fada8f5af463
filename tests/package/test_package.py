"""The package under real systemd. Each test installs it afresh."""
import re
import shutil
from types import SimpleNamespace

import pytest

from board import Board
from harness import until

STATE = "/var/lib/hartgw"
PLANT = f'''hart_loops = (
  {{ port = "{STATE}/loop"; devices = {{ name = "a"; address = 1;
                                        variables = {{ value = 120; units = "kPa"; }}; }}; }},
  {{ port = "{STATE}/host"; second_port = "{STATE}/field"; }});'''
GATEWAY = f'''
hart_loops = {{ name = "l"; port = "{STATE}/loop"; devices = {{ name = "pt"; address = 1; }}; }};
modbus_servers = {{ listen = "127.0.0.1:502"; }};
'''
TRANSMITTER = f'''transmitters = {{ name = "tx"; port = "{STATE}/field"; keying = "none";
  tag = "FILE"; variables = [ "pt.pv" ]; range = {{ lower = 0; upper = 240; }}; %s }};'''
DAC = 'dac = { chip = "ad5420"; device = "/dev/spidev0.0"; };'
POLL = "mbpoll -0 -B -t 3:float -r 100 -o 10 127.0.0.1"
DROP_IN = "/run/systemd/system/hartgw.service.d"


@pytest.fixture
def box(machine):
    """The package is installed, and the simulator runs as docs/install.md says."""
    machine.run("journalctl --rotate --vacuum-time=1us; dpkg -i /srv/hartgw.deb")
    machine.write("/srv/sim.conf", PLANT)
    machine.run("systemd-run --collect -u sim --uid hartgw hartgw-sim -c /srv/sim.conf")
    until(lambda: machine.attempt(f"test -e {STATE}/field").returncode == 0, "the simulator")
    yield machine
    machine.run(f"systemctl stop sim || true; rm -rf {DROP_IN}; dpkg --purge hartgw")


def configure(box, more=""):
    box.write("/etc/hartgw.conf", GATEWAY + more)
    box.run("systemctl reload hartgw")
    wait_for_value(box)


def wait_for_value(box):
    until(lambda: re.search(r"^\[100\]:\s+120$", box.attempt(f"{POLL} -1").stdout, re.M), "the PV")


def wait_for_restart(box, old):
    until(lambda: box.service("MainPID") not in (old, "0"), "a new daemon")
    wait_for_value(box)


def test_it_is_ready_as_its_own_user_and_serves_port_502(box):
    assert box.run("systemctl is-enabled hartgw; systemctl is-active hartgw") == "enabled\nactive"
    process = f"/proc/{box.service('MainPID')}"
    assert box.run(f"stat -c %U {process} {STATE} /run/hartgw").split() == ["hartgw"] * 3
    assert box.run(f"grep CapEff {process}/status").split()[1] == "0000000000000400"
    configure(box)
    until(lambda: box.service("StatusText") == "1 of 1 devices online, 1 good", "the status line")


def test_only_its_group_may_use_hartgwctl(box):
    status = "setpriv --reuid nobody --regid nogroup %s hartgwctl status"
    refused = box.attempt(status % "--clear-groups")
    assert refused.returncode == 3 and "Permission denied; use sudo" in refused.stderr
    assert "0 of 0 devices online" in box.run(status % "--groups hartgw")


def test_a_reload_has_no_gap_and_a_bad_one_fails_visibly(box):
    configure(box)
    daemon = box.service("MainPID")
    # mbpoll keeps one connection, and never makes another.
    box.run(f"systemd-run --collect -u scada -p StandardOutput=truncate:/srv/scada "
            f"stdbuf -oL {POLL} -l 20")

    def poll_some_more():
        def polls():
            return (box.root / "srv" / "scada").read_text().count("[100]")
        before = polls()
        until(lambda: polls() > before + 10, "polls")

    until((box.root / "srv" / "scada").exists)
    poll_some_more()
    configure(box, 'maps = ({ unit_id = 1; layout = "standard"; }, '
              '{ unit_id = 2; registers = { address = 0; point = "pt.pv"; type = "u16"; }; });')
    assert re.search(r"\[0\]:\s+120", box.run("mbpoll -0 -1 -a 2 -r 0 127.0.0.1"))
    poll_some_more()
    box.write("/etc/hartgw.conf", "\nhart_lops = ();\n")
    result = box.attempt("systemctl reload hartgw")
    assert result.returncode != 0 and "failed" in result.stderr
    assert re.search(r"^/etc/hartgw.conf:2: .*hart_lops", box.journal(), re.M)
    assert box.service("StatusText").endswith("the edited file was refused")
    poll_some_more()
    output = box.run("systemctl stop scada; cat /srv/scada")
    assert set(re.findall(r"^\[100\]:\s+(.*)", output, re.M)) == {"120"} and "fail" not in output
    assert (box.service("MainPID"), box.service("ActiveState")) == (daemon, "active")


def test_a_faulty_file_is_not_tried_over_and_over(box):
    box.write("/etc/hartgw.conf", "nonsense")
    assert box.attempt("systemctl restart hartgw").returncode != 0
    assert (box.service("SubState"), box.service("ExecMainStatus")) == ("failed", "78")


def test_the_watchdog_restarts_it_after_sigstop(box):
    configure(box)
    daemon = box.service("MainPID")
    box.run(f"kill -STOP {daemon}")
    wait_for_restart(box, daemon)
    assert "Watchdog timeout" in box.journal() and box.service("NRestarts") == "1"


@pytest.mark.parametrize("signal", ["KILL", "STOP", "SEGV"])
def test_a_dac_without_a_watchdog_ends_at_the_alarm_current(box, signal):
    bench = SimpleNamespace(folder=box.root / STATE[1:], env={})
    dac = Board(bench).dac("ad5420")
    shutil.copy(bench.env["LD_PRELOAD"], box.root / "srv" / "board.so")
    # With no restart, it can only be ExecStopPost that moves the current.
    box.run(f"""chown -R hartgw {STATE}/board; mkdir -p {DROP_IN}
        printf '%s\\n' [Service] Restart=no LimitCORE=0 >{DROP_IN}/board.conf \\
            'Environment=LD_PRELOAD=/srv/board.so HARTGW_BOARD={STATE}/board'
        systemctl daemon-reload; systemctl restart hartgw""")
    configure(box, TRANSMITTER % DAC)
    dac.wait_for(12)
    box.run(f"kill -{signal} {box.service('MainPID')}")
    until(lambda: box.service("ActiveState") == "failed", "the end of the service")
    assert 3 < dac.milliamps() <= 3.601
    assert "/dev/spidev0.0 is at its alarm current" in box.journal()


def test_the_sandbox_is_tight_and_lets_the_devices_through(box):
    """There is no hardware, so each node is /dev/null with the owner and mode that udev gives."""
    box.run("systemd-analyze verify --man=no hartgw.service")
    verdict = box.run("systemd-analyze security hartgw").splitlines()[-1]
    print(verdict)
    assert float(re.search(r"exposure level for hartgw.service: ([\d.]+)", verdict)[1]) <= 2.0
    rules = box.attempt("udevadm test /sys/class/mem/null").stderr
    assert "60-hartgw.rules\n" in rules and "60-hartgw.rules:" not in rules
    for node, group in (("ttyAMA0", "dialout"), ("spidev0.0", "spi"), ("gpiochip0", "gpio"),
                        ("ttyAMA1", "root")):
        box.run(f"rm -f /dev/{node}; mknod -m 660 /dev/{node} c 1 3; chgrp {group} /dev/{node}")
    box.write("/etc/hartgw.conf", f'''
        hart_loops = ({{ name = "open"; port = "/dev/ttyAMA0"; }},
                      {{ name = "shut"; port = "/dev/ttyAMA1"; }});
        leds = {{ run = {{ chip = "gpiochip0"; line = 1; active = "high"; }}; }};
        {TRANSMITTER.replace("pt.pv", "gateway.test") % DAC}''')
    box.run("systemctl reload hartgw")
    for pattern in ("ttyAMA0.*not a serial port", "ttyAMA1.*Permission denied",
                    "it is not an SPI device", "line 1 of gpiochip0"):
        until(lambda: re.search(pattern, box.journal()), pattern)
    assert box.journal().lower().count("permission denied") == 1
    assert "not permitted" not in box.journal()


def test_an_upgrade_keeps_the_file_and_what_hart_has_written(box):
    configure(box, TRANSMITTER % "")
    daemon = box.service("MainPID")
    box.run(f"hartgwctl set-tag --keying none {STATE}/host@0 WRITTEN")
    box.run("""cd $(mktemp -d); dpkg-deb -R /srv/hartgw.deb new
        sed -i 's/^Version: .*/&+1/' new/DEBIAN/control
        dpkg-deb -b new new.deb; dpkg -i new.deb""")
    assert box.run("dpkg-query -W -f '${Version}' hartgw").endswith("+1")
    wait_for_restart(box, daemon)
    assert "WRITTEN" in box.run(f"hartgwctl send --keying none {STATE}/host@0 13")
    assert "WRITTEN" in box.run("hartgwctl overrides tx")


def test_removal_keeps_the_settings_and_a_purge_leaves_nothing(box):
    configure(box, TRANSMITTER % "")
    box.run(f"hartgwctl set-tag --keying none {STATE}/host@0 WRITTEN; systemctl stop sim")
    box.run(f"dpkg --remove hartgw; test -s /etc/hartgw.conf; grep -rq WRITTEN {STATE}")
    assert box.attempt("systemctl is-active hartgw").stdout == "inactive\n"
    box.run("dpkg --purge hartgw")
    assert box.run("find /etc /usr /var /run -name '*hartgw*' -not -path '/run/systemd/*'") == ""
