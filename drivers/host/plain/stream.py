"""Picks each sample's measurement from a device that prints at its own pace.

The host sends the inputs, gives them time to arrive, drops all that has come so far, and takes
the next whole measurement. So none is used twice, and none dates from before its inputs.
"""

import time
from collections import deque

from drivers.host.plain.clock import NAP, sleep_until
from drivers.host.plain.talk import Talk, Unanswered
from drivers.wire.dialect import COUNTER_WRAP
from drivers.wire.lines import quoted
from setilc_core.signals import Array

ADAPTER_DELAY, BYTES_UNDER_WAY = 0.02, 128
"""What may be old but not yet here: a USB adapter's delay, and the buffers of a small board."""
LONGEST_WAIT = 0.4
"""The share of a sample time that may go to waiting for those."""
SAMPLE_BACKLOG, PAUSE_BACKLOG = 2**17, 2**24
"""More bytes than can have queued up since the last sample, and since the last trial."""


class Stream(Talk):
    _misfit: str | None = None
    """The last line that was no measurement."""

    def _greet(self) -> None:
        # A board that restarted has missed the first line.
        self.synchronise()
        self.synchronise()

    def synchronise(self, repeat: bool = True) -> None:
        timeout = self._timeout
        limit = time.perf_counter() + timeout
        while True:
            if self._lines.connection.problem is None:
                self._lines.skip(PAUSE_BACKLOG)
                self.say_standing()
                if self.heard_back(self.patience if repeat else timeout):
                    self._sample = 0
                    return
            else:
                self._next(time.perf_counter() + NAP)
            if time.perf_counter() >= limit:
                raise Unanswered(self._lines.connection.problem or self._why_silent(timeout))

    def exchange(self, u: Array) -> tuple[Array, Array]:
        self._lines.skip(SAMPLE_BACKLOG)
        if not self.undisturbed():
            why = (
                self._lines.connection.problem
                or f"It seems to have restarted: {self.witness.reason}."
            )
            raise Unanswered(f"{self._url} was lost before sample {self._sample}. {why}")
        u = self.say_sample(u)
        y = self._fresh(self.patience)
        if y is None:
            if problem := self._lines.connection.problem:
                raise Unanswered(f"The link broke at sample {self._sample}. {problem}")
            raise Unanswered(f"At sample {self._sample}, {self._why_silent(self.patience)}")
        self._sample += 1
        return u, y

    def require_silence(self) -> None:
        """This device may say what it likes."""

    def heard_back(self, seconds: float) -> bool:
        return self._fresh(seconds) is not None

    def _catch_up(self) -> None:
        self._lines.skip(PAUSE_BACKLOG)

    def _fresh(self, seconds: float) -> Array | None:
        rate, reply = self._lines.connection.byte_rate, self._dialect.reply
        delay = ADAPTER_DELAY + (BYTES_UNDER_WAY / rate if rate else 0.0)
        delay = min(delay, LONGEST_WAIT * self._setup.sample_time)
        # Room is made on the way: a device that is blocked on a full buffer reads no inputs.
        start = time.perf_counter()
        for share in (0.25, 0.5, 1.0):
            sleep_until(start + share * delay, self._check)
            self._lines.skip(SAMPLE_BACKLOG)
        # A late echo could pass for a measurement. Dropping a true one costs only the next line.
        self._unechoed, self._misfit = list(self._said), None
        recent: deque[str] = deque(maxlen=reply.height)
        limit = time.perf_counter() + seconds
        while (line := self._next(limit)) is not None:
            recent.append(line)
            answer = reply.read(recent)
            if answer is not None and answer[1] in (None, self._counter % COUNTER_WRAP):
                return answer[0]
            self._misfit = line
            if time.perf_counter() > limit:
                break
        if seconds:
            self.witness.fell_silent()
        return None

    def _why_silent(self, seconds: float) -> str:
        if heard := self._misfit or self._lines.unfinished:
            return (
                f"{self._url} sent no new line like {self._example()} within {seconds:g} s, only "
                f"such as {quoted([heard])}. Check the baud rate and `rig.text.reply`."
            )
        return (
            f"{self._url} sent nothing for {seconds:g} s. Check the device and its cable. If it "
            "only answers when asked, remove `rig.text.stream`."
        )
