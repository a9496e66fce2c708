"""Matches a text device's replies to the lines that they answer.

Only one sample is ever outstanding. A trial starts once the device has answered and fallen
silent, and from then on any text that was not asked for fails it.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from drivers.host.plain.clock import NAP
from drivers.wire.dialect import Dialect
from drivers.wire.lines import Lines, quiet_time, quoted
from setilc_core.errors import TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array

COUNTER_WRAP = 10_000
KEPT_LINES = 256


class Unanswered(TrialFailed):
    """The link or the device is down, so it may not get the safe line either."""


class Dialogue:
    """`check` is called during every wait, and may raise."""

    def __init__(
        self, setup: Setup, dialect: Dialect, lines: Lines, check: Callable[[], None]
    ) -> None:
        self._dialect, self._lines, self._check = dialect, lines, check
        self._setup, self._url = setup, setup.options.url
        self.quiet = quiet_time(setup.sample_time)
        self.patience = max(setup.options.watchdog, setup.sample_time)
        self.round_trip: float | None = None
        self._counter = self._sample = 0
        self._owed = 0
        """Sample lines that have had no answer yet."""
        self._echoes = False
        self._unechoed: list[str] = []
        self._said: list[str] = []

    def meet(self) -> None:
        """Wait for a device that may be starting up, and find out whether it echoes."""
        self.synchronise()
        for _ in range(3):
            before = self._counter
            heard = self.synchronise()
            if self._counter == before + 1:
                break
        rest = _without(heard, self._said)
        self._echoes = len(rest) + len(self._said) == len(heard) and self._answers(rest) > 0

    def synchronise(self, repeat: bool = True) -> list[str]:
        """Send the safe inputs until the device answers and falls silent. Return what it said."""
        timeout = max(self._setup.options.retry, self.patience)
        limit, interval = time.perf_counter() + timeout, self.patience
        heard = self._listen(0.0, limit)
        while True:
            if self._lines.connection.problem is None:
                self._say_sample(self._dialect.rest)
                fresh = self._listen(interval if repeat else timeout, limit)
                if self._answers(fresh) and not self._lines.unfinished:
                    self._owed = self._sample = 0
                    self._unechoed.clear()
                    return fresh
                # Ever more rarely, so as not to overflow the buffer of a device that is busy.
                heard, interval = fresh or heard, 1.5 * interval
            else:
                self._next(time.perf_counter() + NAP)
            if time.perf_counter() >= limit:
                raise Unanswered(self._why_unanswered(heard, timeout))

    def say(self, lines: Sequence[str]) -> None:
        self._said = [line.strip() for line in lines]
        self._unechoed += self._said * self._echoes
        self._lines.send(lines)

    def say_safe(self) -> None:
        if self._dialect.safe:
            self.say(self._dialect.safe)
        else:
            self._say_sample(self._dialect.rest)

    def exchange(self, u: Array) -> tuple[Array, Array]:
        self.require_silence()
        u = self._dialect.rounded(u)
        sent = time.perf_counter()
        self._say_sample(u)
        heard: list[str] = []
        while len(heard) < self._dialect.reply.height:
            line = self._next(sent + self.patience)
            if line is None:
                raise Unanswered(self._why_no_reply(heard))
            heard.append(line)
        self.round_trip = time.perf_counter() - sent
        self._owed -= 1
        y = self._measurement(heard)
        self._sample += 1
        return u, y

    def require_silence(self) -> None:
        surplus = self._next(0.0) or self._lines.unfinished
        if self._lines.connection.problem:
            raise Unanswered(self._why_no_reply([]))
        if surplus:
            raise self._out_of_step(f"sent {quoted([surplus])} unasked")

    def conclude(self) -> bool:
        """Listen after a whole trial's safe line, and say whether that seems to have arrived.

        A second answer shows that the replies were a sample behind.
        """
        limit = time.perf_counter() + self.patience
        heard = self._listen(self.quiet, limit)
        if self._answers(heard) > 1:
            raise self._out_of_step(f"still had {quoted(heard)} to send")
        return not self._owed and self._lines.connection.problem is None

    def _say_sample(self, u: Array) -> None:
        self._counter += 1
        self._owed += 1
        self.say(self._dialect.send.write(u, self._counter % COUNTER_WRAP))

    def _measurement(self, heard: list[str]) -> Array:
        answer = self._dialect.reply.read(heard)
        if answer is None:
            raise TrialFailed(
                f"{self._url} answered sample {self._sample} with {quoted(heard)}, which is not "
                f"like {self._example()}. It may have restarted; check the cable and its supply."
            )
        if self._unechoed or answer[1] not in (None, self._counter % COUNTER_WRAP):
            raise self._out_of_step(f"answered {quoted(self._said)} with {quoted(heard)}")
        return answer[0]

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

    def _listen(self, seconds: float, limit: float) -> list[str]:
        """Collect lines for `seconds`, or once there is an answer, until there is silence."""
        heard: deque[str] = deque(maxlen=KEPT_LINES)
        start, answers, delay = time.perf_counter(), 0, 0.0
        until = min(start + seconds, limit)
        while (line := self._next(until)) is not None:
            heard.append(line)
            if time.perf_counter() > limit + 2 * self.patience:
                raise TrialFailed(
                    f"{self._url} keeps sending lines unasked, such as {quoted([line])}. "
                    "Make it send one reply for each line that it gets, and nothing else."
                )
            if answers := self._answers(heard):
                # This may be an old answer, with the one that is wanted as far behind it.
                delay = delay or time.perf_counter() - start
                more = min(2 * delay, self.patience) if answers >= self._owed else self.patience
                until = time.perf_counter() + self.quiet + more
        self._owed = max(0, self._owed - answers)
        return list(heard)

    def _answers(self, heard: Iterable[str]) -> int:
        """Count the replies among some lines, which may hold echoes that are not yet known."""
        reply, lines = self._dialect.reply, list(heard)

        def count(lines: list[str]) -> int:
            found = start = 0
            while start + reply.height <= len(lines):
                fits = reply.read(lines[start : start + reply.height]) is not None
                found, start = found + fits, start + (reply.height if fits else 1)
            return found

        return count(lines) or count(_without(lines, self._said))

    def _example(self) -> str:
        return quoted(self._dialect.reply.write(np.full(len(self._setup.outputs), 1.5), 1))

    def _out_of_step(self, what: str) -> TrialFailed:
        return TrialFailed(
            f"At sample {self._sample}, {self._url} {what}, so its replies cannot be matched to "
            "samples. It must send one reply for each line that it gets, and nothing else."
        )

    def _why_no_reply(self, heard: list[str]) -> str:
        part = [*heard, self._lines.unfinished] if self._lines.unfinished else heard
        if problem := self._lines.connection.problem:
            return f"The link broke at sample {self._sample}. {problem}"
        sent = f" It sent only {quoted(part)}." if part else ""
        return (
            f"{self._url} did not answer sample {self._sample} within {self.patience:g} s.{sent} "
            "Check the device and its cable."
        )

    def _why_unanswered(self, heard: list[str], timeout: float) -> str:
        if problem := self._lines.connection.problem:
            return problem
        if self._lines.unfinished:
            return (
                f"{self._url} sends {quoted([self._lines.unfinished])} without ending the line. "
                "Check the baud rate, end each reply with a newline, and switch off any prompt."
            )
        if heard:
            return (
                f"{self._url} answers {quoted(self._said)} with {quoted(heard[-3:])}, which is not "
                f"like {self._example()}. Check the baud rate and `rig.text`."
            )
        return (
            f"{self._url} did not answer {quoted(self._said)} within {timeout:g} s. Check that the "
            "device is running, and check its address, the baud rate and `rig.text`."
        )


def _without(lines: Sequence[str], echoes: Sequence[str]) -> list[str]:
    rest = list(lines)
    for echo in echoes:
        if echo in rest:
            rest.remove(echo)
    return rest
