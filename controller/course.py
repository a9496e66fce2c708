"""The course of a run, apart from any rig or file: the next input, and the word on each trial."""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.judge import Judge, Tell
from controller.judging.recording.faults import Fault
from controller.judging.recording.trace import sizes
from controller.metrics import Metrics, Trial, reached
from controller.validation.validate import Plan
from setilc_core.signals import Signal

FROZEN_TOLERANCE = 1e-9
EARLY = 12
"""A jitter that has not shown within so many trials is too small to have misled the law."""


class Course:
    """For each trial call `next_input`, then `judge`, then `take`.

    Its state follows from what `take` and `tripped` were shown, so a resumed run is the same.
    """

    def __init__(self, plan: Plan, tell: Tell, replay: Signal | None = None) -> None:
        """`tell` takes an event's kind and message. `replay` is played in place of learning."""
        self._plan, self._tell, self._replay = plan, tell, replay
        self._learner, self._problem = plan.learner, plan.learner.problem
        self._begin(jitter="")
        self._early: list[tuple[Trial, Metrics]] = []
        self.last: tuple[Trial, Metrics] | None = None
        self._first: tuple[Trial, Metrics] | None = None
        self._clipped = self._resettled = False

    def _begin(self, jitter: str) -> None:
        plan, self.learning, self._silent = self._plan, Learning(self._plan.learner), False
        # A refused forecast promises disaster, which is no reason to let one happen.
        forecast = plan.rehearsal.trials[: 1 if plan.verdict.verdict == "refuse" else None]
        self._judge = Judge(self.learning, forecast, self._say, self._replay is None, jitter)

    def _say(self, kind: str, message: str) -> None:
        if not self._silent:
            self._tell(kind, message)

    @property
    def number(self) -> int:
        """The trial that is playing, or comes next."""
        return self.last[0].number + 1 if self.last else 0

    @property
    def _released(self) -> bool:
        """Release 1.0 began this run, so it goes on by that release's measures."""
        return self._first is not None and not self._first[1].noise

    def finished(self) -> str | None:
        if self.last and self.last[1].learned_from and self._replay is None:
            reason = reached(self._problem, self.last[1], weighed=not self._released)
            if reason:
                return reason
        if self.number < self._problem.trials:
            return None
        noun = "trial" if self._replay is None else "motion"
        return f"All {self.number} {noun}s are done." if self.number > 1 else f"The {noun} is done."

    def next_input(self) -> Signal:
        """Return what to play, within limits. After a recording that was set aside, the same."""
        wanted = self.learning.wanted_input() if self._replay is None else self._replay
        if self._judge.retreat is not None:
            wanted = self._judge.retreat.bound(wanted)
            self._tell("note", "The last motion crossed a limit, so this one takes a shorter step.")
        u = self._learner.limit(wanted)
        if np.abs(u - wanted).max() > 1e-6 * np.abs(u).max():
            self._clipped = True
            self._tell("clipped", "The input was cut to its limits before it was played.")
        return u

    def judge(
        self, trial: Trial, asked: Signal, new_rig: bool = False, seen: Fault | None = None
    ) -> tuple[Trial, Metrics]:
        """Return the trial as it is to be stored. `asked` is its input before any rounding.

        `seen` is a fault that showed while it was played.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            trial, metrics = self._judge.examine(trial, asked, seen, new_rig, self._resettled)
            return trial, replace(metrics, frozen_drift=self._check_frozen(trial.u))

    def take(self, trial: Trial, metrics: Metrics) -> str | None:
        """Learn from a trial, unless it was set aside. Return why the run must stop, if it must."""
        self._resettled = self.last is not None and metrics.settle != self.last[1].settle
        self.last, self._first = (trial, metrics), self._first or (trial, metrics)
        self._judge.eases = not self._released
        with np.errstate(over="ignore", invalid="ignore"):
            known, alarm = self._judge.jitter, self._judge.take(trial, metrics)
            self._early = [*self._early, (trial, metrics)] * (trial.number < EARLY and not known)
            if self._judge.jitter and not known:
                self._tell("warning", self._judge.jitter)
                alarm = self._teach_again() if self._early else alarm
        return alarm if self._problem.guarded else None

    def _teach_again(self) -> str | None:
        """A jitter has shown, so the law starts again from the same trials, now in step."""
        before = self._judge
        self._begin(before.jitter)
        self._judge.eases, self._silent = before.eases, True
        for trial, metrics in self._early:
            alarm = self._judge.take(trial, replace(metrics, changed=False))
        self._judge.retreat, self._silent = before.retreat, False
        return alarm

    def tripped(self, u: Signal, y: Signal) -> None:
        """Take a motion that an output's limit cut short: its input, and the output that came."""
        self._judge.tripped(u, y)

    def learned(self) -> dict[str, Any]:
        """Return what the law has learned, to be stored with the last trial; often nothing."""
        arrays, forgone = self.learning.arrays(), self._judge.forgone
        if not arrays or forgone is None:
            return arrays
        # The law forecasts the error that it tries to remove. The user sees all of it.
        left = sizes(forgone[self._problem.unreachable :])
        return arrays | {"forecast": np.hypot(arrays["forecast"], left)}

    def _check_frozen(self, u: Signal) -> float:
        transform = self._plan.transform
        drift = transform.drift(u, self._first[0].u) if transform and self._first else 0.0
        if drift > FROZEN_TOLERANCE:
            cause = "of the law's filter or its Xi, or the device's rounding"
            self._tell(
                "frozen-channels",
                f"The frozen channels have moved by {drift:.2g} of the input, because "
                f"{'the limits clipped the input' if self._clipped else cause}.",
            )
        return drift
