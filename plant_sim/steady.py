"""Whether a plant that is driven period after period settles, and how long that takes."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from plant_sim.matrices import apply
from plant_sim.plant import Plant
from plant_sim.recursion import Recursion
from setilc_core.feedback import lasting_modes
from setilc_core.signals import Array, Signal

LASTING = 1 - 1e-6
"""A mode that keeps this share over a period is taken for an integrator that rounding has moved."""
HIDDEN = 1e-9
SETTLED = 1e-5
"""What may be left of the transient, as a share of each output's swing."""


def persistence(plant: Plant) -> float:
    """Return the share of its slowest mode that is left after all the plant's samples."""
    across = plant.recursion.across
    if not np.isfinite(across).all():
        return np.inf
    return float(np.abs(np.linalg.eigvals(across)).max(initial=0))


def steady(plant: Plant) -> Plant:
    """Return the plant in its periodic steady state, or as it is if it has none."""
    left = persistence(plant)
    if left < LASTING:
        return replace(plant, periodic=True)
    if left == np.inf:
        return plant
    # A realisation may hold lasting modes that nothing drives, or that no output sees.
    basis, onto = lasting_modes(plant.recursion.across, LASTING)
    lasting = basis @ onto
    if _shows(plant, lasting):
        return plant
    A = plant.A.copy()
    A[-1] -= lasting @ A[-1]
    return replace(plant, A=A, periodic=True)


def _shows(plant: Plant, part: Array) -> bool:
    """Whether a period of any input, or of none, leaves something in this part that y shows."""
    u = 1 + np.random.default_rng(0).standard_normal((plant.samples, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        paths = [plant.recursion.forward(plant.B[:, :, j] * u) for j in range(plant.inputs)]
        for x in (*paths, plant.recursion.forward(plant.w, plant.x0)):
            terms = np.abs(plant.C).max(axis=0) @ np.abs(x).max(axis=0)
            seen = _transient(plant, part @ x[-1])
            if not (np.isfinite(seen) & (seen <= HIDDEN * terms)).all():
                return True
    return False


def settling_periods(plant: Plant, u: Signal, tolerance: float = SETTLED) -> int:
    """Return the periods of `u`, from x0, after which a periodic plant is in its steady state."""
    x = plant.trajectory(u)
    swing = np.abs(apply(plant.C, x[:-1]) + apply(plant.D, u)).max(axis=0)
    # An output that should stand still has no swing to be compared with, only its transient.
    first = _transient(plant, plant.x0 - x[0])
    allowed = tolerance * np.maximum(swing, first)
    free = Recursion.forward(plant.recursion, np.zeros((1, plant.states)), plant.x0 - x[0])

    def settled(periods: int) -> bool:
        whole, steps = divmod(periods * plant.samples - plant.delay, plant.samples)
        if whole < 0:
            return False
        left = np.linalg.matrix_power(plant.recursion.across, whole) @ free[steps]
        return bool((_transient(plant, left) <= allowed).all())

    enough = 1
    while not settled(enough):
        enough *= 2
    return bisect_left(range(enough), True, lo=enough // 2 + 1, key=settled)


def _transient(plant: Plant, start: Array) -> Array:
    """Return each output's largest free response over a period."""
    x = Recursion.forward(plant.recursion, np.zeros((1, plant.states)), start)
    return np.asarray(np.abs(apply(plant.C, x[:-1])).max(axis=0))
