"""The daemon with every feature on, and the check that all of it works."""
import contextlib
import os
import socket
import struct
import subprocess
import time
import urllib.request
from pathlib import Path

import hart_ip
from board import Board
from ctl import ctl
from harness import PATIENCE, floats, registers, until
from hart_host import HartHost
from instrument import Cable

PV, OVEN, PLC = 120, 138, 21.5


class Plant:
    def __init__(self, bench):
        self.bench = bench
        self.ports = {"modbus": bench.port(), "http": bench.port(), "plc": bench.port(),
                      "hart_ip": hart_ip.free_port(bench)}
        self.host, self.cable, self.writes = HartHost(), Cable(), 0
        self.plain_env = dict(bench.env)
        self.start_sim()
        self.dac = Board(bench).dac("ad5421")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", bench.folder / "heap.so",
                        Path(__file__).with_name("heap.c")], check=True)
        self.gateway = bench.gateway(self.configuration(), HEAP_FILE=str(bench.folder / "heap"),
                                     LD_PRELOAD=f"{bench.env['LD_PRELOAD']} {bench.folder}/heap.so")

    def start_sim(self):
        folder = self.bench.folder
        self.sim = self.bench.sim(f'''
            hart_loops = {{ port = "{folder}/loop"; devices = (
              {{ name = "pt"; address = 1; variables = {{ value = {PV}; units = "kPa"; }}; }},
              {{ name = "ft"; address = 2; revision = 5; burst = 3; }}); }};
            modbus_links = (
              {{ port = "{folder}/bus"; devices = ({{ name = "melt"; unit_id = 2;
                  model = "terwin-u500pt"; }},
                {{ name = "oven";
                  points = {{ address = 0; type = "f32"; value = {OVEN}; }}; }}); }},
              {{ listen = "127.0.0.1:{self.ports["plc"]}"; devices = {{ name = "plc";
                  points = {{ address = 0; type = "f32"; value = {PLC}; }}; }}; }});''')

    def configuration(self, tag="TT-1"):
        folder, ports = self.bench.folder, self.ports
        temperature = 'points = { name = "t"; address = 0; type = "f32"; units = "degC"; };'
        return f'''
            hart_loops = {{ name = "loop"; port = "{folder}/loop"; devices = (
              {{ name = "pt"; address = 1; }}, {{ name = "ft"; address = 2; }}); }};
            modbus_links = (
              {{ name = "bus"; port = "{folder}/bus"; devices = (
                {{ name = "oven"; unit_id = 1; {temperature} }},
                {{ name = "melt"; unit_id = 2; model = "terwin-u500pt"; }}); }},
              {{ name = "net"; connect = "localhost:{ports["plc"]}";
                 devices = {{ name = "plc"; unit_id = 1; {temperature} }}; }});
            gpio_lines = {{ name = "key"; chip = "gpiochip0"; line = 5; active = "high"; }};
            leds = {{ run = {{ chip = "gpiochip0"; line = 6; active = "high"; }}; }};
            transmitters = (
              {{ name = "tx"; port = "{self.host.path}"; keying = "none"; tag = "{tag}";
                 variables = "oven.t"; range = {{ lower = 0; upper = 400; }};
                 dac = {{ chip = "ad5421"; device = "/dev/spidev0.0"; }}; }},
              {{ name = "ip"; profile = "t310"; variables = "plc.t"; }});
            modbus_servers = ({{ listen = "127.0.0.1:{ports["modbus"]}"; writable = true; }},
              {{ port = "{self.cable.paths[0]}"; parity = "none"; }});
            maps = ({{ unit_id = 1; layout = "standard"; }},
              {{ unit_id = 2; layout = "hrt710"; loop = "loop"; }},
              {{ unit_id = 3; layout = "nrf590"; loop = "loop"; }},
              {{ unit_id = 4; forward = "oven"; }});
            hart_ip = {{ listen = "127.0.0.1:{ports["hart_ip"]}"; }};
            http = {{ listen = "127.0.0.1:{ports["http"]}"; }};'''

    def values(self):
        return [floats(registers(self.ports["modbus"], address, 2))[0]
                for address in (100, 300, 500)]

    def write_over_hart(self):
        self.writes += 1
        return self.host.ask(19, self.writes.to_bytes(3, "big")).code

    def check(self):
        """Every source is read through every outlet."""
        port = self.ports["modbus"]
        until(lambda: self.values() == [PV, OVEN, PLC], "all values")
        self.dac.wait_for(4 + OVEN / 25)
        self.host.find()
        assert self.host.ask(1).data == struct.pack(">Bf", 32, OVEN)
        assert self.write_over_hart() == 0
        assert floats(registers(port, 0, 2, 4)) == [OVEN]
        assert len(registers(port, 0, 10, 2) + registers(port, 3000, 10, 3)) == 20
        serial = subprocess.run(["mbpoll", "-m", "rtu", "-P", "none", "-0", "-1", "-B", "-o", "5",
                                 "-t", "3:float", "-r", "300", self.cable.paths[1]],
                                env=self.plain_env, text=True, capture_output=True)
        assert str(OVEN) in serial.stdout, serial.stderr
        for transport in ("tcp", "udp"):
            with hart_ip.Client(self.ports["hart_ip"], transport) as client:
                assert client.exchange(hart_ip.FRAME, hart_ip.frame(b"\x80", 0)).status == 0
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        address = f"http://127.0.0.1:{self.ports['http']}/metrics"
        with opener.open(address, timeout=PATIENCE) as page:
            assert b"oven" in page.read()
        assert "oven" in ctl(self.bench, "status").stdout

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.gateway.process.pid}/fd"))

    def at_rest(self):
        """Descriptors and heap bytes: the least over a few seconds."""
        # A request that was abandoned keeps its connection until the HTTP server's time limit.
        time.sleep(15)
        samples = []
        for _ in range(30):
            time.sleep(0.1)
            samples.append((self.descriptors(), int((self.bench.folder / "heap").read_text())))
        return tuple(map(min, zip(*samples)))

    def connect(self, name):
        """None if it is refused or left waiting."""
        unix = name == "control"
        sock = socket.socket(socket.AF_UNIX if unix else socket.AF_INET)
        sock.settimeout(0.05)
        with contextlib.suppress(OSError):
            sock.connect(str(self.bench.folder / "runtime" / "control.sock") if unix else
                         ("127.0.0.1", self.ports[name]))
            return sock
        sock.close()
        return None
