"""Reloading, the control socket, and what systemd is told."""
import contextlib
import json
import resource
import select
import signal
import socket
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import PATIENCE, adu, connect, receive_adu, registers


def servers(*ports):
    return "modbus_servers = (%s);" % ",\n".join(f'{{ listen = "127.0.0.1:{p}"; }}' for p in ports)


def answers(sock):
    sock.sendall(adu(bytes.fromhex("03 0000 0002")))
    return receive_adu(sock)[9:] == bytes.fromhex("4640 E400")


def reload(bench, gateway, text):
    gateway.path.write_text(text)
    return bench.run("hartgwctl", "reload")


@pytest.fixture
def manager(bench):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.bind(str(bench.folder / "notify"))
        sock.settimeout(PATIENCE)
        yield sock


def discard_waiting(sock):
    while select.select([sock], [], [], 0)[0]:
        sock.recv(4096)


def test_a_reload_is_in_force_when_the_command_returns(bench):
    old, new = bench.port(), bench.port()
    gateway = bench.gateway(servers(old))
    with connect(old) as client:
        result = reload(bench, gateway, servers(old, new))
        assert (result.returncode, result.stdout) == (0, f"reloaded {gateway.path}\n")
        assert registers(new, 0, 2) == [0x4640, 0xE400]
        assert answers(client)


def test_a_bad_file_fails_with_every_reason(bench):
    port = bench.port()
    gateway = bench.gateway(servers(port))
    result = reload(bench, gateway, "mapz = ();\nlog_level = 7;\n")
    assert result.returncode == 1
    assert f"{gateway.path}:1: " in result.stderr and f"{gateway.path}:2: " in result.stderr
    answer = json.loads(bench.run("hartgwctl", "reload", "--json").stdout)
    assert not answer["reloaded"] and len(answer["faults"]) == 2
    assert registers(port, 0) == [0x4640]


def test_an_address_that_is_taken_stops_nothing(bench):
    port = bench.port()
    gateway = bench.gateway(servers(port))
    with socket.create_server(("127.0.0.1", 0)) as taken, connect(port) as client:
        assert answers(client)
        result = reload(bench, gateway, servers(taken.getsockname()[1]))
        assert result.returncode == 1 and ":1: cannot listen on 127.0.0.1" in result.stderr
        assert answers(client)


def test_reloads_at_the_same_time_are_all_answered(bench):
    bench.gateway("maps = { unit_id = 1; registers = (%s) };" % ",\n".join(
        f'{{ address = {2 * i}; point = "gateway.test"; }}' for i in range(2000)))
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda _: bench.run("hartgwctl", "reload").returncode, range(4))
    assert list(results) == [0] * 4


def test_systemd_hears_of_reloads_and_the_status(bench, manager):
    text = 'hart_loops = { name = "l"; port = "/nonexistent"; devices = {name = "d"; address = 1}};'
    gateway = bench.gateway(text, NOTIFY_SOCKET=manager.getsockname())
    assert manager.recv(4096).startswith(b"READY=1\nSTATUS=0 of 1 devices online, 0 good; 1 port")
    gateway.reload("nonsense", "was not reloaded")
    assert manager.recv(4096).startswith(b"RELOADING=1\nMONOTONIC_USEC=")
    ready = manager.recv(4096)
    assert ready.startswith(b"READY=1\n") and ready.endswith(b"the edited file was refused")
    gateway.stop()
    assert manager.recv(4096) == b"STOPPING=1"


def test_the_watchdog_is_fed(bench, manager):
    bench.gateway("", NOTIFY_SOCKET=manager.getsockname(), WATCHDOG_USEC="200000")
    assert [manager.recv(4096) for _ in range(4)][1:] == [b"WATCHDOG=1"] * 3


def test_the_watchdog_is_fed_with_no_descriptor_left(bench, manager):
    gateway = bench.gateway("", NOTIFY_SOCKET=manager.getsockname(), WATCHDOG_USEC="40000")
    assert manager.recv(4096).startswith(b"READY=1")
    limits = resource.prlimit(gateway.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    try:
        discard_waiting(manager)
        assert [manager.recv(4096) for _ in range(3)] == [b"WATCHDOG=1"] * 3
    finally:
        resource.prlimit(gateway.process.pid, resource.RLIMIT_NOFILE, limits)


def test_a_manager_that_is_not_reading_stalls_nothing_and_hears_later(bench, manager):
    unread = 0
    with contextlib.suppress(BlockingIOError):
        while True:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as other:
                unread += other.sendto(b"x", manager.getsockname())
    port = bench.port()
    bench.gateway(servers(port), NOTIFY_SOCKET=manager.getsockname())
    assert registers(port, 0) == [0x4640]
    assert [manager.recv(4096) for _ in range(unread)] == [b"x"] * unread
    assert manager.recv(4096).startswith(b"READY=1\nSTATUS=")


def test_the_manager_may_have_an_abstract_address(bench):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")
        manager.settimeout(PATIENCE)
        bench.gateway("", NOTIFY_SOCKET="@" + manager.getsockname()[1:].decode())
        assert manager.recv(4096).startswith(b"READY=1")


def test_the_socket_is_for_owner_and_group_and_goes_with_the_daemon(bench):
    gateway = bench.gateway("")
    path = bench.folder / "runtime" / "control.sock"
    assert stat.S_IMODE(path.stat().st_mode) == 0o660
    gateway.stop()
    assert not path.exists()
    result = bench.run("hartgwctl", "reload")
    assert result.returncode == 3 and "is hartgw running?" in result.stderr


def test_a_second_daemon_leaves_the_socket_alone(bench):
    first = bench.gateway("")
    first.process.send_signal(signal.SIGSTOP)
    try:
        second = bench.gateway("")
    finally:
        first.process.send_signal(signal.SIGCONT)
    assert "another hartgw is using it" in second.log()
    second.stop()
    assert bench.run("hartgwctl", "reload").stdout == f"reloaded {first.path}\n"


def test_the_socket_of_a_dead_daemon_is_replaced(bench):
    bench.gateway("").kill()
    assert bench.run("hartgwctl", "reload").returncode == 3
    bench.gateway("")
    assert bench.run("hartgwctl", "reload").returncode == 0


def test_a_daemon_runs_without_a_runtime_directory(bench):
    port = bench.port()
    gateway = bench.gateway(servers(port), RUNTIME_DIRECTORY=str(bench.folder / "no" / "such"))
    assert "hartgwctl cannot reach this daemon" in gateway.log()
    gateway.reload(servers(port))
    assert registers(port, 0) == [0x4640]


def test_a_directory_too_long_for_a_socket_address(bench):
    directory = bench.folder / ("d" * 120)
    bench.gateway("", RUNTIME_DIRECTORY=str(directory))
    assert bench.run("hartgwctl", "-d", directory, "reload").returncode == 0
