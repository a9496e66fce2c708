"""The adapting law: probe if there is no model, then step on the model that the trials correct."""

from functools import cached_property

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.cost import Cost
from controller.adapting.descent import Limit, minimise, minimise_within
from controller.adapting.probing import FIRST, Probes
from controller.adapting.room import Room
from controller.laws.learner import Learner
from controller.linear.spectrum import length
from setilc_core.signals import Array, Signal

BETTER = 0.75
"""Another law's trial is gone on from if it leaves at most this share of the error."""


class AdaptingLaw:
    def __init__(self, learner: Learner, u: Signal, y: Signal) -> None:
        """Start from the first trial."""
        self._learner, self._learn = learner, learner.learned
        self._first, self._target = u, learner.problem.reference
        self._begin(u, y, FIRST)
        self._doubted = False

    def _begin(self, u: Signal, y: Signal, probe: float) -> None:
        problem = self._learner.problem
        self.belief = Belief(problem, self._learn, u, y)
        self.probes = None if problem.modelled else Probes(problem, self._learn, self.belief, probe)
        self._step: Signal | None = None

    @cached_property
    def _cost(self) -> Cost:
        return Cost(self._learner)

    @property
    def probing(self) -> bool:
        return self.probes is not None and not self.probes.done

    def aim(self, target: Signal) -> None:
        self._target, self._step = target, None

    def take(self, u: Signal, y: Signal, foreign: bool = False) -> None:
        """Take a trial, or as much of one as was measured.

        A `foreign` input is another law's. Its trial teaches as much, but once that law has begun
        to diverge it is no place to go on from.
        """
        if self.probes is not None and len(y) == len(u) and (probe := self._afresh(self.probes, y)):
            return self._begin(u, y, probe)
        belief, u, self._step = self.belief, u[:, self._learn], None
        belief.take(u, y, stay=len(y) < len(u) or self.probing or (foreign and self._no_better(y)))
        if self.probes is not None and self.probing:
            self.probes.take(u - belief.u, y - belief.y[: len(y)])
        return None

    def wanted_input(self) -> Signal:
        u = self._whole(self.belief.u + self.step())
        return self._learner.limit(u) if self.probing else self._learner.smoothed(u)

    def step(self) -> Signal:
        if self._step is None:
            self._step = self.probes.next() if self.probes and self.probing else self._best_step()
        return self._step

    def forecast(self, trials: int) -> Array:
        """Return each output's RMS error to expect of the next trials, as (trials, outputs)."""
        belief, counted = self.belief, slice(self._learner.problem.unreachable, None)
        e = (self._target - belief.y)[counted]
        effect, *errors = belief.rig.respond(self.step())[:, counted]
        noise = belief.noise.deviation**2
        now = np.maximum((e**2).mean(axis=0) - belief.spread * noise, noise / 100)
        doubt = np.mean(np.square(errors), axis=(0, 1)) + belief.record.miss**2 * (effect**2).mean(
            axis=0
        )
        then = np.maximum(((e - effect) ** 2).mean(axis=0) - belief.spread * noise, 0) + doubt
        return np.asarray(
            np.sqrt(noise + then * np.minimum(then / now, 1) ** np.arange(trials)[:, None])
        )

    def _best_step(self) -> Signal:
        belief, problem = self.belief, self._learner.problem
        cost, curvature = self._cost.at(belief, self._whole(belief.u), self._target - belief.y)
        room = Room(problem, self._learn, belief)

        def within(limits: list[Limit], step: Signal) -> Signal:
            if not any(limit.excess(limit.forward(step)).any() for limit in limits):
                return step
            u = self._whole(belief.u + minimise_within(cost, limits, step))
            return self._learner.limit(u)[:, self._learn] - belief.u

        limits = room.input_limits(curvature)
        step = within(limits, minimise(cost))
        # A shorter step is gentler than one with its top cut off, so long as it gets somewhere.
        if (share := room.clear(step)) < room.trusted(step) / 2:
            limits.append(room.output_limit(step, curvature, self._cost.error_weight(belief)))
            step = within(limits, step)
            share = room.clear(step, planned=True)
        return min(share, room.trusted(step)) * step

    def _afresh(self, probes: Probes, y: Signal) -> float:
        """Return the size of probe with which to start again from this trial, or 0 to go on."""
        belief, scales = self.belief, self._learner.emphasis
        first, noise = (
            length(scales * (self._target - belief.first_y)),
            length(scales * belief.noise.deviation),
        )
        if probes.done:
            # The first input was so good that nothing was learned, and now the rig has changed.
            blind = probes.answered and not belief.record.informed
            return FIRST * (blind and length(scales * (self._target - y)) > 3 * max(first, noise))
        # So large an answer to so small a probe casts doubt on the first recording.
        odd = not (probes.count or self._doubted) and length(scales * (y - belief.y)) > max(
            first / 2, 30 * noise
        )
        self._doubted |= odd
        return FIRST / 10 * odd

    def _no_better(self, y: Signal) -> bool:
        before, now = (
            length(self._learner.emphasis * (self._target - each)) for each in (self.belief.y, y)
        )
        return now > BETTER * before

    def _whole(self, learning: Signal) -> Signal:
        u = self._first.copy()
        u[:, self._learn] = learning
        return u
