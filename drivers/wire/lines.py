"""Whole lines over a serial port or a broker."""

import re
import time
from collections import deque
from collections.abc import Sequence

from drivers.wire.transport import Connection

LONGEST_LINE = 8192


class Lines:
    """Any usual ending closes a line, and so does the end of an MQTT message.

    Blank lines are dropped, as are blanks around a line.
    """

    def __init__(self, connection: Connection, newline: str) -> None:
        self.connection, self._newline = connection, newline
        own = [re.escape(mark.encode())] if (mark := newline.strip("\r\n")) else []
        self._ending = re.compile(b"|".join([*own, rb"[\r\n]"]))
        self._whole: deque[str] = deque()
        self._tail = b""

    @property
    def unfinished(self) -> str:
        """The start of a line whose end has not come."""
        return _decode(self._tail)

    def send(self, lines: Sequence[str]) -> None:
        self.connection.send([(line + self._newline).encode() for line in lines])

    def receive(self, timeout: float) -> str | None:
        """Return the next line, or None if none has come by the timeout, or sooner."""
        end = time.perf_counter() + timeout
        while not self._whole:
            left = end - time.perf_counter()
            packets = self.connection.receive(left)
            for packet in packets:
                self._split(packet if self.connection.stream else packet + b"\n")
            if not packets or left <= 0:
                break
        return self._whole.popleft() if self._whole else None

    def _split(self, packet: bytes) -> None:
        *lines, tail = self._ending.split(self._tail + packet)
        self._tail = _cut(tail)
        self._whole.extend(filter(None, (_decode(_cut(line)) for line in lines)))


def _cut(line: bytes) -> bytes:
    """What is left of an overlong line gets a byte that no template matches."""
    return line if len(line) <= LONGEST_LINE else b"\xff" + line[:100]


def _decode(line: bytes) -> str:
    return line.decode(errors="replace").strip(" \t")


def quoted(lines: Sequence[str]) -> str:
    """Return a device's text in a form that is short, and harmless in a terminal."""
    text = "\n".join(lines)
    return repr(text if len(text) <= 80 else text[:80] + "…")


def quiet_time(sample_time: float) -> float:
    """Return the silence after which a device that keeps up has nothing more to say."""
    return max(0.1, 2 * sample_time)
