"""The latest news of a run, for watchers to fetch. Nothing is queued for any of them."""

import json
import time
from collections import deque
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from controller.control import Control
from controller.events import Event, Observer, State
from drivers.rig import Health
from setilc_core.signals import Signal

MOST_VALUES = 1 << 17
"""In one answer. A watcher that is further behind asks again."""
RECENT_EVENTS = 20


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
    def __init__(self, control: Control, outputs: int) -> None:
        self.control = control
        self._state = State.RUNNING
        self._health: Health | None = None
        self._reported = time.monotonic()
        self._events: deque[Event] = deque(maxlen=RECENT_EVENTS)
        self._motion = _Motion(0, 0, np.empty((0, 1)), np.empty((0, outputs)))

    @property
    def live(self) -> bool:
        return self._state.live

    def state(self, state: State) -> None:
        self._state = state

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
        have = motion.have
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
        )
        return news.dumps() + np.hstack([motion.u[start:end], motion.y[start:end]]).tobytes()
