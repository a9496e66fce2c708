"""The optimal law's problem with bounds, as a sparse quadratic programme."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controller.laws.bounded import active, general
from controller.laws.bounded.banded import Banded
from controller.laws.bounded.stacked import Stacked, row_sizes
from controller.laws.quadratic import Cost, as_rows
from controller.linear.spectrum import dot, probe
from plant_sim.matrices import apply
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal

SIGNS = np.array([[-1.0], [1.0]])
INSIDE = 1e-11, 1e-11, 1e-9
"""Shares of a step, for size, rate and output. On a limit itself, rounding could trip a rig."""
RAMP = 100
"""Where an input ramps at its limit, each price sums the pull on some such number of samples."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """On the change d(k), on d(k) - d(k-1), and on the change G d of the output."""

    size: tuple[Signal, Signal]
    rate: tuple[Signal, Signal]
    output: tuple[Signal, Signal]


class Programme:
    """No answer depends on an earlier one, so a resumed run gives the same bits."""

    def __init__(self, plant: Plant, cost: Cost) -> None:
        self._plant, self._effort, self._stacked = plant, cost.effort, Stacked(plant, cost)
        self._push = np.abs(plant.B).max(axis=0)
        self._prepared: tuple[NDArray[np.bool_], Banded] | None = None

    def solve(self, linear: Signal, bounds: Bounds, unconstrained: Signal) -> Signal | None:
        """Return the best change, or None if no solver finds one."""
        low, high = bounds.output
        output = self._plant.earlier(low, beyond=-np.inf), self._plant.earlier(high, beyond=np.inf)
        pairs = bounds.size, bounds.rate, output
        limits = np.hstack([np.reshape(pair, (2, -1)) for pair in pairs])
        stated, slope = np.isfinite(limits), self._stacked.slope(linear)
        with np.errstate(all="ignore"):
            free, sizes = self._variables(unconstrained)
            system = self._banded(stated)
            room = np.broadcast_to(limits[1] - limits[0], limits.shape)[stated]
            ramps = (np.abs(bounds.rate) < active.SETTLED * _peaks(unconstrained)).any()
            stake = dot(slope, free) * (RAMP if ramps else 1)
            reach = row_sizes(system.G, sizes)
            inside = np.tile(np.repeat(INSIDE, [low.size for low, _ in pairs]), (2, 1))[stated]
            h = (SIGNS * limits)[stated] - inside * np.minimum(reach, room)
            task = active.Task(slope, h, room, free, stake, sizes, reach)
            z = active.minimise(system, task)
        if z is None:
            z = general.minimise(self._stacked, slope, limits, sizes)
        return None if z is None else self._stacked.change(z).reshape(unconstrained.shape)

    def _banded(self, stated: NDArray[np.bool_]) -> Banded:
        if self._prepared is None or not np.array_equal(self._prepared[0], stated):
            rows, shape = self._stacked.rows, (self._plant.samples, self._plant.inputs)
            G = sparse.vstack([-rows[stated[0]], rows[stated[1]]], format="csr")
            typical = (probe(shape) + shape[0] ** -0.5) / np.sqrt(self._effort.max(axis=0))
            self._prepared = stated, Banded(self._stacked, G, self._variables(typical)[1])
        return self._prepared[1]

    def _variables(self, change: Signal) -> tuple[Array, Array]:
        """Return z for a change of input, and a typical size for each of its entries."""
        plant, kept = self._plant, self._stacked.kept
        states = plant.recursion.forward(apply(plant.B, change))
        d = _peaks(change)
        d = np.maximum(d, 1e-6 * d.max()) if d.any() else d + 1
        x = np.maximum(_peaks(states), self._push @ d)
        sizes = np.concatenate([np.where(x > 0, x, 1), d])
        return np.hstack([states[:-1], change]).ravel()[kept], sizes[kept % len(sizes)]


def _peaks(signal: Signal) -> Array:
    return np.asarray(np.abs(as_rows(signal)).max(axis=1))
