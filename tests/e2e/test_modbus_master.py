"""The Modbus master against pymodbus."""
import pytest

from harness import floats, registers, until
from instrument import Instrument, words


@pytest.mark.parametrize("framing", ["rtu", "ascii", "tcp"])
def test_first(bench, framing):
    port = bench.port()
    with Instrument(bench, framing) as oven:
        oven.set(0, words(">f", 138.0))
        bench.gateway(f'''
            modbus_links = ({{ name = "l"; {oven.link} devices = (
              {{ name = "oven"; unit_id = 1;
                 points = ({{ name = "temp"; address = 0; type = "f32"; }}); }}); }});
            modbus_servers = ({{ listen = "127.0.0.1:{port}"; }});''')
        until(lambda: floats(registers(port, 100, 2)) == [138.0])
