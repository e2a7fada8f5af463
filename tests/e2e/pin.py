"""Observes the programs as a user's systems do, on the frozen plants of release/plants.

What is seen is a dictionary of facts, {(section, subject): text}. scripts/record-release writes
those of a release to release/record, and test_release.py looks for them in today's programs.
"""
import json
import re
import shutil
import struct
from pathlib import Path

import hart_ip
from ctl import ctl, ctl_json
from harness import adu, connect, receive_adu
from web import fetch

FOLDER = Path(__file__).parent / "release"
PLANTS = ["demo", "hrt710", "nrf590", "t004", "t310", "terwin", "mixed", "saved"]
# In a record: this must be there, with any value.
ANY = "*"

# Counters and clocks; and what the status of command 9 fills in, which a scan may or may not use.
UNSTEADY = re.compile(r"\.(age|requests|replies|errors|heartbeat|uptime|modbus_\w+|[pstq]v\.status)"
                      r"$|^hrt710\.(state|last_error|error_record)")
READS = {"holding": 3, "input": 4, "coil": 1, "discrete": 2}

# Further Modbus requests: unit id and PDU. The writes change nothing.
REQUESTS = {
    "hrt710": [(1, "04 0514 000A"), (1, "01 0000 0008"), (1, "04 2710 0001")],
    "nrf590": [(1, "03 0BB9 0001"), (1, "03 0000 0001"), (1, "06 0BB8 0000")],
    "terwin": [(2, "03 005A 0002"), (2, "01 0000 000F"), (2, "10 0005 0001 02 0001")],
    "demo": [(7, "03 0000 0002"), (1, "06 0064 0000")],
    "mixed": [(1, "03 2328 0001"), (1, "01 0000 0001"), (1, "03 0000 007E"), (1, "41"),
              (1, "06 0064 0000"), (2, "03 0000 0004"), (2, "03 0063 0001"), (3, "03 000F 0001"),
              (3, "06 000D 002A"), (3, "06 000D 0033"), (3, "05 0000 FF00"), (9, "03 0000 0001"),
              (3, "10 000D 0001 02 002A"), (1, "2B 0E 04 00")],
}

# HART reads, as a number and then any data. Those that a profile lacks are left out of its record.
COMMON_READS = ["0", "1", "2", "3", "7", "8", "9 00 01", "12", "13", "14", "15", "16", "20",
                "33 00 01", "48", "50", "54 00", "105 00"]
PROFILE_READS = {
    "t310": ["140", "142", "143 00", "144", "145", "146", "148 00", "150 00", "152", "200", "202",
             "204", "211", "214 00", "215"],
    "t004": ["165 00 10", "167 00 10", "200 1A", "202 10", "204 1A"],
}
GATEWAY_READS = ["0", "1", "3", "13", "20", "74", "84 00 01"]
NOT_IMPLEMENTED = 64

ROUTES = ["status", "sources", "devices?points=all", "devices/seven", "points/seven.pv",
          "points/absent.pv", "maps", "maps/3"]
COMMANDS = ["status", "points --all", "watch -n 1", "map", "send seven 0", "send seven 3",
            "send seven 13", "send seven 15", "send seven 48", "write meter.set 42",
            "scan loop1 --addresses 0-0", "trace loop1 -n 6", "reload"]


class Plant:
    """A frozen configuration and its simulator, with a listener of each kind to look through."""

    def __init__(self, bench, name):
        self.bench, self.name = bench, name
        self.modbus, self.http, self.hart_ip = bench.port(), bench.port(), hart_ip.free_port(bench)
        shutil.copytree(FOLDER / "plants" / "models", bench.folder / "models")
        bench.sim(re.sub(r"swing = \d+;", "", self._text(f"{name}-sim")))

    def _text(self, name):
        return (FOLDER / "plants" / f"{name}.conf").read_text().replace("/tmp/", "")

    def start(self):
        text = self._text(self.name)
        if "modbus_servers" not in text:
            text += 'modbus_servers = ( { listen = "127.0.0.1:5020"; } );'
        elif ":5020" not in text:
            text = text.replace("modbus_servers = (", """modbus_servers = (
                { listen = "127.0.0.1:5020"; writable = true; },""")
        ports = {"5020": self.modbus, "5080": self.http}
        text = re.sub(r":(5020|5080)", lambda match: f":{ports[match[1]]}", text)
        self.gateway = self.bench.gateway(text + f"""hart_ip = {{ writable = true; device_id = 7;
            long_tag = "gateway"; listen = "127.0.0.1:{self.hart_ip}"; }};""")
        self.transmitters = {name: profile or "standard" for name, profile in re.findall(
            r'{ name = "(\w+)";(?:[^{]*profile = "(\w+)")?', text.partition("transmitters =")[2])}

    def restore_state(self):
        if self.name == "saved":
            shutil.copytree(FOLDER / "state", self.bench.folder / "state", dirs_exist_ok=True)


