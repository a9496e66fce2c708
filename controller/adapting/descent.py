"""Minimises a quadratic that is known only by its products, within limits.

It is conjugate gradients on an augmented Lagrangian: a limit is a penalty that grows stiffer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.linear.spectrum import Operator, inner
from setilc_core.signals import Array, Signal

TOLERANCE, RIPPLE, MOST_STEPS = 1e-3, 0.02, 30
"""The descent ends once a step lowers the cost by less than the first share and changes x by less
than the second. The next trial mends what is left, so the minimum need not be exact."""
SOFTEST, STIFFENING, STAGES = 0.03, 4.0, 7
"""A limit's first penalty, its growth at each stage, and the most stages. A stiffer start needs
fewer stages, but each then takes more steps."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """level - 2 pull·x + x·curvature(x)."""

    level: float
    pull: Signal
    curvature: Operator
    rough_inverse: Callable[[Array | float], Operator]
    """Nearly inverts the curvature, with a spectrum added to it."""
    noise: float = 0.0
    """What noise adds to the cost, whatever x is."""
    tiny: Array | float = 0.0
    """A change of x that nobody would notice."""

    def scaled(self, share: float) -> "Quadratic":
        """Return the one whose minimum is this share of the way."""
        return replace(self, level=share**2 * self.level, pull=share * self.pull)


@dataclass(frozen=True, eq=False)
class Limit:
    """low ≤ forward(x) ≤ high. `stiffness` makes its penalty as steep as the quadratic."""

    forward: Operator
    transposed: Operator
    low: Signal
    high: Signal
    stiffness: Array
    spectrum: Array
    """The curvature of its penalty by frequency and input, were it crossed everywhere."""

    def excess(self, value: Signal) -> Signal:
        return value - np.clip(value, self.low, self.high)


def minimise(cost: Quadratic) -> Signal:
    return _descend(cost, np.zeros_like(cost.pull), [], [], 0)


def minimise_within(cost: Quadratic, limits: Sequence[Limit], x: Signal) -> Signal:
    """Start from the minimum without limits. The result may still cross them by a little."""
    shifts = [np.zeros_like(limit.low) for limit in limits]
    for weight in SOFTEST * STIFFENING ** np.arange(STAGES):
        x = _descend(cost, x, limits, shifts, weight)
        shifts = [
            limit.excess(limit.forward(x) + shift) / STIFFENING
            for limit, shift in zip(limits, shifts, strict=True)
        ]
        crossed = sum(
            inner(each.stiffness * (over := each.excess(each.forward(x))), over) for each in limits
        )
        if crossed < TOLERANCE * (cost.level - inner(x, 2 * cost.pull - cost.curvature(x))):
            break
    return x


def _descend(
    cost: Quadratic,
    x: Signal,
    limits: Sequence[Limit],
    shifts: list[Signal],
    weight: float,
) -> Signal:
    pull = cost.pull - cost.curvature(x) if x.any() else cost.pull
    left = cost.level - inner(x, cost.pull + pull)
    values = [limit.forward(x) + shift for limit, shift in zip(limits, shifts, strict=True)]
    inverse = cost.rough_inverse(
        sum(
            weight * limit.spectrum * np.mean(limit.excess(value) != 0)
            for limit, value in zip(limits, values, strict=True)
        )
    )
    direction, before, scale = np.zeros_like(x), np.zeros_like(x), np.inf
    for _ in range(MOST_STEPS):
        downhill = pull - sum(
            limit.transposed(weight * limit.stiffness * limit.excess(value))
            for limit, value in zip(limits, values, strict=True)
        )
        newton = inverse(downhill)
        direction = newton + max(inner(newton, downhill - before) / scale, 0) * direction
        before, scale = downhill, inner(newton, downhill)
        # At the minimum only rounding is left, and the direction's two parts may cancel exactly.
        if not (scale > 0 and direction.any()):
            break
        bend, moves = cost.curvature(direction), [limit.forward(direction) for limit in limits]
        slope, curve = inner(direction, pull), inner(direction, bend)
        size = _line_minimum(slope, curve, list(zip(limits, values, moves, strict=True)), weight)
        x, pull = x + size * direction, pull - size * bend
        values = [value + size * move for value, move in zip(values, moves, strict=True)]
        left -= size * (2 * slope - size * curve)
        # A ripple in x costs next to nothing, so the cost alone cannot say when to stop.
        still = (np.abs(size * direction) < RIPPLE * np.abs(x).max() + cost.tiny).all()
        if still and size * inner(direction, downhill) < TOLERANCE * (left + cost.noise):
            break
    return x


def _line_minimum(
    slope: float, curve: float, along: list[tuple[Limit, Signal, Signal]], weight: float
) -> float:
    """Newton's method, which ends once the set of crossed samples stays the same."""
    size, low, high = 0.0, -np.inf, np.inf
    for _ in range(12):
        first, second = size * curve - slope, curve
        for limit, value, move in along:
            excess, stiff = limit.excess(value + size * move), weight * limit.stiffness * move
            first += inner(stiff, excess)
            second += inner(stiff, move * (excess != 0))
        low, high = (size, high) if first < 0 else (low, size)
        step = -first / second
        size = size + step if low <= size + step <= high else (low + high) / 2
        if not along or abs(step) <= 1e-3 * abs(size):
            break
    return size
