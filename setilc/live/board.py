"""The latest news of a run, for watchers to fetch. Nothing is queued for any of them."""

import json
import statistics
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from controller.metrics import Metrics, Trial
from controller.operating.control import Control
from controller.operating.events import Event, Observer, State
from drivers.rig import Health
from setilc_core.signals import Signal

MOST_VALUES = 1 << 17
"""In one answer. A watcher that is further behind asks again."""
RECENT_EVENTS = 20
PACED_BY = 5
"""The time that a trial takes is the median of so many."""


@dataclass(frozen=True)
class News:
    """`rows` samples of the inputs and outputs follow it, from sample `start` of the motion."""

    state: State
    pausing: bool
    stopping: bool
    aborting: bool
    health: Health | None
    health_age: float
    events: tuple[Event, ...]
    """The latest, which may not be in the run file yet."""
    motion: int
    trial: int
    start: int
    rows: int
    more: bool
    length: int = 0
    """Of the whole motion. A periodic one is longer than the trial that is stored."""
    waiting: str | None = None
    """What the next motion waits for."""
    pace: float | None = None
    """Seconds from one stored trial to the next."""
    elapsed: float = 0.0
    """Seconds of the trial under way."""

    def dumps(self) -> bytes:
        return json.dumps(asdict(self), default=float).encode() + b"\n"

    @classmethod
    def loads(cls, line: bytes) -> "News":
        fields: dict[str, Any] = json.loads(line)
        fields["state"] = State(fields["state"])
        fields["health"] = fields["health"] and Health(**fields["health"])
        fields["events"] = tuple(Event(**event) for event in fields["events"])
        return cls(**fields)


@dataclass(eq=False)
class _Motion:
    number: int
    trial: int
    u: Signal
    y: Signal
    have: int = 0


class Board(Observer):
    def __init__(self, control: Control, outputs: int, note: Callable[[str], None]) -> None:
        self.control, self.note = control, note
        self._waiting: str | None = None
        self._began = time.monotonic()
        self._durations: deque[float] = deque(maxlen=PACED_BY)
        self._state = State.RUNNING
        self._health: Health | None = None
        self._reported = time.monotonic()
        self._events: deque[Event] = deque(maxlen=RECENT_EVENTS)
        self._motion = _Motion(0, 0, np.empty((0, 1)), np.empty((0, outputs)))

    @property
    def live(self) -> bool:
        return self._state.live

    def state(self, state: State) -> None:
        self._state, self._began = state, time.monotonic()

    def waiting(self, message: str | None) -> None:
        self._waiting = message

    def stored(self, trial: Trial, metrics: Metrics) -> None:
        began, self._began = self._began, time.monotonic()
        self._durations.append(self._began - began)

    def event(self, event: Event) -> None:
        self._events.append(event)

    def health(self, health: Health) -> None:
        self._health, self._reported = health, time.monotonic()

    def playing(self, trial: int, u: Signal) -> None:
        last = self._motion
        self._motion = _Motion(last.number + 1, trial, u, np.empty((len(u), last.y.shape[1])))

    def samples(self, start: int, y: Signal) -> None:
        if start < self._motion.have:  # A motion that was cut short is being played again.
            self.playing(self._motion.trial, self._motion.u)
        motion = self._motion
        motion.y[start : start + len(y)] = y
        motion.have = start + len(y)

    def answer(self, known_motion: int, known_samples: int) -> bytes:
        """Return the news, and the samples that the watcher lacks."""
        motion, control = self._motion, self.control
        have, durations = motion.have, self._durations.copy()
        start = min(max(known_samples, 0), have) if known_motion == motion.number else 0
        end = min(have, start + MOST_VALUES // (motion.u.shape[1] + motion.y.shape[1]))
        news = News(
            self._state,
            control.paused,
            control.stopping,
            control.aborting,
            self._health,
            time.monotonic() - self._reported,
            tuple(self._events.copy()),
            motion.number,
            motion.trial,
            start,
            end - start,
            end < have,
            len(motion.u),
            self._waiting,
            statistics.median(durations) if durations else None,
            time.monotonic() - self._began,
        )
        return news.dumps() + np.hstack([motion.u[start:end], motion.y[start:end]]).tobytes()