def ask_modbus(sock, unit, pdu):
    sock.sendall(adu(pdu, unit))
    return receive_adu(sock)[7:]


def register_values(sock, row):
    """The same for each table that shows the row, unless that is a fault."""
    unit = row["unit_id"] if isinstance(row["unit_id"], int) else 1
    values = set()
    for table in row["table"].split("+"):
        reply = ask_modbus(sock, unit, struct.pack(
            ">BHH", READS[table], row["address"], min(row["count"], 16)))
        if reply[0] & 0x80:
            values.add(f"exception {reply[1]:02X}")
        elif UNSTEADY.search(row["point"]):
            values.add(ANY)
        elif row["point"].endswith(".command0"):
            # Its fourth byte flags a cold start only if the very first reply got through.
            values.add(f"{reply[2:5].hex()}..{reply[6:].hex()}".upper())
        elif row["bit"] is not None:
            mask = 0xFF if row["type"] == "u8" else 1
            values.add(str(int.from_bytes(reply[2:], "big") >> row["bit"] & mask))
        else:
            values.add(reply[2:].hex().upper())
    return " or ".join(sorted(values))


def registers(plant):
    with connect(plant.modbus) as sock:
        for row in ctl_json(plant.bench, "map")["registers"]:
            if row["table"] not in READS and "+" not in row["table"]:
                continue
            place = row["address"] if row["bit"] is None else f"{row['address']}.{row['bit']}"
            form = " ".join(row[key] for key in ("type", "order", "access") if row[key])
            yield (f"unit {row['unit_id']} {row['table']}", f"{place} {row['point']} {form}",
                   register_values(sock, row))
        for unit, pdu in REQUESTS.get(plant.name, []):
            reply = ask_modbus(sock, unit, bytes.fromhex(pdu))
            yield "Modbus requests", f"unit {unit} {pdu}", reply.hex().upper()


def ask_hart(client, address, request):
    number, _, data = request.partition(" ")
    return client.ask(address, int(number), bytes.fromhex(data))


def hart_replies(client, section, address, requests):
    for request in requests:
        reply = ask_hart(client, address, request)
        # Command 9 ends with the time. The flag for more status depends on what was read before.
        data = reply.data[:-4] if request.startswith("9 ") else reply.data
        if reply.code != NOT_IMPLEMENTED:
            yield section, request, (f"{reply.code} {reply.status & ~0x10:02X} "
                                     f"{data.hex().upper()}").rstrip()


def transmitter_addresses(plant):
    found = {name: ctl_json(plant.bench, "send", name, 0) for name in plant.transmitters}
    identities = {name: bytes.fromhex(reply["data"]) for name, reply in found.items()}
    return {name: hart_ip.long_address(data[1:3], data[9:12]) for name, data in identities.items()}


def hart(plant):
    with hart_ip.Client(plant.hart_ip) as client:
        devices = client.discover()
        # The examples' loops are slow, and the demo's transmitter is behind one of them as well.
        if plant.name in ("mixed", "saved"):
            yield from hart_replies(client, "HART-IP gateway", client.gateway, GATEWAY_READS)
        if plant.name == "mixed":
            yield from hart_replies(client, "HART-IP to seven", devices.get("seven", b"\0" * 5),
                                    ["0", "3", "130"])
        for tag, address in devices.items():
            yield "HART-IP sub-devices", tag, address.hex().upper()
        for name, address in transmitter_addresses(plant).items():
            reads = COMMON_READS + PROFILE_READS.get(plant.transmitters[name], [])
            if plant.name != "demo":
                yield from hart_replies(client, f"HART {name}: code, status, data", address, reads)


JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number",
              float: "number"}


