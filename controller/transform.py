"""Meng and Zhang's system equivalence transformation (SET), Lemmas 1 and 2.

Q(k) turns the m inputs into p channels that learn and m - p that keep their first values.
The paper calls it P(k) when the coupling is C(k+1) B(k); the construction is the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from plant_sim.matrices import Matrices, apply, during
from plant_sim.plant import Plant
from setilc_core.signals import Signal


@dataclass(frozen=True, eq=False)
class Transform:
    """u* = Q u, whose first `learning` channels learn. It holds for k < steps."""

    Q: Matrices
    inverse: Matrices
    learning: int
    steps: int

    @property
    def frozen(self) -> int:
        return int(self.Q.shape[1]) - self.learning

    def split(self, u: Signal) -> tuple[Signal, Signal]:
        """Return the learning and the frozen channels of an input."""
        channels = apply(self.Q, u[: self.steps])
        return channels[:, : self.learning], channels[:, self.learning :]

    def drift(self, u: Signal, first_input: Signal) -> float:
        """Return how far the frozen channels have moved, relative to the terms they sum."""
        if not self.frozen:
            return 0.0
        rows = self.Q[:, self.learning :]
        moved = np.abs(apply(rows, (u - first_input)[: self.steps])).max()
        size = np.abs(rows).max() * max(np.abs(u).max(), np.abs(first_input).max())
        return float(moved / size) if size else 0.0


def pivot_columns(coupling: Matrices) -> NDArray[np.intp]:
    """Order the columns at each step so that the first p are as independent as can be."""
    steps, p, m = coupling.shape
    rest = coupling / np.abs(coupling).max(axis=2, keepdims=True)
    chosen = np.zeros((steps, m), dtype=bool)
    every = np.arange(steps)
    for _ in range(p):
        sizes = np.where(chosen, -1, (rest**2).sum(axis=1))
        best = sizes.argmax(axis=1)
        chosen[every, best] = True
        direction = rest[every, :, best, None] / np.sqrt(sizes[every, best, None, None])
        rest = rest - direction * (direction.mT @ rest)
    # The paper's own order stays where it is well conditioned: the channels then keep their
    # meaning from one step to the next.
    order = np.argsort(~chosen, axis=1, kind="stable")
    best_volume = np.abs(np.linalg.det(np.take_along_axis(coupling, order[:, None, :p], axis=2)))
    order[np.abs(np.linalg.det(coupling[:, :, :p])) > 0.01 * best_volume] = np.arange(m)
    return order


def build_transform(coupling: Matrices, gain: Matrices, steps: int) -> Transform:
    """Return Q and Q⁻¹ for M = [M₁ M₂] and L = [L₁; L₂], where M L is invertible.

    Q = [M₁, M₂; -L₂ (ML)⁻¹ M₁, I - L₂ (ML)⁻¹ M₂] and Q⁻¹ = [L₁ (ML)⁻¹, -M₁⁻¹ M₂; L₂ (ML)⁻¹, I],
    with the pivoting undone so that both act on the inputs in the user's order.
    """
    p, m = coupling.shape[1:]
    right_inverse = gain @ np.linalg.inv(coupling @ gain)
    coupling = np.broadcast_to(coupling, (len(right_inverse), p, m))
    permutation = np.eye(m)[pivot_columns(coupling)]
    first, second = permutation[:, :p].mT, permutation[:, p:].mT
    Q = np.concatenate([coupling, second.mT @ (np.eye(m) - right_inverse @ coupling)], axis=1)
    null_space = second - first @ np.linalg.solve(coupling @ first, coupling @ second)
    return Transform(Q, np.concatenate([right_inverse, null_space], axis=2), p, steps)


def select_inputs(learn: Sequence[int], inputs: int, steps: int) -> Transform:
    """Return the split of a law that learns the named inputs and leaves the rest."""
    Q = np.eye(inputs)[None, [*learn, *(j for j in range(inputs) if j not in learn)]]
    return Transform(Q, Q.mT, len(learn), steps)


def square_system(plant: Plant, transform: Transform, first_input: Signal) -> Plant:
    """Return (12) or (33): the plant as driven by the learning channels alone.

    The frozen channels become part of the disturbances w and v. So do the last d inputs,
    which reach no output within the trial.
    """
    learning = transform.inverse[:, :, : transform.learning]
    if len(learning) > 1:
        learning = np.pad(learning, ((0, plant.samples - transform.steps), (0, 0), (0, 0)))
    frozen = first_input.copy()
    steps = slice(transform.steps)
    frozen[steps] -= apply(during(learning, steps), transform.split(first_input)[0])
    return replace(
        plant,
        B=plant.B @ learning,
        D=plant.D @ learning,
        w=plant.w + apply(plant.B, frozen),
        v=plant.v + plant.later(apply(plant.D, frozen)),
    )
