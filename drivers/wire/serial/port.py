"""A serial port whose every failure is one error."""

import contextlib
import errno
import re
import sys
import time
from collections.abc import Iterator
from typing import Protocol

import serial
from serial.tools import list_ports

from drivers.wire.address import DEFAULT_BAUD, SerialAddress
from setilc_core.errors import RigError

# After an unplug, pyserial raises any of these, depending on the call.
_FAILURES: tuple[type[Exception], ...] = (OSError, ValueError, NotImplementedError)
if sys.platform != "win32":
    import termios

    _FAILURES += (termios.error,)

READ_TIMEOUT = 0.05
DRAIN_TIME, ADAPTER_TIME = 0.5, 0.03
"""The longest wait for a driver to send its last bytes, and the wait for a USB adapter's."""
_PTY = re.compile(r"/dev/(pts/|ttys)\d+")


class PortLost(RigError):
    """The port cannot be opened, or it has gone."""


class Port(Protocol):
    """One thread may read while another writes. All but `close` may raise PortLost."""

    def open(self) -> None: ...

    def read(self) -> bytes:
        """Return what has come, or nothing after a short wait."""

    def write(self, data: bytes) -> None:
        """Write, and drop what the other end does not take in time."""

    def discard_output(self) -> None: ...

    def close(self) -> None: ...


def known_ports() -> list[tuple[str, str]]:
    """Return each port's name and description, without opening any."""
    return sorted((port.device, port.description) for port in list_ports.comports())


class SerialPort:
    """A `Port` through pyserial. `read_timeout` is how long `read` waits for a first byte."""

    def __init__(self, address: SerialAddress, read_timeout: float = READ_TIMEOUT) -> None:
        self._name, self._baud = address.port, address.baud or DEFAULT_BAUD
        self._read_timeout = read_timeout
        self._serial = self._unopened()
        self._used, self._sent_by = False, 0.0
        self._avoids_reset = False

    def _unopened(self) -> serial.Serial:
        port = serial.Serial(
            baudrate=self._baud,
            timeout=self._read_timeout,
            write_timeout=1 + 40_960 / self._baud,
            exclusive=True,
        )
        port.port = self._name
        return port

    def open(self) -> None:
        if self._used and _PTY.fullmatch(self._name):
            # Its number may already belong to somebody's terminal.
            raise PortLost(f"{self._name} has closed, and a pty does not come back.")
        try:
            self._serial.open()
            self._used = True
        except _FAILURES as error:
            raise PortLost(f"Cannot open {self._name}: {self._advice(error)}") from None
        # This saves 16 ms a reply on FTDI adapters. Only some ports, on Linux, have it.
        with contextlib.suppress(AttributeError, *_FAILURES):
            self._serial.set_low_latency_mode(True)
        if self._avoids_reset:  # A port that was plugged in again has forgotten it.
            self.avoid_reset()

    def avoid_reset(self) -> None:
        """An Uno resets when DTR rises, so leave it high on closing. Windows always lowers it."""
        self._avoids_reset = True
        if sys.platform != "win32":
            with contextlib.suppress(*_FAILURES):
                settings = termios.tcgetattr(self._serial.fileno())
                settings[2] &= ~termios.HUPCL
                termios.tcsetattr(self._serial.fileno(), termios.TCSANOW, settings)

    def read(self) -> bytes:
        with self._guard():
            first = self._serial.read(1)
            return first + self._serial.read(self._serial.in_waiting) if first else b""

    def waiting(self) -> bool:
        with self._guard():
            return self._serial.in_waiting > 0

    def write(self, data: bytes) -> None:
        with self._guard():
            try:
                self._serial.write(data)
                self._sent_by = max(self._sent_by, time.monotonic()) + 10 * len(data) / self._baud
            except serial.SerialTimeoutException:
                self._serial.reset_output_buffer()

    def discard_output(self) -> None:
        with self._guard():
            self._serial.reset_output_buffer()

    def close(self) -> None:
        with contextlib.suppress(*_FAILURES):
            if self._serial.is_open:
                self._drain()
        with contextlib.suppress(*_FAILURES):
            self._serial.close()

    def _drain(self) -> None:
        """macOS drops unsent bytes on closing. Linux waits for them, even on a frozen device."""
        end = time.monotonic() + DRAIN_TIME
        while self._serial.out_waiting and time.monotonic() < end:
            time.sleep(0.002)
        if self._serial.out_waiting:
            self._serial.reset_output_buffer()
        elif not _PTY.fullmatch(self._name):
            # No call tells when an adapter has sent what the driver gave it.
            time.sleep(max(0.0, min(self._sent_by, end) + ADAPTER_TIME - time.monotonic()))

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            raise PortLost(f"{self._name} has gone ({error}).") from None

    def _advice(self, error: Exception) -> str:
        code, text = getattr(error, "errno", None), str(error)
        # On Windows, pyserial keeps only the text of the cause.
        if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:
            return "it is in use by another program. Stop that run or serial monitor first."
        if code == errno.EACCES:
            return "permission denied. Join the port's group (often dialout), and log in again."
        if code == errno.ENOENT or "FileNotFoundError" in text:
            return "there is no such port. Check the cable; `setilc probe` lists the ports."
        return f"{text}. Check that it is a serial port that can run at {self._baud} baud."
