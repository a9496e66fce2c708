"""The next step: the best one within the limits, shortened to what the rig has earned."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.cost import Cost
from controller.adapting.descent import Limit, minimise, minimise_within
from controller.adapting.evidence import TINY
from controller.adapting.room import Room
from controller.adapting.stiffness import softest, stiffness
from controller.judging.earning import Ground, Motion
from controller.laws.learner import Learner
from controller.linear.spectrum import length
from setilc_core.channels import values
from setilc_core.signals import Signal


class Stepper:
    """A step is a change of the drive from the belief's; with no curves, that is of the input."""

    def __init__(self, learner: Learner, belief: Belief, first: Signal) -> None:
        """`first` is trial 0's whole input, which the inputs that do not learn keep."""
        self._learner, self._belief, self._first = learner, belief, first
        problem, sizes = learner.problem, belief.input_scales
        inputs = [problem.channels[j] for j in learner.learned]
        ranges = values(inputs, "max") - values(inputs, "min") if problem.modelled else 2 * sizes
        error = self._rms(problem.reference - belief.y)
        self.ground = Ground(ranges, belief.u, error, sizes if problem.modelled else None)

    @cached_property
    def _cost(self) -> Cost:
        return Cost(self._learner)

    def best(self, e: Signal) -> Signal:
        """Return the step that is to remove the error e."""
        belief, learner = self._belief, self._learner
        cost, curvature = self._cost.at(belief, self.whole(belief.u), e)
        room = Room(learner.problem, learner.learned, belief)

        def within(limits: list[Limit], step: Signal) -> Signal:
            if not any(limit.excess(limit.forward(step)).any() for limit in limits):
                return step
            step = minimise_within(cost, limits, step)
            return step if belief.rig.curves else self._limited(belief.u + step) - belief.u

        step = minimise(cost)
        e = belief.noise.repeating(e * (learner.emphasis > 0), belief.spread)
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
        return min(share, earned, 1 / belief.stronger) * step

    def played(self, du: Signal, dy: Signal, e: Signal, expected: Signal | None) -> None:
        """Tell the ground of a whole trial, as changes from the belief, which has yet to take it.

        It was to remove the error e with the `expected` change of output. A probe expects none.
        """
        belief, fell = self._belief, None
        noise = belief.noise.deviation * np.ones_like(e)
        if expected is not None:
            came, hoped = (self._rms(e) - self._rms(e - change) for change in (dy, expected))
            fell = came / hoped if hoped > self._rms(noise) else 1.0
        scaled_noise = length(noise / belief.scales) / np.sqrt(e.size)
        self.ground.take(self._after(du, dy, e), scaled_noise, fell)

    def whole(self, learning: Signal) -> Signal:
        """Return the whole input, given those of its channels that learn."""
        u = self._first.copy()
        u[:, self._learner.learned] = learning
        return u

    def _earned(self, step: Signal, e: Signal) -> float:
        """Return the share of a step that the rig has earned, and is stable under."""
        belief, ground, rig = self._belief, self.ground, self._belief.rig
        whole = belief.move(step)
        wanted, growth = self._after(*whole, e), np.inf
        if ground.growth(wanted) > 1:
            growth = ground.earned(wanted, *belief.unexplained())
        least = softest(rig, belief.smooth, belief.smooth + e) if rig.curves.loads else None

        def allowed(share: float) -> bool:
            curved = rig.curves and share < 1
            du, dy = belief.move(share * step) if curved else (share * x for x in whole)
            firm = least is None or (stiffness(rig, belief.smooth + dy) >= least).all()
            return bool(firm and ground.growth(self._after(du, dy, e)) <= growth)

        return _largest_share(allowed)

    def _after(self, du: Signal, dy: Signal, e: Signal) -> Motion:
        belief = self._belief
        u, y = self._limited(belief.u + du), belief.y + dy
        return Motion(u - belief.first_u, (y - belief.first_y) / belief.scales, self._rms(e - dy))

    def _limited(self, u: Signal) -> Signal:
        return self._learner.limit(self.whole(u))[:, self._learner.learned]

    def _rms(self, e: Signal) -> float:
        """Of the samples that count, in the outputs' scales."""
        rescaled = self._learner.problem.scales.outputs / self._belief.scales
        return float(length(self._learner.emphasis * rescaled * e) / np.sqrt(e.size) + TINY)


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
