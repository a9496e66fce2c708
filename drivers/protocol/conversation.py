"""The host's end of a link: heartbeats, which answers to believe, and asking until answered.

A procedure is a generator that yields whenever it must wait. Its driver repeats: `advance` the
clock, `receive` what has come, resume the procedure, and send what `poll` returns.
"""

import math
import random
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeAlias, TypeVar

from drivers.protocol import messages as m
from drivers.protocol.transfer import Transfer
from drivers.rig import Health
from setilc_core.errors import RigError

T = TypeVar("T")
Answer = TypeVar("Answer", bound=m.Message)
Procedure: TypeAlias = Generator[None, None, T]

DEAD_AFTER = 1.1
"""Seconds of silence after which a device counts as dead."""
LONGEST_STEP = 0.25
"""A longer gap between turns means that the host stood still, which is not the device's silence."""
TRIES = 12
"""A query that goes unanswered this often, while pings are answered, is unknown to the device."""


class Silent(RigError):
    """The device has not answered for the whole retry time."""


class Conversation:
    def __init__(
        self, url: str, watchdog: float, retry: float, chance: random.Random | None = None
    ) -> None:
        self.url, self.watchdog = url, watchdog
        self.retry = max(retry, DEAD_AFTER)
        self.chance = chance or random.SystemRandom()
        self.now = 0.0
        self.session = 0
        self.status = m.Status(0, 0, 0, 0, 0, m.State.IDLE, m.Fault.NONE, 0, b"")
        self.transfer: Transfer | None = None
        self.round_trip: float | None = None
        self.byte_rate = 0
        self.drain = 0.0
        """How long a full window takes on the line."""
        self.resent = self.rejected = 0
        self.answers: dict[int, m.Message | None] = {}
        """The queries that are out, by tag, each with its answer once that has come."""
        self._granted = self._first_session = 0
        self._answered: dict[int, int] = {}
        self._doubled = self._suspected = False
        self._clock: float | None = None
        self._heard, self._pinged, self._vouched = 0.0, -math.inf, -math.inf
        self._pings: dict[int, float] = {}
        self._outbox: list[m.Message] = []

    @property
    def beat(self) -> float:
        return min(self.watchdog / 4, 0.125)

    @property
    def patience(self) -> float:
        """How long an answer may take before the question is sent again."""
        return 0.03 + 2 * (0.1 if self.round_trip is None else self.round_trip) + self.drain

    @property
    def owned(self) -> bool:
        return self.session != 0 and self.status.session == self.session

    @property
    def silence(self) -> float:
        return self.now - self._heard

    @property
    def current(self) -> bool:
        """Whether `status` is recent. It never is after the host has stood still."""
        return self.now - self._vouched < 0.8 * LONGEST_STEP

    @property
    def health(self) -> Health:
        resent = self.resent + (self.transfer.repairs if self.transfer else 0)
        return Health(self.silence < DEAD_AFTER, self.round_trip, resent, self.rejected)

    def advance(self, clock: float) -> None:
        if self._clock is not None:
            self.now += min(clock - self._clock, LONGEST_STEP)
        self._clock = clock

    def receive(self, frame: bytes) -> None:
        match message := m.decode(frame):
            case None:
                self.rejected += 1
            case m.Report(tag) if self.transfer and tag == self.transfer.token:
                self._heard = self.now
                self.transfer.take(message, self.now, self.patience)
            case m.Status():
                self._believe(message)
            case m.Greeting() | m.Description() | m.Echoed() | m.Report() if (
                message.tag in self.answers
            ):
                self._heard, self.answers[message.tag] = self.now, message

    def poll(self) -> list[bytes]:
        streaming = self.transfer is not None and not self.transfer.complete
        if self.now - self._pinged >= (0.25 if streaming else self.beat):
            self.ping()
        if self.transfer:
            self._outbox += self.transfer.poll(self.now, min(self.beat, 1.5 * m.REPORT_DELAY))
        frames, self._outbox = [m.encode(message) for message in self._outbox], []
        return frames

    def tag(self) -> int:
        return self.chance.randrange(1, 2**32)

    def send(self, message: m.Message) -> None:
        self._outbox.append(message)

    def ping(self) -> None:
        if len(self._pings) >= 64:
            del self._pings[next(iter(self._pings))]
        tag = self.tag()
        self._pings[tag] = self._pinged = self.now
        self.send(m.Ping(tag, self.session))

    def forget(self) -> None:
        """Disbelieve the answers to all pings so far."""
        self._pings.clear()

    def withdraw(self) -> int:
        """Give up the session and all that waits to be sent for it. Return its number."""
        session, self.session, self.transfer = self.session, 0, None
        self._outbox.clear()
        return session

    def wait(self) -> Procedure[None]:
        """Let one turn pass."""
        yield
        if self._doubled:
            raise RigError(f"Two devices answer at {self.url}. Give each a name of its own.")
        if self.silence >= self.retry:
            raise Silent(f"{self.url} has not answered for {self.retry:g} s")

    def insist(self, send: Callable[[], None], done: Callable[[], bool]) -> Procedure[None]:
        """Send, and send again, until it has had its effect."""
        send()
        began = sent = self.now
        while not done():
            if self.now - sent >= self.patience:
                send()
                sent, self.resent = self.now, self.resent + 1
            if self.now - began > 2 * self.retry:
                raise RigError(
                    f"{self.url} answers, but ignores a request. "
                    "Test its firmware with `setilc probe`."
                )
            yield from self.wait()

    def ask(self, query: m.Message, kind: type[Answer]) -> Procedure[Answer]:
        self.answers = {query.tag: None}
        yield from self.insist(
            lambda: self.send(query), lambda: isinstance(self.answers[query.tag], kind)
        )
        answer = self.answers.pop(query.tag)
        assert isinstance(answer, kind)
        return answer

    def try_to_ask(self, query: m.Message, kind: type[Answer]) -> Procedure[Answer | None]:
        """Ask what a device of protocol 1 drops in silence."""
        self.answers = {query.tag: None}
        for _ in range(TRIES):
            self.send(query)
            yield from self.refresh()
            if isinstance(answer := self.answers[query.tag], kind):
                return answer
        return None

    def refresh(self) -> Procedure[m.Status]:
        """Return a status that is newer than this call."""
        self.forget()
        stale = self.status
        yield from self.insist(self.ping, lambda: self.status is not stale and self.status.tag != 0)
        return self.status

    def _believe(self, status: m.Status) -> None:
        fresh = status.tag in self._pings
        if fresh:
            self._time_ping(status.tag)
        self._look_for_twin(status, fresh)
        if self.session and status.session == self.session:
            base = self.status.token
            if self._granted != self.session:
                self._granted = self.session
                self._first_session = self._first_session or self.session
                self.forget()  # Earlier pings would show the device as it was before the claim.
            elif not self.owned or _progress(status, base) < _progress(self.status, base):
                return
        elif not fresh:
            return
        self.status = status if fresh else replace(status, tag=0)

    def _look_for_twin(self, status: m.Status, fresh: bool) -> None:
        """Two devices answer one early ping with tokens that are far apart."""
        if fresh and not self._granted:
            self._answered.setdefault(status.tag, status.token)
        first = self._answered.get(status.tag, status.token)
        ours = self._granted and status.session == self._first_session
        if not ours and 1000 < (status.token - first) % 2**32 < 2**32 - 1000:
            self._doubled |= not self._granted
            # A late answer could be our own device's, restarted. Its first claim would be gone.
            self._suspected = True
            self.forget()
        elif self._suspected and fresh and ours:
            self._doubled = True

    def _time_ping(self, tag: int) -> None:
        trip = self.now - self._pings[tag]
        self.round_trip = trip if self.round_trip is None else 0.75 * self.round_trip + trip / 4
        self._heard, self._vouched = self.now, self._pings[tag]
        tags = list(self._pings)
        self._pings = {later: self._pings[later] for later in tags[tags.index(tag) + 1 :]}


def _progress(status: m.Status, base: int) -> tuple[int, ...]:
    """Return a key that only grows during a session, which puts reordered statuses in order."""
    commands = (status.token - base + 2**31) % 2**32
    stopped = status.fault == m.Fault.EMERGENCY_STOP
    return commands, stopped, status.fault != m.Fault.NONE, status.state or 5, status.played