def collect_types(value, path, types):
    types.setdefault(path, set()).update([JSON_TYPES[type(value)]] if value is not None else [])
    if isinstance(value, dict):
        for key, member in value.items():
            # The names of points have their own part of the record.
            collect_types(member, f"{path}.{'*' if path.endswith('.points') else key}", types)
    elif isinstance(value, list):
        for member in value:
            collect_types(member, path + "[]", types)


def shape(section, text):
    """The members of lines of JSON. Null stands for no value, so it has no type of its own."""
    types = {}
    for line in text.splitlines() if section.startswith("hartgwctl") else [text]:
        collect_types(json.loads(line), "", types)
    for path, names in types.items():
        # The fields of a trace depend on which frames happen to pass.
        if path and names != {"object"} and not ("trace" in section and ".fields." in path):
            yield section, path, " or ".join(sorted(names)) or ANY


def metrics(plant):
    text = fetch(plant.http, "/metrics").text
    kinds = dict(re.findall(r"^# TYPE (\w+) (\w+)", text, re.M))
    for name, labels in re.findall(r"^(\w+)(?:{(.*)})? ", text, re.M):
        yield "metrics", name, kinds.get(name, "part")
        for label in re.findall(r'(\w+)="(?:[^"\\]|\\.)*"', labels):
            yield "metric labels", f"{name} {label}", ANY


def command_lines(bench):
    for program in ("hartgw", "hartgwctl", "hartgw-sim"):
        usage = bench.run(program, "--help").stdout
        for short, long in re.findall(r"^  (-\w)?[, ] +(--[\w-]+)", usage, re.M):
            yield f"{program} --help", long, short or ANY
        for command in re.findall(r"^  ([a-z][\w-]*)", usage, re.M):
            yield f"{program} --help", command, ANY


def interfaces(plant):
    if plant.name == "saved":
        yield from shape("hartgwctl --json overrides", ctl(plant.bench, "-j", "overrides").stdout)
    if plant.name != "mixed":
        return
    for path in ("/", "/healthz", "/metrics", "/api/v1/status", "/api/v1/devices/none", "/none"):
        response = fetch(plant.http, path)
        yield "HTTP", path, f"{response.status} {response.headers['Content-Type']}"
    for route in ROUTES:
        yield from shape(f"/api/v1/{route}", fetch(plant.http, f"/api/v1/{route}").text)
    yield from metrics(plant)
    for command in COMMANDS:
        output = ctl(plant.bench, "--json", *command.split()).stdout
        yield from shape(f"hartgwctl --json {command}", output)
    yield "hartgwctl map --csv", "starts", ",".join(
        ctl(plant.bench, "map", "--csv").stdout.splitlines()[0].split(",")[:15])
    yield from command_lines(plant.bench)


def point_names(plant):
    if plant.name in ("mixed", "terwin"):
        for point in ctl_json(plant.bench, "points", "--all")["points"]:
            yield *point["point"].split(".", 1), ANY


# The first waits for the plant to settle, which the others rely on.
OBSERVERS = [registers, hart, interfaces, point_names]


def observe(observer, plant):
    return {(f"{observer.__name__}: {section}", subject): text
            for section, subject, text in observer(plant)}


def write_record(name, facts):
    sections = {}
    for (section, subject), text in facts.items():
        sections.setdefault(section, []).append((subject, text))
    with open(FOLDER / "record" / f"{name}.txt", "w") as record:
        for section, rows in sections.items():
            print(f"[{section}]", file=record)
            if all(text == ANY for _, text in rows):
                for line in wrap([subject for subject, _ in rows]):
                    print(f"{line} = {ANY}", file=record)
            else:
                record.writelines(f"{subject} = {text}".rstrip() + "\n" for subject, text in rows)


def wrap(subjects):
    line = subjects[0]
    for subject in subjects[1:]:
        if len(line) + len(subject) > 94:
            yield line
            line = subject
        else:
            line += ", " + subject
    yield line


def read_record(name):
    facts = {}
    for line in (FOLDER / "record" / f"{name}.txt").read_text().splitlines():
        if line.startswith("[") and " = " not in line:
            section = line[1:-1]
            continue
        subjects, _, text = line.partition(" = ")
        facts.update({(section, subject): text for subject in subjects.split(", ")})
    return facts
