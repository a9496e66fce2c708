"""The device's end of a pseudo-terminal, which a host opens as a serial port."""

import os
import select
import sys
import time

from drivers.wire.serial.port import READ_TIMEOUT
from setilc_core.errors import InputError


class PtyPort:
    """A `Port`. Given a baud rate, it is as slow as a UART."""

    def __init__(self, baud: int | None = None) -> None:
        self.name = ""
        self._byte_time = 10 / baud if baud else 0.0
        self._chunk = max(1, baud // 2000) if baud else 65536
        self._ends: tuple[int, ...] = ()
        self._read_at = self._written_at = 0.0

    def open(self) -> None:
        if sys.platform == "win32":
            raise InputError(
                "serial:pty needs Linux or macOS. On Windows, use an MQTT broker, or one port of "
                "a null-modem pair, as in serial:COM5."
            )
        import tty

        # The host's end stays open here too, so that hosts may come and go.
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.name = os.ttyname(self._ends[1])

    def read(self) -> bytes:
        if not select.select(self._ends[:1], [], [], READ_TIMEOUT)[0]:
            return b""
        try:
            data = os.read(self._ends[0], self._chunk)
        except BlockingIOError:  # The host has discarded its output meanwhile.
            return b""
        self._read_at = self._pace(self._read_at, len(data))
        return data

    def write(self, data: bytes) -> None:
        while data and select.select([], self._ends[:1], [], 0.5)[1]:
            self._written_at = self._pace(self._written_at, min(len(data), self._chunk))
            try:
                data = data[os.write(self._ends[0], data[: self._chunk]) :]
            except BlockingIOError:
                continue

    def discard_output(self) -> None:
        """A pty holds nothing back."""

    def close(self) -> None:
        ends, self._ends = self._ends, ()
        for end in ends:
            os.close(end)

    def _pace(self, free_at: float, count: int) -> float:
        """Wait until `count` more bytes have crossed the line, and return that time."""
        if not self._byte_time:
            return 0.0
        now = time.monotonic()
        # Oversleeping is made up for, but an idle line earns no credit.
        done = (free_at if now - free_at < 0.002 else now) + count * self._byte_time
        time.sleep(max(0.0, done - now))
        return done
