"""The Modbus TCP server against clients that behave badly."""
import socket
import time

import pytest

from harness import PATIENCE, adu, connect, receive_adu, registers, until

READ_TEST = bytes.fromhex("03 0000 0002")
TEST_FLOAT = bytes.fromhex("03 04 4640E400")


def server(port, options=""):
    return f'modbus_servers = ({{ listen = "127.0.0.1:{port}"; {options} }});'


@pytest.fixture
def port(bench):
    port = bench.port()
    bench.gateway(server(port))
    return port


def answers(sock):
    sock.sendall(adu(READ_TEST))
    return receive_adu(sock) == adu(TEST_FLOAT)


def is_closed(sock):
    try:
        return sock.recv(1) == b""
    except ConnectionResetError:
        return True


@pytest.mark.parametrize("unit", [0, 1, 247, 255])
def test_every_unit_id_answers(port, unit):
    assert registers(port, 0, 2, unit) == [0x4640, 0xE400]


def test_a_request_in_single_bytes(port):
    with connect(port) as sock:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in adu(READ_TEST):
            sock.sendall(bytes([byte]))
            time.sleep(0.01)
        assert receive_adu(sock) == adu(TEST_FLOAT)


def test_pipelined_requests_then_a_half_close(port):
    with connect(port) as sock:
        sock.sendall(b"".join(adu(READ_TEST, transaction=i) for i in range(500)) + b"\0\0\0")
        sock.shutdown(socket.SHUT_WR)
        for i in range(500):
            assert receive_adu(sock) == adu(TEST_FLOAT, transaction=i)
        assert is_closed(sock)


def test_a_half_sent_request_holds_up_nobody(port):
    with connect(port) as slow, connect(port) as other:
        slow.sendall(adu(READ_TEST)[:9])
        assert answers(other)


@pytest.mark.parametrize("pdu", ["03 0000", "03 0000 0002 FFFF", "10 0000 0002 04 00"])
def test_a_wrong_length_gets_an_exception_and_keeps_the_framing(port, pdu):
    pdu = bytes.fromhex(pdu)
    with connect(port) as sock:
        sock.sendall(adu(pdu))
        assert receive_adu(sock) == adu(bytes([pdu[0] | 0x80, 3]))
        assert answers(sock)


@pytest.mark.parametrize("junk", [b"\0\1\0\0\0\0\1\3",
                                  b"\0\1\0\0\xff\xff\1\3", b"GET / HTTP/1.0\r\n"])
def test_what_is_not_modbus_is_disconnected(port, junk):
    with connect(port) as sock:
        sock.sendall(junk)
        assert is_closed(sock)
    assert registers(port, 0) == [0x4640]


def test_a_client_that_never_reads_holds_up_nobody(port):
    with connect(port) as deaf, connect(port) as other:
        deaf.settimeout(1)
        with pytest.raises(TimeoutError):
            while True:
                deaf.sendall(adu(bytes.fromhex("03 0000 0064")) * 1000)
        assert answers(other)


def test_a_client_that_reads_late_gets_every_reply_whole(port):
    """Replies go straight to the socket until it fills, and one of them is then taken in part."""
    with connect(port) as late:
        late.settimeout(1)
        requests = b"".join(adu(bytes.fromhex("03 0000 0064"), 1, n) for n in range(1 << 16))
        sent = 0
        with pytest.raises(TimeoutError):
            while True:
                sent += late.send(requests[sent % len(requests):])
        late.settimeout(PATIENCE)
        for number in range(min(sent // 12, 5000)):
            assert receive_adu(late)[:13] == adu(bytes.fromhex("03 C8 4640E400") + bytes(196),
                                                 1, number)[:13]


def test_the_257th_client_replaces_the_longest_idle(port):
    clients = [connect(port) for _ in range(256)]
    assert all(answers(client) for client in clients[1:] + clients[:1])
    with connect(port) as newcomer:
        assert answers(newcomer)
        assert is_closed(clients[1])
        assert all(answers(client) for client in clients[:1] + clients[2:])
    for client in clients:
        client.close()
    until(lambda: registers(port, 7) == [1])


def test_an_idle_client_is_disconnected(bench):
    port = bench.port()
    gateway = bench.gateway(server(port, "idle_timeout = 0.3;"))
    with connect(port) as sock:
        assert is_closed(sock)
    gateway.wait_for_log("idle_timeout")


def test_the_allow_list(bench):
    port = bench.port()
    bench.gateway(server(port, 'allow = ["127.0.0.2/31"];'))
    with connect(port) as sock:
        assert is_closed(sock)
    with socket.create_connection(("127.0.0.1", port), source_address=("127.0.0.3", 0)) as sock:
        assert answers(sock)


def test_ipv6(bench):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    port = bench.port()
    bench.gateway(f'modbus_servers = ({{ listen = "[::1]:{port}"; allow = ["::1"]; }});')
    with connect(port, "::1") as sock:
        assert answers(sock)


def test_clients_stay_through_good_and_bad_reloads(bench):
    port = bench.port()
    gateway = bench.gateway(server(port))
    with connect(port) as sock:
        gateway.reload(server(port, "max_clients = 5;"))
        assert answers(sock)
        gateway.reload("nonsense", expect="was not reloaded")
        assert answers(sock)
