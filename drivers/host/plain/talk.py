"""What the host says to a text device, whether that answers each line or streams."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from drivers.host.plain.applied import Applied
from drivers.host.plain.clock import NAP
from drivers.wire.dialect import Dialect
from drivers.wire.lines import Lines, quiet_time, quoted
from setilc_core.errors import TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array

COUNTER_WRAP = 10_000


class Unanswered(TrialFailed):
    """The link or the device is down, so it may not get the safe line either."""


class Talk(ABC):
    """`check` is called during every wait, and may raise."""

    def __init__(
        self, setup: Setup, dialect: Dialect, lines: Lines, check: Callable[[], None]
    ) -> None:
        self._dialect, self._lines, self._check = dialect, lines, check
        self._setup, self._url = setup, setup.options.url
        self.applied = Applied(setup)
        self.quiet = quiet_time(setup.sample_time)
        self.patience = max(setup.options.watchdog, setup.sample_time)
        self.round_trip: float | None = None
        self._counter = self._sample = 0
        self._owed = 0
        """Sample lines that have had no answer yet."""
        self._echoes = False
        self._unechoed: list[str] = []
        self._said: list[str] = []

    @abstractmethod
    def meet(self) -> None:
        """Wait for a device that may be starting up."""

    @abstractmethod
    def synchronise(self, repeat: bool = True) -> object:
        """Send the standing inputs until the device is ready for a sample, or raise Unanswered."""

    @abstractmethod
    def exchange(self, u: Array) -> tuple[Array, Array]:
        """Apply one sample. Return it as it was rounded, and the outputs."""

    @abstractmethod
    def require_silence(self) -> None:
        """Raise TrialFailed if the device has said what it must not."""

    @abstractmethod
    def heard_back(self, seconds: float) -> bool:
        """Wait for a sign that the last line has arrived, and say whether one came."""

    def conclude(self) -> bool:
        """Listen after a whole trial's safe line, and say whether that seems to have arrived."""
        return self.heard_back(self.patience)

    def say(self, lines: Sequence[str]) -> None:
        self._said = [line.strip() for line in lines]
        self._unechoed += self._said * self._echoes
        self._lines.send(lines)

    def say_safe(self) -> None:
        """The `safe` line may cut the power, so it waits until no input is held or ramping."""
        if self._dialect.safe and not self.applied.away:
            self.say(self._dialect.safe)
        else:
            self.say_sample(self.applied.standing)

    def say_sample(self, u: Array) -> Array:
        """Return the inputs as they were rounded for sending."""
        self._counter += 1
        self._owed += 1
        if self._lines.connection.problem is None:
            self.applied.note(u)
        u = self._dialect.rounded(u)
        self.say(self._dialect.send.write(u, self._counter % COUNTER_WRAP))
        return u

    def _next(self, until: float) -> str | None:
        """Return the next line that is no echo, or None at that time or with the link down."""
        while True:
            left = until - time.perf_counter()
            line = self._lines.receive(min(left, NAP))
            self._check()
            if line in self._unechoed:
                self._unechoed.remove(line)
            elif line is not None or left <= 0 or self._lines.connection.problem:
                return line

    def _example(self) -> str:
        return quoted(self._dialect.reply.write(np.full(len(self._setup.outputs), 1.5), 1))
