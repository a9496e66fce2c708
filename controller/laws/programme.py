"""The optimal law's problem with bounds, as a sparse quadratic programme for piqp."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from controller.laws.quadratic import Cost
from plant_sim.matrices import Matrices, grid
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal

TOLERANCE, GAP = 1e-10, 1e-12
FAR = 1e4
"""Near convergence the step is tiny, and bounds that lie more steps off than this stall piqp."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """On the change d(k), on d(k) - d(k-1), and on the change G d of the output."""

    size: tuple[Signal, Signal]
    rate: tuple[Signal, Signal]
    output: tuple[Signal, Signal]


class Programme:
    """Its variables are [x(k); d(k)]."""

    def __init__(self, plant: Plant, cost: Cost) -> None:
        n, m, N = plant.states, plant.inputs, plant.samples
        self._plant = plant
        self._hessian = _block_diagonal(cost.stage(plant, slice(0, N)), N)
        state = _block_diagonal(np.eye(n, n + m)[None], N)
        step = _block_diagonal(grid([[plant.A, plant.B]]), N)
        self._dynamics = state - _previous(plant, n) @ step
        self._change = _block_diagonal(np.eye(m, n + m, n)[None], N)
        rate = self._change - _previous(plant, m) @ self._change
        output = _block_diagonal(grid([[plant.C, plant.D]]), N)
        self._rows = sparse.vstack([self._change, rate, output], format="csr")

    def solve(self, linear: Signal, bounds: Bounds, unconstrained: Signal) -> Signal | None:
        """Return the best change, or None if the solver finds none."""
        import piqp

        low, high = (
            np.concatenate(
                [pair[side].ravel() for pair in (bounds.size, bounds.rate, bounds.output)]
            )
            for side in (0, 1)
        )
        limited = np.isfinite(low) | np.isfinite(high)
        # The solver's tolerances are absolute, so every variable and row is scaled to about one.
        scale = sparse.diags_array(self._sizes(unconstrained))
        hessian = scale @ self._hessian @ scale
        unit = hessian.diagonal().max()
        dynamics, _ = _unit_rows(self._dynamics @ scale)
        rows, sizes = _unit_rows(self._rows[limited] @ scale)
        low, high = low[limited] / sizes, high[limited] / sizes
        low = np.where(np.isfinite(low), np.maximum(low, np.minimum(high, 0) - FAR), low)
        high = np.where(np.isfinite(high), np.minimum(high, np.maximum(low, 0) + FAR), high)

        for careful in (False, True):
            solver = piqp.SparseSolver()
            solver.settings.eps_abs = solver.settings.eps_rel = TOLERANCE
            solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = GAP
            solver.settings.iterative_refinement_always_enabled = careful
            solver.setup(
                sparse.csc_matrix(hessian / unit),
                -(scale @ linear.ravel()) / unit,
                dynamics,
                np.zeros(dynamics.shape[0]),
                rows,
                low,
                high,
            )
            if solver.solve() == piqp.PIQP_SOLVED or solver.result.info.primal_res < 1e-7:
                change: Signal = self._change @ (scale @ solver.result.x)
                return change.reshape(unconstrained.shape)
        return None

    def _sizes(self, unconstrained: Signal) -> Array:
        """Return a typical size for each variable."""
        plant = self._plant
        d = np.abs(unconstrained).max(axis=0)
        d = np.maximum(d, 1e-6 * d.max()) if d.any() else d + 1
        x = np.abs(plant.recursion.forward((plant.B @ unconstrained[:, :, None])[:, :, 0]))
        x = np.maximum(x.max(axis=0), (np.abs(plant.B) @ d).max(axis=0))
        return np.tile(np.concatenate([np.where(x > 0, x, 1), d]), plant.samples)


def _previous(plant: Plant, width: int) -> sparse.csr_array:
    """Return the map from a signal with `width` channels to its values one step earlier."""
    size = plant.samples * width
    shift = sparse.eye_array(size, k=-width, format="csr")
    return shift + sparse.eye_array(size, k=size - width) if plant.periodic else shift


def _block_diagonal(matrix: Matrices, steps: int) -> sparse.csr_array:
    data = np.broadcast_to(matrix, (steps, *matrix.shape[1:]))
    result = sparse.bsr_array((data, np.arange(steps), np.arange(steps + 1))).tocsr()
    result.eliminate_zeros()
    return result


def _unit_rows(matrix: sparse.csr_array) -> tuple[sparse.csc_matrix, Array]:
    sizes = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    sizes = np.where(sizes > 0, sizes, 1)
    return sparse.csc_matrix(sparse.diags_array(1 / sizes) @ matrix), sizes
