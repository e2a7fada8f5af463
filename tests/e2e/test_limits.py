"""Each count in docs/limits.md is refused one past its limit, and not at it."""
import pytest

from harness import ROOT

LOOP = 'hart_loops = {{ name = "l"; port = "p"; devices = {} }};'
HART = LOOP.replace("{}", '{{ name = "d"; address = 1; {} }};')
LINK = 'modbus_links = {{ name = "l"; connect = "127.0.0.1"; devices = {} }};'
MODBUS = LINK.replace("{}", '{{ name = "d"; unit_id = 1; {} }};')

# The key, the limit, where it goes, and member number N.
LISTS = [
    ("hart_loops", 256, "{}", '{ name = "lN"; port = "pN"; }'),
    ("modbus_links", 256, "{}", '{ name = "lN"; port = "pN"; }'),
    ("gpio_lines", 256, "{}", '{ name = "gN"; chip = "c"; line = N; active = "high"; }'),
    ("maps", 256, "{}", '{ unit_id = N; layout = "standard"; }'),
    ("transmitters", 64, "{}", '{ name = "tN"; variables = "gateway.test"; }'),
    ("modbus_servers", 32, "{}", '{ port = "pN"; }'),
    ("devices", 64, LOOP.replace("devices = ", ""), '{ name = "dN"; address = N; }'),
    ("variables", 32, HART, "N"),
    ("commands", 128, HART, '{ name = "cN"; number = 1N; }'),
    ("devices", 256, LINK.replace("devices = ", ""), '{ name = "dN"; unit_id = N; }'),
    ("points", 2048, MODBUS, '{ name = "pN"; address = N; }'),
    ("variables", 16, 'transmitters = {{ name = "t"; {} }};', '"gateway.test"'),
    ("read_commands", 1024, 'hart_ip = {{ listen = "127.0.0.1"; {} }};', "2N"),
]


@pytest.mark.parametrize("key, limit, place, member", LISTS)
def test_a_list(bench, key, limit, place, member):
    def check(count):
        members = ", ".join(member.replace("N", str(number)) for number in range(count))
        (bench.folder / "f.conf").write_text(place.format(f"{key} = ({members});"))
        return bench.run("hartgw", "--check", "-c", bench.folder / "f.conf").stderr

    assert check(limit) == ""
    assert f"f.conf:1: '{key}' has {limit + 1} members; the limit is {limit}\n" in check(limit + 1)
    rows = (ROOT / "docs" / "limits.md").read_text().splitlines()
    assert any(f"`{key}`" in row and str(limit) in row for row in rows)
