"""What the trials so far have shown, in the form that the guard's rules ask for."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.recording.trace import sizes
from controller.judging.recording.wild import Mask
from controller.linear.spectrum import inner, length
from controller.metrics import SIZEABLE, Metrics, Trial, rms
from controller.problem import Problem
from setilc_core.signals import Array, Signal

WINDOW, RISES = 10, 3
"""Trials over which a slow rise is judged, and how many rises in a row make a fast one."""
NEGLIGIBLE = 1e-5
"""A figure below this share of its first value has no trend: it may be mere rounding."""
NOISY = 2.0
"""An error of up to this many times what does not repeat may be noise that the law has fed back."""
PROGRESS = 0.85
"""An output has made progress when its error falls to this share. Less lets an input creep up."""
NEW_GROUND = 0.3
"""After a step of this share of the whole input, a rig that is not linear may do anything."""


def step_share(problem: Problem, before: Signal, u: Signal) -> float:
    """Return the size of a step, over that of the motion in the input before it."""
    step, whole = (length(x / problem.scales.inputs) for x in (u - before, before - before.mean(0)))
    return step / (whole or 1e-300)


def new_ground(problem: Problem, before: Signal, u: Signal) -> bool:
    return step_share(problem, before, u) > NEW_GROUND


@dataclass(frozen=True, eq=False)
class Answer:
    """A change of input, what it should have done to the output, and what it did."""

    step: Signal
    expected: Signal
    observed: Signal


class Trend:
    """How far one figure has grown, beyond what its own scatter and the forecast explain."""

    def __init__(self, forecast: Sequence[float]) -> None:
        curve = np.maximum(forecast or [1.0], NEGLIGIBLE * max(forecast[:1] or [1]) + 1e-300)
        self._foreseen = np.maximum.accumulate(curve / np.minimum.accumulate(curve))
        self.values: deque[float] = deque(maxlen=WINDOW + RISES)
        self._levels: deque[float] = deque(maxlen=WINDOW + RISES)
        self.growth = self.growth_before = 1.0
        self._count, self._least, self._calmest, self._falling = 0, 0.0, math.inf, True

    def take(self, value: float, floor: float = 0.0) -> None:
        """`floor` is what noise accounts for by now. It excuses no rise that has already begun,
        since a diverging law's error can pass for noise.
        """
        self._count, self._least = self._count + 1, self._least or max(NEGLIGIBLE * value, 1e-13)
        # The large values of the first fall are no measure of the figure's scatter.
        self._falling &= not self.values or value < self.values[-1]
        if self._falling:
            self.values.clear()
            self._levels.clear()
        self.values.append(value)
        self._levels.append(max(value, floor))
        values, levels, growth = list(self.values), list(self._levels), 1.0
        # Fast: it has risen at every trial, out of the band in which it lay before.
        began = max(k for k in range(len(values)) if not k or values[k] <= values[k - 1])
        if len(values) - began > RISES:
            growth = value / max(*levels[: began + 1], self._least)
        # Slow: a whole window lies above the calmest window so far.
        if len(values) >= WINDOW:
            self._calmest = min(self._calmest, max(levels[-WINDOW:]))
            growth = max(growth, min(values[-WINDOW:]) / max(self._calmest, self._least))
        # A rig may be two trials ahead of its forecast.
        foreseen = self._foreseen[min(self._count + 1, len(self._foreseen) - 1)]
        self.growth_before, self.growth = self.growth, growth / foreseen


class Effort:
    """For each output, what has been tried since its error last made progress."""

    def __init__(self, trial: Trial, metrics: Metrics) -> None:
        self.error = np.array(metrics.left_rms)
        """The output's RMS error at that time."""
        self.since = [trial] * len(self.error)
        self.expected, self.observed = np.zeros((2, *trial.y.shape))

    def take(self, trial: Trial, metrics: Metrics, answer: Answer) -> None:
        error = np.array(metrics.left_rms)
        anew = (error < PROGRESS * self.error) | (metrics.changed & (error > 2 * self.error))
        # A probe is not meant to help, so it earns nothing and promises nothing.
        self.expected = ~anew * (self.expected + answer.expected * (not metrics.probe))
        self.observed = ~anew * (self.observed + answer.observed * (not metrics.probe))
        self.error = np.where(anew, error, self.error)
        self.since = [trial if new else old for old, new in zip(self.since, anew, strict=True)]

    def growth(self, u: Signal) -> Array:
        """Return the largest factor by which an input's span has grown. One at rest has none."""
        then, now = self._spans(u)
        return np.asarray(np.divide(now, then, out=np.ones_like(now), where=then > 0).max(axis=1))

    def started(self, u: Signal) -> Mask:
        """Return whether an input that was at rest has begun to move."""
        then, now = self._spans(u)
        return np.asarray(((then == 0) & (now > 0)).any(axis=1))

    def in_proportion(self, problem: Problem, u: Signal) -> Array:
        """Return the RMS change of output to expect, had it grown as the whole input has."""
        due = np.zeros(len(self.since))
        for i, old in enumerate(self.since):
            before, step = (x / problem.scales.inputs for x in (old.u - old.u.mean(0), u - old.u))
            due[i] = inner(step, before) / (length(before) ** 2 or 1.0) * old.believed[:, i].std()
        return due

    def _spans(self, u: Signal) -> Array:
        """Return each input's span at each output's last progress, and the same with `u` added."""
        both = [(old.u, np.vstack([old.u, u])) for old in self.since]
        return np.array([[np.ptp(x, axis=0) for x in pair] for pair in both]).swapaxes(0, 1)


