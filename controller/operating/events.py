"""The states of a run, and what a run tells those who watch it."""

import time
from dataclasses import dataclass, field
from enum import StrEnum

from controller.metrics import Metrics, Trial
from drivers.rig import Health
from setilc_core.signals import Signal


class State(StrEnum):
    RUNNING = "running"
    PAUSED = "paused"
    WAITING = "waiting"
    """A manual rig's input is written, and its recording is not in yet."""
    FINISHED = "finished"
    STOPPED = "stopped"
    ABORTED = "aborted"
    INTERRUPTED = "interrupted"
    """By Ctrl-C, or because the process was killed."""
    DIVERGED = "diverged"
    FAILED = "failed"

    @property
    def live(self) -> bool:
        return self in (State.RUNNING, State.PAUSED)

    @property
    def words(self) -> str:
        """As it is shown. The guard also stops runs in which nothing has diverged."""
        return "stopped by the guard" if self is State.DIVERGED else self.value


_ENDS = {State.STOPPED, State.ABORTED, State.INTERRUPTED, State.FAILED}

TRANSITIONS: dict[State, set[State]] = {
    State.RUNNING: {State.PAUSED, State.WAITING, State.FINISHED, State.DIVERGED, *_ENDS},
    State.PAUSED: {State.RUNNING, *_ENDS},
    # Only `resume` and `step` leave these.
    State.WAITING: {State.RUNNING},
    State.FINISHED: {State.RUNNING},
    State.STOPPED: {State.RUNNING},
    State.ABORTED: {State.RUNNING},
    State.INTERRUPTED: {State.RUNNING},
    State.DIVERGED: {State.RUNNING},
    State.FAILED: {State.RUNNING},
}


@dataclass(frozen=True)
class Event:
    """A line of the run's log.

    `kind` is the name of a state just entered, or `control` (an operator's action), `rig`,
    `watchers`, `forced`, `trial-failed`, `frozen-channels`, `clipped`, `recovered`, `learned`,
    `warning`, `set-aside`, `bridged`, `rig-changed`, `start` or `note`.
    """

    kind: str
    message: str
    trial: int | None = None
    time: float = field(default_factory=time.time)

    @property
    def alarming(self) -> bool:
        return self.kind in ALARMS


ALARMS = frozenset(
    {"aborted", "diverged", "failed", "forced", "trial-failed", "frozen-channels", "recovered"}
    | {"warning", "set-aside", "rig-changed"}
)


class Observer:
    """Hears from a run, on any thread. Methods must return at once: a trial waits for them."""

    def state(self, state: State) -> None:
        """The run has entered a state. An event says why."""

    def event(self, event: Event) -> None:
        """Something happened. It is in the run file by the end of the current trial."""

    def waiting(self, message: str | None) -> None:
        """The next motion waits for its `start`, as the message says; None once it has ended."""

    def playing(self, trial: int, u: Signal) -> None:
        """A motion is about to start."""

    def samples(self, start: int, y: Signal) -> None:
        """Measurements of the current motion have arrived, from sample `start` on."""

    def health(self, health: Health) -> None:
        """The link's state. The emulator and manual rigs report none."""

    def stored(self, trial: Trial, metrics: Metrics) -> None:
        """A trial is safely in the run file."""
