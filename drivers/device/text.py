"""Serves an emulated machine as a text device."""

import contextlib
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from drivers.device.framed import DeviceEnd, terminating
from drivers.rig import Machine
from drivers.wire.dialect import Dialect
from drivers.wire.lines import Lines, quiet_time, quoted
from setilc_core.setup import Setup
from setilc_core.signals import Array


class TextDevice:
    """Each sample's line advances the machine by one sample, whenever it comes.

    It homes at the `home` line. Without one, it homes when a pause follows the safe inputs.
    With `stream` it prints its latest reply again several times a sample.
    """

    def __init__(
        self, machine: Machine, setup: Setup, repeats: int, log: Callable[[str], None]
    ) -> None:
        self._machine, self._setup, self._repeats, self._log = machine, setup, repeats, log
        self._dialect = dialect = Dialect(setup)
        heights = dialect.send.height, len(dialect.home), len(dialect.safe), len(dialect.ask)
        self._recent: deque[str] = deque(maxlen=max(heights))
        self._pause = 0.9 * quiet_time(setup.sample_time)
        self._u = self._rest = dialect.rounded(dialect.rest)
        self._resting_since: float | None = None
        self._just_homed = False
        self._motions = self._played = 0
        self._latest: list[str] = []
        self._home()

    def answer(self, line: str, now: float) -> list[str]:
        dialect = self._dialect
        self._recent.append(line)
        recent = list(self._recent)
        if sample := dialect.send.read(recent[-dialect.send.height :]):
            self._recent.clear()
            self._latest = dialect.reply.write(self._sample(sample[0], now), int(sample[1] or 0))
            return self._latest
        if dialect.answer and recent[-len(dialect.ask) :] == dialect.ask:
            return dialect.answer.write(self._u)
        if dialect.home and recent[-len(dialect.home) :] == dialect.home:
            self._home()
            self._just_homed = True
        elif dialect.safe and recent[-len(dialect.safe) :] == dialect.safe:
            self._machine.safe(dialect.rest)
            self._u = self._rest
        elif self._recent.maxlen == 1:
            self._log(f"ignored: {quoted([line])}")
        return []

    def _sample(self, u: Array, now: float) -> Array:
        rested = self._resting_since is not None and now - self._resting_since > self._pause
        if rested and not self._dialect.home:
            self._home()
        self._resting_since = now if np.array_equal(u, self._rest) else None
        y: Array = self._machine.advance(u[None])[0]
        self._u = u
        self._played += 1
        if self._just_homed:  # That was the host asking whether homing is over.
            self._just_homed = False
            self._home()
        return y

    def _home(self) -> None:
        if self._played >= self._setup.samples:
            self._log(f"played trial {self._motions // self._repeats}")
            self._motions += 1
        self._played = 0
        self._machine.home(*divmod(self._motions, self._repeats))

    def serve(self, url: str, ready: Callable[[str], None]) -> None:
        """Serve until SIGTERM or an exception. `ready` is given the URL for the host."""
        end, stopped = DeviceEnd(url), []
        lines = Lines(end.connection, self._dialect.newline)
        with contextlib.closing(end.connection), terminating(lambda: stopped.append(True)):
            end.connection.open()
            ready(end.url if "emulated=" in end.url else f"{end.url}&emulated=1")
            streams = self._setup.options.text.stream
            wait = min(self._setup.sample_time / 8, 0.1) if streams else 0.1
            while not stopped:
                if (line := lines.receive(wait)) is not None:
                    lines.send(self.answer(line, time.perf_counter()))
                elif streams:
                    lines.send(self._latest)