class History:
    """Its state follows from the stored trials, so a resumed run is judged as an unbroken one."""

    def __init__(
        self, learning: Learning, forecast: Sequence[Metrics], trial: Trial, metrics: Metrics
    ) -> None:
        """Begin at the first trial that was learned from."""
        self.learning, self.problem, self._forecast = learning, learning.learner.problem, forecast
        self.first = self.trial = trial
        self.first_metrics = self.metrics = metrics
        self.answer = Answer(0 * trial.u, 0 * trial.r, 0 * trial.r)
        self.effort = Effort(trial, metrics)
        self.reversals = 0
        """For so many trials in a row, a sizeable change of output has undone the one before."""
        foreseen, first = [each.scaled_left for each in forecast] or [0.0], metrics.scaled_left
        # A rig whose first error is larger than the model's may have all its errors larger.
        larger = first / foreseen[0] if foreseen[0] > SIZEABLE else 1.0
        self.ceiling = max(first, max(foreseen) * max(larger, 1.0), SIZEABLE)
        """The largest scaled error that is no surprise."""
        self.foreseen_input = max((each.max_input for each in forecast), default=0.0)
        self.first_ceiling = self.ceiling
        self._watch(forecast)
        self.errors.take(first)

    @property
    def floor(self) -> float:
        """The largest scaled error that what does not repeat can account for."""
        noise = self.learning.noise
        return NOISY * rms(self.learning.learner.emphasis * noise.deviation) if noise else 0.0

    def take(self, trial: Trial, metrics: Metrics, answer: Answer) -> None:
        """Take a later trial that the law has learned from."""
        emphasis, error = self.learning.learner.emphasis, metrics.scaled_left
        now, before = emphasis * answer.observed, emphasis * self.answer.observed
        undone = length(now + before) < length(before) / 4 and sizes(now).max() > SIZEABLE
        self.reversals = self.reversals + 1 if undone else 0
        small_step = sizes(emphasis * answer.expected).max() < error / 10
        if metrics.adapted != self.metrics.adapted or (metrics.changed and small_step):
            # What went before says nothing of another law, or of another rig.
            self._watch(() if metrics.adapted else self._forecast)
            self.ceiling = max(self.ceiling, error)
        self.trial, self.metrics, self.answer = trial, metrics, answer
        self.effort.take(trial, metrics, answer)
        if not metrics.probe:
            self.errors.take(error, self.floor)
            # An adapting law tells noise from its own mistakes, so what it calls noise is no rise.
            if metrics.adapted:
                self.errors.growth = min(self.errors.growth, error / (self.floor or 1e-300))
        # An adapting law's step grows as it comes to trust its model.
        if not metrics.adapted:
            self.steps.take(metrics.scaled_change)

    def _watch(self, forecast: Sequence[Metrics]) -> None:
        self.errors = Trend([metrics.scaled_left for metrics in forecast])
        self.steps = Trend([metrics.scaled_change for metrics in forecast[1:]])
