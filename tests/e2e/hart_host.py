"""A HART host on a pseudo-terminal. It shares no code with hartgw."""
import functools
import operator
import os
import select
import time
import tty
from collections import namedtuple

from harness import PATIENCE

Reply = namedtuple("Reply", "code status data")
WAITING = (32, 33, 34, 36)
# A loaded machine can only make a reply later, so one that says "wait" sooner has not tried.
EARLIEST_WAIT = 0.15


class HartHost:
    """`path` is the other end, for a transmitter; or give it the path of a simulated loop."""

    def __init__(self, path=None):
        if path:
            self.fd = self.far = os.open(path, os.O_RDWR | os.O_NOCTTY)
        else:
            self.fd, self.far = os.openpty()
            self.path = os.ttyname(self.far)
        tty.setraw(self.far)
        self.address = b"\x80"

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for fd in {self.fd, self.far}:
            os.close(fd)

    def send(self, command, data=b""):
        frame = bytes([0x82 if len(self.address) == 5 else 0x02, *self.address, command,
                       len(data), *data])
        os.write(self.fd, b"\xff" * 5 + frame + bytes([functools.reduce(operator.xor, frame)]))

    def _frame(self, seconds):
        frame, header = b"", 8
        while len(frame) <= header or len(frame) <= header + frame[header - 1]:
            if not select.select([self.fd], [], [], seconds)[0]:
                return None
            frame = (frame + os.read(self.fd, 1)).lstrip(b"\xff")
            header = 4 if frame.startswith(b"\x06") else 8
        assert functools.reduce(operator.xor, frame) == 0 and frame[0] & 0x7F == 6, frame.hex()
        return frame[1:header - 1], Reply(frame[header], frame[header + 1], frame[header + 2:-1])

    def receive(self, command, seconds):
        """None if no whole reply comes in that time. Late replies to others are skipped."""
        while frame := self._frame(seconds):
            if frame[0] == self.address + bytes([command]):
                return frame[1]
        return None

    def ask(self, command, data=b""):
        """Repeats the request only if the device has used up its time-out, as under load."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            sent = time.monotonic()
            self.send(command, data)
            reply = self.receive(command, 2 if command else 1)
            if reply and reply.code not in WAITING:
                return reply
            assert time.monotonic() - sent > EARLIEST_WAIT, f"code {reply.code} at once"
        raise AssertionError(f"no reply to command {command}")

    def write(self, command, data):
        reply = self.ask(command, data)
        assert (reply.code, reply.data) == (0, data), command

    def find(self):
        """Command 0 at polling address 0; the long address is used from then on."""
        while select.select([self.fd], [], [], 0)[0]:
            os.read(self.fd, 4096)
        self.address = b"\x80"
        data = self.ask(0).data
        self.address = bytes([0x80 | data[1] & 0x3F, data[2], *data[9:12]])
        return data
