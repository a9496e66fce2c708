"""The linear-quadratic problem behind the optimal law: factored once, solved at every trial."""

from dataclasses import dataclass

import numpy as np

from controller.laws.riccati import Steps, round_a_period, sweep
from plant_sim.matrices import Matrices, blocks, diagonal, during, eye, grid, zeros
from plant_sim.plant import Plant
from plant_sim.recursion import Cycle, Recursion
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Cost:
    """Σ ‖y‖²_error + ‖d‖²_effort + [x; d]ᵀ variance [x; d], for the plant at rest driven by d."""

    error: Signal
    effort: Signal
    variance: Matrices | None

    def stage(self, plant: Plant, steps: slice) -> Matrices:
        """Return the cost of each step as one matrix on [x; d]."""
        output = grid([[during(plant.C, steps), during(plant.D, steps)]])
        pick = eye(plant.inputs, plant.states + plant.inputs, plant.states)
        stage = output.mT @ (plant.earlier(self.error, steps)[:, :, None] * output)
        stage = stage + pick.mT @ diagonal(during(self.effort, steps)) @ pick
        return stage if self.variance is None else stage + self.variance[steps]


class Rows:
    """A matrix stored with time last, for signals of shape (channels, samples).

    NumPy's inner loops then run along the trial, which is several times faster than along a
    handful of channels.
    """

    def __init__(self, matrix: Matrices) -> None:
        self._entries = np.ascontiguousarray(matrix.transpose(1, 2, 0))

    def times(self, rows: Array) -> Array:
        product: Array = np.einsum("ij...,j...->i...", self._entries, rows)
        return product

    def transposed_times(self, rows: Array) -> Array:
        product: Array = np.einsum("ij...,i...->j...", self._entries, rows)
        return product


def as_rows(signal: Signal) -> Array:
    return signal.T.copy()


class QuadraticSolver:
    """Minimises cost(d) - 2 Σ (on_state · x + on_input · d) in time linear in the samples.

    Round a period the same holds, once P and both passes of `solve` end where they start.
    """

    def __init__(self, plant: Plant, cost: Cost) -> None:
        n, m = plant.states, plant.inputs
        K, inverse = np.empty((plant.samples, m, n)), np.empty((plant.samples, m, m))
        last, cuts = zeros(n, n), list(blocks(plant.samples, 2 * (n + m) ** 2))
        if plant.periodic:
            last = round_a_period(
                (_steps(plant, cost.stage(plant, cut), cut), cut.stop - cut.start) for cut in cuts
            )
        for block in reversed(cuts):
            A, B, stage = during(plant.A, block), during(plant.B, block), cost.stage(plant, block)
            ux, uu = stage[:, n:, :n], stage[:, n:, n:]
            P = sweep(_steps(plant, stage, block), block.stop - block.start, last)
            last, BP = P[:1], B.mT @ P[1:]
            inverse[block] = np.linalg.inv(uu + BP @ B)
            K[block] = inverse[block] @ (ux + BP @ A)
        self._B, self._K, self._inverse = Rows(plant.B), Rows(K), Rows(inverse)
        self._closed = (Cycle if plant.periodic else Recursion)(
            lambda steps: during(plant.A, steps) - during(plant.B, steps) @ K[steps],
            plant.samples,
            n,
        )

    def solve(self, on_state: Array | float, on_input: Array) -> Array:
        """Return d. Like the arguments it has time last."""
        d = self._feedforward(on_state, on_input)
        d -= self._K.times(as_rows(self._closed.forward(self._B.times(d).T)[:-1]))
        return d

    def _feedforward(self, on_state: Array | float, on_input: Array) -> Array:
        # Few arrays are alive at a time: fresh memory costs more than the arithmetic.
        s = self._K.transposed_times(on_input)
        s = self._closed.backward(np.subtract(on_state, s, out=s).T)
        s = self._B.transposed_times(as_rows(s[1:]))
        return self._inverse.times(np.add(s, on_input, out=s))


def _steps(plant: Plant, stage: Matrices, block: slice) -> Steps:
    """Complete the square, which removes the cross term between x and d."""
    n, A, B = plant.states, during(plant.A, block), during(plant.B, block)
    xx, ux, uu_inverse = stage[:, :n, :n], stage[:, n:, :n], np.linalg.inv(stage[:, n:, n:])
    shift = uu_inverse @ ux
    return Steps(A - B @ shift, xx - ux.mT @ shift, B @ uu_inverse @ B.mT)
