"""The adapting law: probe if there is no model, then step on the model that the trials correct."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.cost import Cost
from controller.adapting.descent import Limit, minimise, minimise_within
from controller.adapting.evidence import TINY
from controller.adapting.probing import FIRST, Probes
from controller.adapting.room import Room
from controller.adapting.stiffness import SHORT_OF_IT, softest, stiffness
from controller.judging.earning import Ground, Motion
from controller.laws.learner import Learner
from controller.linear.spectrum import length
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

BETTER = 0.75
"""Another law's trial is gone on from if it leaves at most this share of the error."""


class AdaptingLaw:
    def __init__(self, learner: Learner, u: Signal, y: Signal) -> None:
        """Start from the first trial."""
        self._learner, self._learn = learner, learner.learned
        self._first, self._target = u, learner.problem.reference
        # An input that already moves the rig may leave so little error that FIRST would add to it.
        self._first_probe = FIRST / 10 if np.ptp(u, axis=0).any() else FIRST
        self._begin(u, y, self._first_probe)
        self._doubted = False

    def _begin(self, u: Signal, y: Signal, probe: float) -> None:
        problem = self._learner.problem
        self.belief = Belief(problem, self._learn, u, y)
        self.probes = None if problem.modelled else Probes(problem, self._learn, self.belief, probe)
        inputs = [problem.channels[j] for j in self._learn]
        ranges = values(inputs, "max") - values(inputs, "min")
        if not problem.modelled:
            ranges = 2 * self.belief.input_scales
        alike = self.belief.input_scales if problem.modelled else None
        self.ground = Ground(ranges, u[:, self._learn], self._rms(problem.reference - y), alike)
        self._step: tuple[Signal, Signal] | None = None

    @cached_property
    def _cost(self) -> Cost:
        return Cost(self._learner)

    @property
    def probing(self) -> bool:
        return self.probes is not None and not self.probes.done

    def aim(self, target: Signal) -> None:
        self._target, self._step = target, None

    @property
    def offsets(self) -> Array:
        """The constant part of each output's error, where the rig has no gain to remove it."""
        belief, e = self.belief, self._learner.problem.reference - self.belief.y
        # Easing into an angle gives its speed an error with a mean, which is no offset.
        eased = len(e) // 4 * bool((self._target != self._learner.problem.reference).any())
        return np.where(belief.blocks_dc(), e[eased:].mean(axis=0), 0)

    @property
    def unstable(self) -> int | None:
        """The output whose motion stops short, because the rig would be unstable beyond."""
        rig, y = self.belief.rig, self.belief.smooth
        if not rig.curves.of_kind("position"):
            return None
        held = (stiffness(rig, self._target) < 0) & (stiffness(rig, y) < 1.3 * SHORT_OF_IT)
        return int(np.argmax(held)) if held.any() else None

    def take(self, u: Signal, y: Signal, foreign: bool = False) -> None:
        """Take a trial, or as much of one as was measured.

        A `foreign` input is another law's. Its trial teaches as much, but once that law has begun
        to diverge it is no place to go on from.
        """
        if self.probes is not None and len(y) == len(u) and (probe := self._afresh(self.probes, y)):
            return self._begin(u, y, probe)
        if len(y) == len(u):
            self._cover(u, y)
        belief, u, self._step = self.belief, u[:, self._learn], None
        belief.take(u, y, stay=len(y) < len(u) or self.probing or (foreign and self._no_better(y)))
        if self.probes is not None and self.probing:
            self.probes.take(u - belief.u, y - belief.y[: len(y)], self.ground)
        return None

    def wanted_input(self) -> Signal:
        u = self._whole(self.belief.u + self.step()[0])
        return self._learner.limit(u) if self.probing else self._learner.smoothed(u)

    def step(self) -> tuple[Signal, Signal]:
        """Return the next change of input from ū, and the change of output that should follow."""
        if self._step is None:
            if self.probes and self.probing:
                self._step = self.probes.next(), 0 * self.belief.y
            else:
                self._step = self.belief.move(self._best_step())
        return self._step

    def predict(self, u: Signal) -> Array:
        """Return how the output should differ from ȳ under a whole input, and errors of that.

        A load depends on the output, which is what is sought. It is taken from the planned step,
        or from ȳ if that is nearer, so the prediction is exact at those two and rough between.
        """
        du, dy = u[:, self._learn] - self.belief.u, 0 * self.belief.y
        if self.belief.rig.curves and length(du - self.step()[0]) < length(du):
            dy = self.step()[1]
        return self.belief.answer(du, dy)

    def forecast(self, trials: int) -> Array:
        """Return each output's RMS error to expect of the next trials, as (trials, outputs)."""
        belief, counted = self.belief, slice(self._learner.problem.unreachable, None)
        e = (self._target - belief.y)[counted]
        effect, *errors = belief.answer(*self.step())[:, counted]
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
        belief, e = self.belief, self._error()
        cost, curvature = self._cost.at(belief, self._whole(belief.u), e)
        room = Room(self._learner.problem, self._learn, belief)

        def within(limits: list[Limit], step: Signal) -> Signal:
            if not any(limit.excess(limit.forward(step)).any() for limit in limits):
                return step
            step = minimise_within(cost, limits, step)
            if belief.rig.curves:
                return step
            return self._learner.limit(self._whole(belief.u + step))[:, self._learn] - belief.u

        step = minimise(cost)
        e = belief.noise.repeating(e * (self._learner.emphasis > 0), belief.spread)
        if belief.rig.curves.loads:
            # The input that a load takes depends on the step's size, so settle that first.
            share = self._earned(step, e)
            cost, step = cost.scaled(share), share * step
        limits = room.input_limits(step, curvature, np.inf)
        step = within(limits, step)
        if not self.ground.pays(self._after(*belief.move(step), e), self._rms(e)):
            limits = room.input_limits(step, curvature, self.ground.inputs)
            step = within(limits, step)
        earned = self._earned(step, e)
        # A shorter step is gentler than one with its top cut off, so long as it gets somewhere.
        if (share := room.clear(step)) < earned / 2:
            weight = self._cost.error_weight(belief)
            limits.append(room.output_limit(earned * step, curvature, weight))
            step = within(limits, step)
            share, earned = room.clear(step, planned=True), self._earned(step, e)
        return min(share, earned) * step

    def _error(self) -> Signal:
        """Return what the next step is to remove."""
        reference, offsets = self._learner.problem.reference, self.offsets
        # An offset shows in the first sample too, where it needs no easing in.
        easing = reference - self._target
        start = easing[np.abs(easing).argmax(axis=0), np.arange(len(offsets))]
        easing = easing * (1 - np.divide(offsets, start, out=0 * start, where=start != 0))
        return np.asarray(reference - easing - offsets - self.belief.y)

    def _earned(self, step: Signal, e: Signal) -> float:
        """Return the share of a change of drive that the rig has earned, and is stable under."""
        belief, ground, rig = self.belief, self.ground, self.belief.rig
        whole = belief.move(step)

        def motion(share: float) -> Motion:
            du, dy = belief.move(share * step) if rig.curves else (share * x for x in whole)
            return self._after(du, dy, e)

        wanted, growth = motion(1.0), np.inf
        if ground.growth(wanted) > 1:
            growth = ground.earned(wanted, *belief.unexplained())
        least = softest(rig, belief.smooth, belief.smooth + e) if rig.curves else -np.inf

        def allowed(share: float) -> bool:
            then = wanted if share == 1 else motion(share)
            y = belief.first_y + then.y * belief.scales
            firm = not rig.curves or (stiffness(rig, y) >= least).all()
            return bool(firm and ground.growth(then) <= growth)

        return _largest_share(allowed)

    def _cover(self, u: Signal, y: Signal) -> None:
        """Tell the ground of a whole trial, before the belief takes it."""
        belief, fell = self.belief, None
        e = self._error()
        if not self.probing:
            before, came = self._rms(e), self._rms(e + belief.y - y)
            expected = before - self._rms(e - self.predict(u)[0])
            noise = self._rms(belief.noise.deviation * np.ones_like(e))
            fell = (before - came) / expected if expected > noise else 1.0
        noise = length(belief.noise.deviation[None] / belief.scales) / np.sqrt(y.shape[1])
        self.ground.take(self._motion(u[:, self._learn], y, e + belief.y - y), noise, fell)

    def _after(self, du: Signal, dy: Signal, e: Signal) -> Motion:
        u = self._learner.limit(self._whole(self.belief.u + du))[:, self._learn]
        return self._motion(u, self.belief.y + dy, e - dy)

    def _motion(self, u: Signal, y: Signal, e: Signal) -> Motion:
        belief = self.belief
        return Motion(u - belief.first_u, (y - belief.first_y) / belief.scales, self._rms(e))

    def _rms(self, e: Signal) -> float:
        emphasis = (
            self._learner.emphasis * self._learner.problem.scales.outputs / self.belief.scales
        )
        return float(length(emphasis * e) / np.sqrt(e.size) + TINY)

    def _afresh(self, probes: Probes, y: Signal) -> float:
        """Return the size of probe with which to start again from this trial, or 0 to go on."""
        belief, scales = self.belief, self._learner.emphasis
        first, noise = (
            length(scales * (self._target - belief.first_y)),
            length(scales * belief.noise.deviation),
        )
        if probes.done:
            # The first input was so good that nothing was learned, and now the rig has changed.
            blind = not belief.record.informed
            return self._first_probe * (
                blind and length(scales * (self._target - y)) > 3 * max(first, noise)
            )
        # So large an answer to so small a probe casts doubt on the first recording.
        odd = not (probes.count or self._doubted) and length(scales * (y - belief.y)) > max(
            first / 2, 30 * noise
        )
        self._doubted |= odd
        return self._first_probe / 10 * odd

    def _no_better(self, y: Signal) -> bool:
        before, now = (
            length(self._learner.emphasis * (self._target - each)) for each in (self.belief.y, y)
        )
        return now > BETTER * before

    def _whole(self, learning: Signal) -> Signal:
        u = self._first.copy()
        u[:, self._learn] = learning
        return u


def _largest_share(allowed: Callable[[float], bool]) -> float:
    """Halve until it is allowed, and then close in."""
    low, high = 1.0, 1.0
    while not allowed(low):
        if low < 1e-3:
            return 0.0
        low, high = low / 2, low
    for _ in range(4 * (low < high)):
        middle = (low + high) / 2
        low, high = (middle, high) if allowed(middle) else (low, middle)
    return low
