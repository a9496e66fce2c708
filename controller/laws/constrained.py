"""Limits inside the optimal law's minimisation, for the trials on which they bind."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from controller.laws.quadratic import Cost
from controller.problem import Problem
from drivers.channels import Array, Signal, values
from drivers.errors import SetilcError
from plant_sim.matrices import Matrices, grid
from plant_sim.plant import Plant

APPROACH = 0.8
"""An output is planned only this share of the way to its limit, since the model may be off."""
CLEARANCE, NOISE_CLEARANCE = 1e-3, 5.0
"""It also keeps this share of its scale, and this many times its noise, from the limit."""
TOLERANCE, GAP = 1e-10, 1e-12


class Infeasible(SetilcError):
    """No input meets all the limits."""

    exit_code = 4


@dataclass(frozen=True, eq=False)
class Bounds:
    """On the change d(k), on d(k) - d(k-1), and on the change G d of the output."""

    size: tuple[Signal, Signal]
    rate: tuple[Signal, Signal]
    output: tuple[Signal, Signal]


class Constraints:
    def __init__(self, problem: Problem, plant: Plant, cost: Cost, learn: list[int]) -> None:
        self._problem, self._plant, self._cost, self._learn = problem, plant, cost, learn
        self._inputs = inputs = [problem.channels[j] for j in learn]
        outputs = problem.setup.outputs
        self._low, self._high = values(inputs, "min"), values(inputs, "max")
        self._slew = values(inputs, "max_rate") * problem.setup.sample_time
        self._y_low, self._y_high = values(outputs, "min"), values(outputs, "max")
        self._inputs_limited = np.isfinite([self._low, self._high, self._slew]).any()
        self._outputs_limited = np.isfinite([self._y_low, self._y_high]).any()

    def enforce(
        self, change: Signal, u: Signal, e: Signal, on_state: Signal, on_input: Signal
    ) -> Signal:
        """Return `change` if it breaks no limit, and else the best change that breaks none."""
        if not (self._inputs_limited or self._outputs_limited):
            return change
        bounds = self._bounds(u[:, self._learn], self._problem.reference - e)
        if self._holds(change, bounds):
            return change
        linear = np.hstack([on_state, on_input])
        solution = self._programme.solve(linear, self._cautious(bounds), change)
        if solution is None:
            raise Infeasible(self._explain(linear, self._cautious(bounds), change))
        return solution

    @cached_property
    def _programme(self) -> "Programme":
        return Programme(self._plant, self._cost)

    @cached_property
    def _clearance(self) -> Array:
        return (
            CLEARANCE * self._problem.scales.outputs + NOISE_CLEARANCE * self._problem.model.noise
        )

    def _bounds(self, u: Signal, y: Signal) -> Bounds:
        rate = np.diff(u, axis=0, prepend=values(self._inputs, "safe")[None])
        free = np.where(self._problem.reachable, 0, np.inf)
        # A limit that the reference itself touches leaves no room for a clearance.
        reference = self._problem.reference
        low = np.where(reference == self._y_low, self._y_low, self._y_low + self._clearance)
        high = np.where(reference == self._y_high, self._y_high, self._y_high - self._clearance)
        return Bounds(
            (self._low - u, self._high - u),
            (-self._slew - rate, self._slew - rate),
            (low - y - free, high - y + free),
        )

    def _cautious(self, bounds: Bounds) -> Bounds:
        low, high = bounds.output
        output = np.maximum(low, APPROACH * low), np.minimum(high, APPROACH * high)
        return Bounds(bounds.size, bounds.rate, output)

    def _holds(self, change: Signal, bounds: Bounds) -> bool:
        pairs = [(change, bounds.size), (np.diff(change, axis=0, prepend=0), bounds.rate)]
        if self._outputs_limited:
            pairs.append((self._plant.respond(change), bounds.output))
        return all(((low <= value) & (value <= high)).all() for value, (low, high) in pairs)

    def _explain(self, linear: Signal, bounds: Bounds, change: Signal) -> str:
        """Name the first output limit that cannot be met even alone."""
        low, high = bounds.output
        culprit = "the outputs' limits together"
        for i, channel in enumerate(self._problem.setup.outputs):
            others = np.where(np.arange(low.shape[1]) == i, 0, np.inf)
            for side, limit, alone in (
                ("max", channel.max, (low - np.inf, high + others)),
                ("min", channel.min, (low - others, high + np.inf)),
            ):
                trial = Bounds(bounds.size, bounds.rate, alone)
                if np.isfinite(limit) and self._programme.solve(linear, trial, change) is None:
                    culprit = f"{channel.name}'s {side} of {channel.amount(limit)}"
        return (
            f"No input within the limits on its size and rate can keep to {culprit}. "
            "Widen that limit or the input's, or change the reference."
        )


class Programme:
    """The same problem as a sparse quadratic programme on [x(k); d(k)], solved by piqp."""

    def __init__(self, plant: Plant, cost: Cost) -> None:
        n, m, N = plant.states, plant.inputs, plant.samples
        self._plant = plant
        self._hessian = _block_diagonal(cost.stage(plant, slice(0, N)), N)
        state = _block_diagonal(np.eye(n, n + m)[None], N)
        step = _block_diagonal(grid([[plant.A, plant.B]]), N)
        self._dynamics = state - sparse.eye_array(N * n, k=-n) @ step
        self._change = _block_diagonal(np.eye(m, n + m, n)[None], N)
        rate = self._change - sparse.eye_array(N * m, k=-m) @ self._change
        output = _block_diagonal(grid([[plant.C, plant.D]]), N)
        self._rows = sparse.vstack([self._change, rate, output], format="csr")

    def solve(self, linear: Signal, bounds: Bounds, unconstrained: Signal) -> Signal | None:
        """Return the best change, or None if there is none."""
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

        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = TOLERANCE
        solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = GAP
        solver.setup(
            sparse.csc_matrix(hessian / unit),
            -(scale @ linear.ravel()) / unit,
            dynamics,
            np.zeros(dynamics.shape[0]),
            rows,
            low[limited] / sizes,
            high[limited] / sizes,
        )
        if solver.solve() != piqp.PIQP_SOLVED and not solver.result.info.primal_res < 1e-7:
            return None
        change: Signal = (self._change @ (scale @ solver.result.x)).reshape(unconstrained.shape)
        return change

    def _sizes(self, unconstrained: Signal) -> Array:
        """Return a typical size for each variable."""
        plant = self._plant
        d = np.abs(unconstrained).max(axis=0)
        d = np.maximum(d, 1e-6 * d.max()) if d.any() else d + 1
        x = np.abs(plant.recursion.forward((plant.B @ unconstrained[:, :, None])[:, :, 0]))
        x = np.maximum(x.max(axis=0), (np.abs(plant.B) @ d).max(axis=0))
        return np.tile(np.concatenate([np.where(x > 0, x, 1), d]), plant.samples)


def _block_diagonal(matrix: Matrices, steps: int) -> sparse.csr_array:
    data = np.broadcast_to(matrix, (steps, *matrix.shape[1:]))
    result = sparse.bsr_array((data, np.arange(steps), np.arange(steps + 1))).tocsr()
    result.eliminate_zeros()
    return result


def _unit_rows(matrix: sparse.csr_array) -> tuple[sparse.csc_matrix, Array]:
    sizes = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    sizes = np.where(sizes > 0, sizes, 1)
    return sparse.csc_matrix(sparse.diags_array(1 / sizes) @ matrix), sizes
