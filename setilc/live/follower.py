"""Follows a run's server from another process, on a thread of its own."""

import contextlib
import select
import socket
import threading
import time
from dataclasses import dataclass

import numpy as np

from setilc.live.address import Address
from setilc.live.board import News
from setilc.live.client import connect, encode, send
from setilc_core.signals import Signal

PERIOD = 0.04


@dataclass(frozen=True, eq=False)
class Sweep:
    """As much of a motion as has been played."""

    trial: int
    u: Signal
    y: Signal
    length: int
    """Of the whole motion."""


class Follower:
    """`news` and `sweep` are replaced whole, so any thread may read them."""

    def __init__(self, address: Address, inputs: int, outputs: int) -> None:
        self.address = address
        self.news: News | None = None
        self.sweep: Sweep | None = None
        self._heard = time.monotonic()
        self._inputs, self._width = inputs, inputs + outputs
        self._closing = threading.Event()
        self._link: socket.socket | None = None
        self._abort_line: socket.socket | None = None
        """Kept open and idle, which saves an abort the time to connect."""
        self._thread = threading.Thread(target=self._follow, name="setilc-follow", daemon=True)
        self._thread.start()

    @property
    def silence(self) -> float:
        return time.monotonic() - self._heard

    def press(self, action: str, source: str) -> None:
        """Send an action without waiting. Raises OSError if the runner is out of reach."""
        request, line = encode(self.address, action=action, source=source), self._abort_line
        with contextlib.suppress(OSError, ValueError):
            # A line with something to read has been used, or the runner has closed it.
            if action == "abort" and line and not select.select([line], [], [], 0)[0]:
                return line.sendall(request)
        return send(self.address, action=action, source=source)

    def close(self) -> None:
        self._closing.set()
        if link := self._link:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        self._thread.join(1.0)

    def _follow(self) -> None:
        while not self._closing.is_set():
            with (
                contextlib.suppress(OSError, ValueError),
                connect(self.address, 1.0) as self._link,
                connect(self.address, 1.0) as self._abort_line,
            ):
                # A frozen runner is waited for. New connections would crowd out an abort.
                self._link.settimeout(None)
                self._poll(self._link)
            self._closing.wait(0.2)

    def _poll(self, link: socket.socket) -> None:
        motion, have, shown, width = -1, 0, 0, self._width
        with link.makefile("rb") as answers:
            while not self._closing.is_set():
                link.sendall(encode(self.address, motion=motion, samples=have))
                news = News.loads(answers.readline())
                fresh = np.frombuffer(answers.read(8 * width * news.rows))
                if news.motion != motion:
                    rows, shown = np.empty((news.length, width), order="F"), 0
                have = news.start + news.rows
                rows[news.start : have] = fresh.reshape(news.rows, width)
                # Motions too short to be seen twice would only flicker.
                if news.motion == motion and have > shown:
                    u, y = np.hsplit(rows[:have], [self._inputs])
                    self.sweep, shown = Sweep(news.trial, u, y, news.length), have
                motion, self.news, self._heard = news.motion, news, time.monotonic()
                if not news.more:
                    self._closing.wait(PERIOD)
