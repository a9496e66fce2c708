"""The Riccati recursion over a whole trial, with no Python loop per sample.

Two neighbouring steps merge into one step of the same form (Särkkä and García-Fernández,
"Temporal parallelization of dynamic programming and linear quadratic control"). Merging all
pairs at once halves the problem, so log₂(steps) batched passes do the work.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from plant_sim.matrices import Matrices, during

DOUBLINGS = 40
"""Enough for a mode that loses only a millionth of itself in a period."""


@dataclass(frozen=True, eq=False)
class Steps:
    """P(k) = J + Aᵀ P(k+1) (I + G P(k+1))⁻¹ A. Without G it is the Lyapunov recursion."""

    A: Matrices
    J: Matrices
    G: Matrices | None = None

    def __getitem__(self, steps: slice) -> "Steps":
        G = None if self.G is None else during(self.G, steps)
        return Steps(during(self.A, steps), during(self.J, steps), G)

    def before(self, P: Matrices) -> Matrices:
        """Return P(k) for P(k+1)."""
        A, G = self.A, self.G
        damped = A if G is None else np.linalg.solve(np.eye(A.shape[1]) + G @ P, A)
        return _symmetric(self.J + A.mT @ P @ damped)

    def then(self, later: "Steps") -> "Steps":
        """Merge each step with the one that follows it."""
        if self.G is None or later.G is None:
            return Steps(later.A @ self.A, self.before(later.J))
        damping = np.linalg.inv(np.eye(self.A.shape[1]) + self.G @ later.J)
        A = damping @ self.A
        G = later.G + later.A @ damping @ self.G @ later.A.mT
        return Steps(later.A @ A, _symmetric(self.J + self.A.mT @ later.J @ A), _symmetric(G))


def sweep(steps: Steps, count: int, last: Matrices) -> Matrices:
    """Return P(0) … P(count), given P(count) = last."""
    P = np.empty((count + 1, *last.shape[1:]))
    P[count] = last[0]
    if count % 2:
        count -= 1
        P[count] = steps[count : count + 1].before(last)[0]
    if count:
        even, odd = steps[0:count:2], steps[1:count:2]
        P[0 : count + 1 : 2] = sweep(even.then(odd), count // 2, P[count : count + 1])
        P[1:count:2] = odd.before(P[2 : count + 1 : 2])
    return P


def round_a_period(pieces: Iterable[tuple[Steps, int]]) -> Matrices:
    """Return the P that a period hands back unchanged, given its steps and their counts in order.

    The whole period merges into one step. Merging that with itself doubles the horizon.
    """
    whole = reduce(Steps.then, (_merged(steps, count) for steps, count in pieces))
    for _ in range(DOUBLINGS):
        whole, before = whole.then(whole), whole.J
        if np.array_equal(whole.J, before):
            break
    return whole.J


def _merged(steps: Steps, count: int) -> Steps:
    if count == 1:
        return steps[0:1]
    even = count - count % 2
    merged = _merged(steps[0:even:2].then(steps[1:even:2]), even // 2)
    return merged.then(steps[even:count]) if count % 2 else merged


def _symmetric(matrix: Matrices) -> Matrices:
    return (matrix + matrix.mT) / 2
