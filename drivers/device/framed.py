"""Serves a machine as a device on a serial port, a pty or a broker."""

import contextlib
import math
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from drivers.protocol import messages as m
from drivers.protocol.device import Device
from drivers.protocol.player import Hardware, Trip
from drivers.protocol.samples import FLOAT64
from drivers.wire.address import DEFAULT_BAUD, MqttAddress, SerialAddress, parse_address
from drivers.wire.faults import LinkFaults
from drivers.wire.frames import Link, host_connection
from drivers.wire.serial.connection import SerialConnection
from drivers.wire.serial.pty import PtyPort
from drivers.wire.transport import Connection
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.windows import before_the_end

LONGEST_WAIT = 0.02
ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


@dataclass(frozen=True)
class Offer:
    """What a float64 device offers. `flags` are those of its greeting."""

    identity: str
    sample_time: float
    inputs: Sequence[Channel]
    outputs: Sequence[Channel]
    flags: int = 0
    buffer: int | None = None


class DeviceEnd:
    """The device's end of a link, and the sizes that suit it."""

    def __init__(self, url: str) -> None:
        self._url, self._address = url, parse_address(url)
        self._pty: PtyPort | None = None
        self.byte_rate = 0
        self.connection = self._connection(self._address)

    def _connection(self, address: SerialAddress | MqttAddress) -> Connection:
        if isinstance(address, MqttAddress):
            from drivers.wire.mqtt.connection import MqttConnection

            return MqttConnection(address, publish=address.from_device, subscribe=address.to_device)
        if address.remote:
            raise InputError(
                f"{self._url} is an address for a host to connect to. Serve on serial:PORT, "
                "serial:pty or mqtt://HOST:PORT/NAME."
            )
        if address.port != "pty":
            self.byte_rate = (address.baud or DEFAULT_BAUD) // 10
            return host_connection(address)
        self.byte_rate, self._pty = (address.baud or 0) // 10, PtyPort(address.baud)
        return SerialConnection(self._pty)

    @property
    def url(self) -> str:
        """What a host connects to, once the connection is open."""
        return self._url.replace("pty", self._pty.name, 1) if self._pty else self._url

    def greeting(self, offer: Offer) -> m.Greeting:
        row = 8 * max(len(offer.inputs), len(offer.outputs))
        if self.byte_rate:
            frame, flight = min(self.byte_rate // 25, 4096), self.byte_rate // 4
        else:
            frame, flight = (4096, 2**15) if self.connection.stream else (60_000, 2**19)
        frame = max(frame, m.SMALLEST_FRAME, m.STREAM_OVERHEAD + row)
        window = max(4, flight // row)
        seconds = 0 if offer.flags & m.UNPACED else 2
        buffer = offer.buffer or max(window, min(int(seconds / offer.sample_time), 2**24 // row))
        tick_ns = 10 ** max(0, math.ceil(math.log10(offer.sample_time / 4)))
        period = round(offer.sample_time * 1e9 / tick_ns)
        if period < 1 or tick_ns >= 2**32:
            raise InputError(f"A device cannot keep a sample time of {offer.sample_time:g} s.")
        identity = offer.identity.encode(errors="replace")[: min(frame - 40, 100)]
        return m.Greeting(
            tag=0,
            version=m.VERSION,
            flags=offer.flags,
            encoding=FLOAT64,
            inputs=len(offer.inputs),
            outputs=len(offer.outputs),
            frame=frame,
            buffer=buffer,
            window=min(window, buffer),
            byte_rate=self.byte_rate,
            tick_ns=tick_ns,
            min_period=period,
            max_period=period,
            identity=identity.decode(errors="ignore").encode(),
        )


def descriptions(offer: Offer) -> list[m.Description]:
    return [
        m.Description(0, i, 1.0, 0.0, np.array([each.min, each.max, each.safe], "<f8").tobytes())
        for i, each in enumerate([*offer.inputs, *offer.outputs])
    ]


def log_line(line: str) -> None:
    """Write to standard error. A terminal that has gone is no reason to stop serving."""
    with contextlib.suppress(OSError, ValueError):
        print(line, file=sys.stderr, flush=True)


@dataclass
class DeviceServer:
    end: DeviceEnd
    hardware: Hardware
    log: Callable[[str], None] = lambda line: None
    faults: tuple[LinkFaults, LinkFaults] | None = None
    emergency_stop: Callable[[], bool] = lambda: False

    def __post_init__(self) -> None:
        self._stopping = False
        self._last_error = ""
        self._logger = ThreadPoolExecutor(1, "setilc-log")

    def log_later(self, line: str) -> None:
        """A terminal or a pipe that nobody reads must not hold up the watchdog."""
        self._logger.submit(self.log, line)

    def run(self, ready: Callable[[str], None]) -> None:
        """Serve until `stop`, SIGTERM or an exception, and end safe. `ready` is given the URL."""
        link = Link(self.end.connection, self.faults)
        device = Device(self.hardware, secrets.randbits(32), self.log_later)
        with self._logger, terminating(self.stop), contextlib.closing(link.connection):
            try:
                link.connection.open()
                ready(self.end.url)
                while not self._stopping:
                    self._turn(link, device)
            finally:
                device.halt("the server is ending")
                while device.stopping:
                    with contextlib.suppress(KeyboardInterrupt):  # It would leave the rig driven.
                        self._turn(link, device)

    def stop(self) -> None:
        """From any thread or a signal handler."""
        self._stopping = True
        self.end.connection.wake()

    def _turn(self, link: Link, device: Device) -> None:
        frames = link.receive(min(device.due - time.perf_counter(), LONGEST_WAIT))
        was_moving = device.moving
        try:
            for frame in frames:
                device.receive(frame, time.perf_counter())
            if self.emergency_stop():
                device.trip(Trip(m.Fault.EMERGENCY_STOP))
            link.send(device.poll(time.perf_counter()))
        except Exception as error:  # The machine may be anybody's code.
            device.trip(Trip(m.Fault.HARDWARE))
            if (line := f"error: {error}") != self._last_error or was_moving:
                self._last_error = line
                self.log_later(line)
            link.send(device.poll(time.perf_counter()))


@contextlib.contextmanager
def terminating(stop: Callable[[], None]) -> Iterator[None]:
    """Turn the signals that would end or freeze the process on the spot into a call of `stop`."""
    names = ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda *_: stop())
        for number in numbers
        if signal.getsignal(number) == signal.SIG_DFL
    }
    try:
        with before_the_end(lambda reason: stop()):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
