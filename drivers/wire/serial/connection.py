"""A serial port with a thread that reads it and one that writes it."""

import contextlib
import queue
import threading
import time
from collections.abc import Sequence

from drivers.wire.serial.port import DRAIN_TIME, Port, PortLost, SerialPort
from drivers.wire.transport import BACKLOG, RECONNECT_DELAY, Connection

LEAD = 0.002
"""How far writing may run ahead of a line of known speed, in seconds."""
LONGEST_DELAY = 0.4
"""The wait before a lost port is opened again doubles up to this."""


class SerialConnection(Connection):
    stream = True

    def __init__(self, port: Port) -> None:
        super().__init__()
        self._port = port
        self._outbox: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        self._era = 0
        """Packets that were queued in an earlier era are dropped."""
        self._writing = threading.Lock()
        self._reopening = threading.Lock()
        self._closer = threading.Lock()
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []

    def open(self) -> None:
        self._port.open()
        for work in (self._write, self._read):
            self._threads.append(threading.Thread(target=work, name="setilc-serial", daemon=True))
            self._threads[-1].start()

    def send(self, packets: Sequence[bytes]) -> None:
        for packet in packets:
            if self.problem is None and self._outbox.qsize() < BACKLOG:
                self._outbox.put((self._era, packet))

    def discard(self) -> None:
        self._era += 1
        if self._reopening.acquire(blocking=False):
            with contextlib.suppress(PortLost):
                self._port.discard_output()
            self._reopening.release()

    def avoid_reset(self) -> None:
        if isinstance(self._port, SerialPort):
            self._port.avoid_reset()

    def close(self) -> None:
        with self._closer:
            self._end_threads()
            self._port.close()

    def _end_threads(self) -> None:
        threads, self._threads = self._threads, []
        if threads:
            self._outbox.put(None)
            threads[0].join(DRAIN_TIME)
            if threads[0].is_alive():
                self.discard()
            self._closing.set()
            for thread in threads:
                thread.join()

    def _write(self) -> None:
        free_at, idle = 0.0, True
        while item := self._outbox.get():
            era, packet = item
            if idle:
                free_at = max(free_at, time.perf_counter())
            # A USB adapter cannot be flushed, so it is fed only as fast as its line drains.
            rate = self.byte_rate
            size = max(4, int(rate * LEAD)) if rate else len(packet) + 1
            for start in range(0, len(packet), size):
                if (early := free_at - LEAD - time.perf_counter()) > 0:
                    time.sleep(early)
                if era != self._era or self.problem is not None:
                    break
                piece = packet[start : start + size]
                # The reader notices a lost port too, and it alone reopens it.
                with self._writing, contextlib.suppress(PortLost):
                    self._port.write(piece)
                free_at += len(piece) / rate if rate else 0.0
            idle = self._outbox.empty()

    def _read(self) -> None:
        delay = RECONNECT_DELAY
        while not self._closing.is_set():
            try:
                if self.problem is not None:
                    self._reopen()
                if data := self._port.read():
                    self._deliver(data)
                    delay = RECONNECT_DELAY
            except PortLost as error:
                self.problem = str(error)
                # A port that is held open comes back under another name when it is plugged in.
                with self._writing, self._reopening:
                    self._port.close()
                self._closing.wait(delay)
                delay = min(2 * delay, LONGEST_DELAY)

    def _reopen(self) -> None:
        with self._reopening:
            self._port.open()
        self._era += 1
        self.problem = None
