"""The adapting law: probe if there is no model, then step on the model that the trials correct."""

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.offsets import offsets
from controller.adapting.probing import FIRST, Probes
from controller.adapting.stepping import Stepper
from controller.adapting.stiffness import SHORT_OF_IT, stiffness, topples
from controller.laws.learner import Learner
from controller.linear.spectrum import length
from setilc_core.signals import Array, Signal

BETTER = 0.75
"""Another law's trial is gone on from if it leaves at most this share of the error."""


class AdaptingLaw:
    def __init__(self, learner: Learner, u: Signal, y: Signal) -> None:
        """Start from the first trial."""
        self._learner, self._learn = learner, learner.learned
        self._target, self._doubted = learner.problem.reference, False
        # An input that already moves the rig may leave so little error that FIRST would add to it.
        self._first_probe = FIRST / 10 if np.ptp(u[:, self._learn], axis=0).any() else FIRST
        self._begin(u, y, self._first_probe)

    def _begin(self, u: Signal, y: Signal, probe: float) -> None:
        problem = self._learner.problem
        self.belief = Belief(problem, self._learn, u, y)
        self.probes = None if problem.modelled else Probes(problem, self._learn, self.belief, probe)
        self.stepper = Stepper(self._learner, self.belief, u)
        self._step: tuple[Signal, Signal] | None = None

    @property
    def probing(self) -> bool:
        return self.probes is not None and not self.probes.done

    @property
    def unstable(self) -> int | None:
        """The output whose motion stops short, because the rig would be unstable beyond."""
        rig, y = self.belief.rig, self.belief.smooth
        if not rig.curves.of_kind("position"):
            return None
        held = topples(rig, self._target) & (stiffness(rig, y) < 1.3 * SHORT_OF_IT)
        return int(np.argmax(held)) if held.any() else None

    def aim(self, target: Signal) -> None:
        self._target, self._step = target, None

    def take(self, u: Signal, y: Signal, foreign: bool = False) -> None:
        """Take a trial, or as much of one as was measured.

        A `foreign` input is another law's. Its trial teaches as much, but once that law has begun
        to diverge it is no place to go on from.
        """
        belief, whole = self.belief, len(y) == len(u)
        if self.probes is not None and whole and (probe := self._afresh(self.probes, y)):
            return self._begin(u, y, probe)
        du, dy = u[:, self._learn] - belief.u, y - belief.y[: len(y)]
        if whole:
            expected = None if self.probing else self.predict(u)[0]
            self.stepper.played(du, dy, self._error(), expected)
        stay = not whole or self.probing or (foreign and self._no_better(y))
        belief.take(u[:, self._learn], y, stay, foreign)
        if self.probes is not None and self.probing:
            self.probes.take(du, dy, self.stepper.ground)
        self._step = None
        return None

    def wanted_input(self) -> Signal:
        u = self.stepper.whole(self.belief.u + self.step()[0])
        return self._learner.limit(u) if self.probing else self._learner.smoothed(u)

    def step(self) -> tuple[Signal, Signal]:
        """Return the next change of input from ū, and the change of output that should follow."""
        if self._step is None:
            if self.probes and self.probing:
                self._step = self.probes.next(), 0 * self.belief.y
            else:
                self._step = self.belief.move(self.stepper.best(self._error()))
        return self._step

    def predict(self, u: Signal) -> Array:
        """Return how the output should differ from ȳ under a whole input, and errors of that.

        A load depends on the output, which is what is sought. It is taken from the planned step,
        or from ȳ if that is nearer, so the prediction is exact at those two and rough between.
        """
        du, dy = u[:, self._learn] - self.belief.u, 0 * self.belief.y
        if self.belief.rig.curves.loads and length(du - self.step()[0]) < length(du):
            dy = self.step()[1]
        return self.belief.answer(du, dy)

    def forecast(self, trials: int) -> Array:
        """Return each output's RMS error to expect of the next trials, as (trials, outputs)."""
        belief, counted = self.belief, slice(self._learner.problem.unreachable, None)
        e, noise = (self._target - belief.y)[counted], belief.noise.deviation**2
        effect, *errors = belief.answer(*self.step())[:, counted]
        missed = belief.record.miss**2 * (effect**2).mean(axis=0)
        doubt = np.mean(np.square(errors), axis=(0, 1)) + missed
        now = np.maximum((e**2).mean(axis=0) - belief.spread * noise, noise / 100)
        then = np.maximum(((e - effect) ** 2).mean(axis=0) - belief.spread * noise, 0) + doubt
        rate = np.minimum(then / now, 1)
        return np.asarray(np.sqrt(noise + then * rate ** np.arange(trials)[:, None]))

    def _error(self) -> Signal:
        """Return what the next step is to remove."""
        reference = self._learner.problem.reference
        left = offsets(self.belief, reference)
        # An offset shows in the first sample too, where it needs no easing in.
        easing = reference - self._target
        start = easing[np.abs(easing).argmax(axis=0), np.arange(len(left))]
        easing = easing * (1 - np.divide(left, start, out=0 * start, where=start != 0))
        return np.asarray(reference - easing - left - self.belief.y)

    def _afresh(self, probes: Probes, y: Signal) -> float:
        """Return the size of probe with which to start again from this trial, or 0 to go on."""
        belief, emphasis = self.belief, self._learner.emphasis
        first = length(emphasis * (self._target - belief.first_y))
        noise = length(emphasis * belief.noise.deviation)
        if probes.done:
            # The first input was so good that nothing was learned, and now the rig has changed.
            changed = length(emphasis * (self._target - y)) > 3 * max(first, noise)
            return self._first_probe * (changed and not belief.record.informed)
        # So large an answer to so small a probe casts doubt on the first recording.
        large = length(emphasis * (y - belief.y)) > max(first / 2, 30 * noise)
        odd = large and not (probes.count or self._doubted)
        self._doubted |= odd
        return self._first_probe / 10 * odd

    def _no_better(self, y: Signal) -> bool:
        before, now = (
            length(self._learner.emphasis * (self._target - each)) for each in (self.belief.y, y)
        )
        return now > BETTER * before
