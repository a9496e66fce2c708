"""Matches a text device's replies to the lines that they answer.

Only one sample is ever outstanding. A trial starts once the device has answered and fallen
silent, and from then on any text that was not asked for fails it.
"""

import time
from collections import deque
from collections.abc import Iterable, Sequence

from drivers.host.plain.clock import NAP
from drivers.host.plain.talk import Talk, Unanswered
from drivers.wire.dialect import COUNTER_WRAP
from drivers.wire.lines import quoted
from setilc_core.errors import TrialFailed
from setilc_core.signals import Array

KEPT_LINES = 256
STRAGGLER = 0.5
"""Seconds after one reply for which the host waits for others that it is owed."""
UNASKED = (
    "If it prints measurements by itself, set `rig.text.stream`. List other lines, such as a "
    "heartbeat, in `rig.text.ignore`."
)


class Dialogue(Talk):
    def _greet(self) -> None:
        """Find out whether the device echoes."""
        self.synchronise()
        for _ in range(3):
            before = self._counter
            heard = self.synchronise()
            if self._counter == before + 1:
                break
        rest = _without(heard, self._said)
        self._echoes = len(rest) + len(self._said) == len(heard) and self._answers(rest) > 0

    def synchronise(self, repeat: bool = True) -> list[str]:
        """Go on until the device answers and falls silent. Return what it said."""
        timeout = self._timeout
        limit, interval = time.perf_counter() + timeout, self.patience
        heard = self._listen(0.0, limit)
        while True:
            if self._lines.connection.problem is None:
                self.say_standing()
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

    def exchange(self, u: Array) -> tuple[Array, Array]:
        self.require_silence()
        sent = time.perf_counter()
        u = self.say_sample(u)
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

    def heard_back(self, seconds: float) -> bool:
        """A sample's line is owed its reply. Any text will do for another line."""
        heard: deque[str] = deque(maxlen=KEPT_LINES)
        until, answered = time.perf_counter() + seconds, False
        while (line := self._next(until)) is not None:
            heard.append(line)
            if answers := self._answers(heard):
                self._owed, answered = max(0, self._owed - answers), True
                until = min(until, time.perf_counter() + STRAGGLER)
                heard.clear()
            if not self._owed and seconds:
                return True
            if time.perf_counter() > until + self.quiet:
                break
        # One that is lost must not hold up every line after it.
        self._owed = 0 if seconds else self._owed
        return answered

    def _catch_up(self) -> None:
        self.heard_back(0.0)

    def conclude(self) -> bool:
        """A second answer shows that the replies were a sample behind."""
        limit = time.perf_counter() + self.patience
        heard = self._listen(self.quiet, limit)
        if self._answers(heard) > 1:
            raise self._out_of_step(f"still had {quoted(heard)} to send")
        return not self._owed and self._lines.connection.problem is None

    def _measurement(self, heard: list[str]) -> Array:
        answer = self._dialect.reply.read(heard)
        if answer is None:
            raise TrialFailed(
                f"{self._url} answered sample {self._sample} with {quoted(heard)}, which is not "
                f"like {self._example()}. It may have restarted; check the cable and its supply. "
                "If such lines are usual, list them in `rig.text.ignore`."
            )
        if self._unechoed or answer[1] not in (None, self._counter % COUNTER_WRAP):
            raise self._out_of_step(f"answered {quoted(self._said)} with {quoted(heard)}")
        return answer[0]

    def _listen(self, seconds: float, limit: float) -> list[str]:
        """Collect lines for `seconds`, or once there is an answer, until there is silence."""
        heard: deque[str] = deque(maxlen=KEPT_LINES)
        start, answers, delay = time.perf_counter(), 0, 0.0
        until = min(start + seconds, limit)
        while (line := self._next(until)) is not None:
            heard.append(line)
            if time.perf_counter() > limit + 2 * self.patience:
                raise TrialFailed(
                    f"{self._url} keeps sending lines unasked, such as {quoted([line])}. {UNASKED}"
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

    def _out_of_step(self, what: str) -> TrialFailed:
        return TrialFailed(
            f"At sample {self._sample}, {self._url} {what}, so its replies cannot be matched to "
            f"samples. It must send one reply for each line that it gets. {UNASKED}"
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
