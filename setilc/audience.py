"""Whoever started a run: what they are told and asked, at a terminal or in Python."""

import math
import time
from pathlib import Path

from controller.metrics import Metrics, Trial
from controller.operating.events import Event, Observer
from controller.validation.validate import Plan
from setilc import wording
from setilc.experiment.experiment import Experiment
from setilc_core.advice import warn

WARNINGS = ("warning", "set-aside", "rig-changed", "experiment", "watchers")


class Audience(Observer):
    """An observer that also hears how the runner starts. By itself it passes on warnings."""

    def validated(self, experiment: Experiment, plan: Plan, learning: bool) -> None:
        """The verdict is in, and nothing has moved."""

    def consents(self, question: str) -> bool:
        """Only a person at a terminal can be asked."""
        return True

    def opened(self, path: Path, done: int, wanted: int, simulated: bool) -> None:
        """The run file is ready for the next trial."""

    def event(self, event: Event) -> None:
        if event.kind in WARNINGS:
            warn(event.message)


class Follower(Audience):
    """Keeps one line up to date: how far the run is, its error, and the time left."""

    def __init__(self) -> None:
        self.done = self.wanted = 0
        self._simulated, self._left = False, 0.0
        self._last: Metrics | None = None

    def show(self, words: str) -> None:
        """The line has changed. `done` of `wanted` trials are stored."""

    def validated(self, experiment: Experiment, plan: Plan, learning: bool) -> None:
        self._outputs = experiment.outputs

    def opened(self, path: Path, done: int, wanted: int, simulated: bool) -> None:
        self.done, self.wanted, self._simulated = done, wanted, simulated
        self._began = done, time.monotonic()
        self.waiting(None)

    def stored(self, trial: Trial, metrics: Metrics) -> None:
        self.done = trial.number + 1
        first, since = self._began
        self._left = (self.wanted - self.done) * (time.monotonic() - since) / (self.done - first)
        self._last = metrics if metrics.learned_from else self._last
        self.waiting(None)

    def waiting(self, message: str | None) -> None:
        self.show(message or self.count() + f", {_duration(self._left)} left" * (self._left > 1))

    def count(self) -> str:
        words = f"{self.done} of {self.wanted} {'simulated ' * self._simulated}trials"
        if self._last is None:
            return words
        return f"{words}, RMS error {wording.amounts(self._last.output_rms, self._outputs)}"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
