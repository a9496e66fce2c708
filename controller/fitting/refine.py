"""Least squares on the free-run error, by Levenberg-Marquardt with variable projection.

Given the poles and C, the output is linear in B, D, the starts and the offsets. Those are solved
for exactly at every step, which keeps the search quick where two poles nearly coincide.

The cost is the mean square error times a small power of the mean square gain over all
frequencies. That costs little where the data speak, and keeps the gain low where they do not.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from controller.fitting.modes import Modes, Poles
from controller.fitting.products import Products
from controller.fitting.records import Record
from setilc_core.signals import Array, Signal

_RESTRAINT = 0.05
"""The power of the gain in the cost."""


@dataclass(frozen=True, eq=False)
class Problem:
    records: Sequence[Record]
    feedthrough: NDArray[np.bool_]
    """The entries of D that may differ from zero."""
    at_rest: bool
    """Whether every record starts from the zero state."""
    slowest: float
    """The longest time constant allowed, in samples."""
    _judged: WeakKeyDictionary[Modes, tuple[float, float]] = field(
        default_factory=WeakKeyDictionary, init=False
    )

    def errors(self, modes: Modes) -> list[Signal]:
        return [record.y - modes.simulate(record.u, n) for n, record in enumerate(self.records)]

    def mean_square(self, modes: Modes) -> float:
        return self._figures(modes)[0]

    def cost(self, modes: Modes) -> float:
        mean_square, gain = self._figures(modes)
        return float(mean_square * gain**_RESTRAINT)

    def complete(self, poles: Poles, C: Array, weight: float = 0.0) -> Modes:
        """Return the best model with these poles, made stable, and this C."""
        poles = poles.within(np.exp(-1 / self.slowest))
        sizes = np.linalg.norm(poles.unpack(C.T), axis=1) + 1e-300
        C = C / np.concatenate([sizes, sizes[poles.paired]])
        (p, m), n, count = self.feedthrough.shape, poles.order, len(self.records)
        solution = _solve(*self._normal_equations(poles, C, weight, None), 1e-13)
        B, D, starts, offsets = np.split(solution, np.cumsum([m * n, p * m, count * n]))
        D = D.reshape(p, m) * self.feedthrough
        return Modes(poles, B.reshape(m, n).T, C, D, starts.reshape(-1, n), offsets.reshape(-1, p))

    def adapt(self, modes: Modes, steps: int, tolerance: float = 1e-3) -> Modes:
        """Return the best model near one that was fitted to another problem."""
        start = self.complete(modes.poles, modes.C, self._weight(modes))
        return self.refine(start, steps, tolerance)

    def refine(self, modes: Modes, steps: int, tolerance: float = 1e-3) -> Modes:
        """Improve a completed model until a step gains less than `tolerance` of the cost."""
        cost, damping = self.cost(modes), 1e-5
        p, n = modes.C.shape
        for _ in range(steps):
            if cost < 1e-16:
                break
            weight = self._weight(modes)
            hessian, gradient = self._normal_equations(modes.poles, modes.C, weight, modes)
            while damping < 1e3:
                step = _solve(hessian, gradient, damping, spare=len(gradient) - n - p * n)
                moved = modes.poles.values + modes.poles.unpack(step[-n - p * n : -p * n])
                C = modes.C + step[-p * n :].reshape(p, n)
                trial = self.complete(Poles(moved, modes.poles.paired), C, weight)
                if (trial_cost := self.cost(trial)) < cost:
                    break
                damping *= 10
            else:
                break
            gain = 1 - trial_cost / cost
            modes, cost, damping = trial, trial_cost, max(damping / 10, 1e-11)
            if gain < tolerance:
                break
        return modes

    @cached_property
    def _angles(self) -> Array:
        lowest = 0.1 / max(map(len, self.records))
        return np.concatenate([np.geomspace(lowest, 0.1, 50), np.linspace(0.1, np.pi, 200)])

    @cached_property
    def _products(self) -> list[Products]:
        return [Products(record) for record in self.records]

    def _figures(self, modes: Modes) -> tuple[float, float]:
        """Return the mean square error and the summed square gain, each worked out only once."""
        if modes not in self._judged:
            mean_square = float(np.mean(np.concatenate(self.errors(modes)) ** 2))
            gain = float(np.sum(np.abs(modes.response(self._angles)) ** 2)) + 1e-6
            self._judged[modes] = mean_square, gain
        return self._judged[modes]

    def _weight(self, modes: Modes) -> float:
        """Return the weight on the gain that makes a sum with the slope of the cost's product."""
        mean_square, gain = self._figures(modes)
        return _RESTRAINT * len(modes.C) * sum(map(len, self.records)) * mean_square / gain

    def _normal_equations(
        self, poles: Poles, C: Array, weight: float, around: Modes | None
    ) -> tuple[Array, Array]:
        """Return JᵀJ and Jᵀe for B, D, starts and offsets; `around` a model, for λ and C too.

        Every output's derivatives are mixtures of the same few signals, so their products are
        formed once a record and mixed afterwards. Those for B, the start and λ are turned by the
        output's row of C. The others count as they are, for that output's own parameters.
        """
        (p, m), n, count = self.feedthrough.shape, poles.order, len(self.records)
        sizes = [m * n, p * m, count * n, count * p, *([n, p * n] if around else [0, 0])]
        B, D, starts, offsets, slopes, Cs = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        hessian, gradient = np.zeros((sum(sizes), sum(sizes))), np.zeros(sum(sizes))
        conjugate = np.where(np.arange(n) < len(poles.values), 1.0, -1.0)
        turns = np.array([poles.multiplier(poles.unpack(row)) * conjugate for row in C])
        for r in range(count):
            products, pulls = self._sums(r, poles, weight if r == 0 else 0.0, around)
            shared = np.concatenate([B, starts.reshape(count, n)[r], slopes])
            owns = np.hstack([D.reshape(p, m), offsets.reshape(-1, p, 1)[r], Cs.reshape(p, -1)])
            k, among_shared = len(shared), 0.0
            for turn, own, pull in zip(turns, owns, pulls.T, strict=True):
                turned = (turn.T @ products[:k].reshape(-1, n, len(products))).reshape(k, -1)
                among_shared += turned[:, :k].reshape(-1, n) @ turn
                hessian[shared[:, None], own] += turned[:, k:]
                hessian[own[:, None], shared] += turned[:, k:].T
                hessian[own[:, None], own] += products[k:, k:]
                gradient[shared] += (pull[:k].reshape(-1, n) @ turn).ravel()
                gradient[own] += pull[k:]
            hessian[shared[:, None], shared] += np.reshape(among_shared, (k, k))
        fixed = np.append(D[~self.feedthrough.ravel()], starts[: len(starts) * self.at_rest])
        hessian[fixed], hessian[:, fixed], gradient[fixed] = 0, 0, 0
        return hessian, gradient

    def _sums(
        self, record: int, poles: Poles, weight: float, around: Modes | None
    ) -> tuple[Array, Array]:
        """Return the products of a record's signals with each other, and with what is unexplained.

        With `weight`, each input's frequency response counts too, as if measured to be zero.
        """
        (p, m), n = self.feedthrough.shape, poles.order
        weights = None
        if around:
            weights = poles.unpack(np.column_stack([around.B, around.starts[record]])).T
        whole = self._products[record](poles, weights)
        products, pulls = whole[:-p, :-p].copy(), whole[:-p, -p:]
        known = (m + (2 if around else 1)) * n
        if weight:
            angles = self._angles
            forced = poles.resolve(
                angles, (np.arange(n) < len(poles.values)).astype(float)[:, None]
            )
            for j in range(m):
                parts, rows = [forced, np.ones(len(angles))], np.r_[j * n : (j + 1) * n, known + j]
                if around:
                    x = poles.resolve(angles, around.B[:, [j]])
                    parts += [poles.resolve(angles, x), x]
                    rows = np.r_[rows, known - n : known, len(products) - n : len(products)]
                signals = np.vstack(parts).view(float)
                products[rows[:, None], rows] += weight * (signals @ signals.T)
        if around:
            output = np.column_stack([around.D, around.offsets[record], around.C])
            pulls = pulls - products[:, known:] @ output.T
        return products, pulls


def _solve(hessian: Array, gradient: Array, damping: float, spare: int = 0) -> Array:
    """Solve the normal equations, scaled and damped. The first `spare` are hardly damped."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 0))
    scale = np.where(scale > 1e-40, scale, 1.0)
    ridge = np.where(np.arange(len(scale)) < spare, 1e-12, damping)
    scaled = hessian / np.outer(scale, scale) + np.diag(ridge)
    return np.asarray(np.linalg.solve(scaled, gradient / scale) / scale)
