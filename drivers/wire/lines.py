"""Whole lines over a serial port or a broker."""

import re
import time
from collections import deque
from collections.abc import Callable, Sequence

from drivers.wire.transport import Connection

LONGEST_LINE = 8192
SHORT_READ = 512
"""A read of fewer bytes has emptied the queue."""
FULL_READ = 4000
"""After a read of this many, a Linux terminal takes a moment to refill from its queue."""


class Lines:
    """Any usual ending closes a line, and so does the end of an MQTT message.

    Blanks around a line are dropped, as are blank lines and those that start as `ignore` says.
    """

    def __init__(self, connection: Connection, newline: str, ignore: Sequence[str] = ()) -> None:
        self.connection, self._newline = connection, newline
        self._ignore = tuple(start.lstrip(" \t") for start in ignore)
        own = [re.escape(mark.encode())] if (mark := newline.strip("\r\n")) else []
        self._ending = re.compile(b"|".join([*own, rb"[\r\n]"]))
        self._whole: deque[str] = deque()
        self._tail = b""
        self._headless = False
        """The start of the next line to end was skipped."""
        self.witness: Callable[[str], bool] | None = None
        """Sees each line as it comes, a skipped one too, and returns True to swallow it."""

    @property
    def unfinished(self) -> str:
        """The start of a line whose end has not come, unless it may be one to ignore."""
        text = self._tail.decode(errors="ignore").lstrip(" \t")
        ignored = any(start[: len(text)] == text[: len(start)] for start in self._ignore)
        return "" if ignored else _decode(self._tail)

    def send(self, lines: Sequence[str]) -> None:
        self.connection.send([(line + self._newline).encode() for line in lines])

    def receive(self, timeout: float) -> str | None:
        """Return the next line, or None if none has come by the timeout, or sooner."""
        end = time.perf_counter() + timeout
        while not self._whole:
            left = end - time.perf_counter()
            packets = self.connection.receive(left)
            self._take(packets)
            if not packets or left <= 0:
                break
        return self._whole.popleft() if self._whole else None

    def skip(self, most: int) -> None:
        """Drop all that has come, unread, and the rest of a line that has begun.

        Once `most` bytes are gone, so is what had come at the call, however fast more follows.
        """
        end, timeout = self._tail, 0.0
        while packets := self.connection.receive(timeout):
            if self.witness:
                self._take(packets)
            size = sum(map(len, packets))
            end, most = (end + packets[-1])[-8:], most - size
            if size < SHORT_READ or most < 0:
                break
            timeout = 0.001 if size >= FULL_READ else 0.0
        self._whole.clear()
        if end and self.connection.stream:
            self._headless = bool(self._ending.split(end)[-1])
            self._tail = self._tail if self.witness else b""

    def _take(self, packets: Sequence[bytes]) -> None:
        for packet in packets:
            self._split(packet if self.connection.stream else packet + b"\n")

    def _split(self, packet: bytes) -> None:
        *lines, tail = self._ending.split(self._tail + packet)
        self._tail = _cut(tail)
        for line in lines:
            skipped, self._headless = self._headless, False
            text = _decode(_cut(line))
            if not text or f"{text} ".startswith(self._ignore):
                continue
            if not (self.witness and self.witness(text)) and not skipped:
                self._whole.append(text)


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
