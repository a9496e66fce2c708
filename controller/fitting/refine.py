"""Least squares on the free-run error, by Levenberg-Marquardt with variable projection.

Given the poles and C, the output is linear in B, D, the starts and the offsets. Those are solved
for exactly at every step, which keeps the search quick where two poles nearly coincide.

The cost is the mean square error times a small power of the mean square gain over all
frequencies. That costs little where the data speak, and keeps the gain low where they do not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from controller.fitting.modes import Modes, Poles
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

    def errors(self, modes: Modes) -> list[Signal]:
        return [record.y - modes.simulate(record.u, n) for n, record in enumerate(self.records)]

    def mean_square(self, modes: Modes) -> float:
        return float(np.mean(np.concatenate(self.errors(modes)) ** 2))

    def cost(self, modes: Modes) -> float:
        return float(self.mean_square(modes) * self._gain(modes) ** _RESTRAINT)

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

    def _gain(self, modes: Modes) -> float:
        return float(np.sum(np.abs(modes.response(self._angles)) ** 2)) + 1e-6

    def _weight(self, modes: Modes) -> float:
        """Return the weight on the gain that makes a sum with the slope of the cost's product."""
        values = len(modes.C) * sum(map(len, self.records))
        return _RESTRAINT * values * self.mean_square(modes) / self._gain(modes)

    def _normal_equations(
        self, poles: Poles, C: Array, weight: float, around: Modes | None
    ) -> tuple[Array, Array]:
        """Return JᵀJ and Jᵀe for B, D, starts and offsets; `around` a model, for λ and C too.

        Every output's derivatives are mixtures of the same few signals, so their products are
        formed once a record and mixed afterwards.
        """
        (p, m), n, count = self.feedthrough.shape, poles.order, len(self.records)
        sizes = [m * n, p * m, count * n, count * p] + ([n, p * n] if around else [])
        places = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        hessian, gradient = np.zeros((sum(sizes), sum(sizes))), np.zeros(sum(sizes))
        conjugate = np.where(np.arange(n) < len(poles.values), 1.0, -1.0)
        turns = [poles.multiplier(poles.unpack(row)) * conjugate for row in C]
        for r, record in enumerate(self.records):
            signals, error = _sensitivities(poles, record, r, around)
            products, pulls = signals @ signals.T, signals @ error
            if weight and r == 0:
                for signals, error in _gain_sensitivities(poles, self._angles, (p, m), around):
                    products += weight * (signals @ signals.T)
                    pulls += weight * (signals @ error)
            for i, turn in enumerate(turns):
                start = turn * (not self.at_rest)
                blocks = [*[turn] * m, np.diag(1.0 * self.feedthrough[i]), start, np.eye(1)]
                own = [places[0], places[1].reshape(p, m)[i], places[2].reshape(count, n)[r]]
                own.append(places[3][[r * p + i]])
                if around:
                    blocks += [turn, np.eye(n)]
                    own += [places[4], places[5].reshape(p, n)[i]]
                mixture, index = block_diag(*blocks), np.concatenate(own)
                hessian[np.ix_(index, index)] += mixture.T @ products @ mixture
                gradient[index] += mixture.T @ pulls[:, i]
        return hessian, gradient


def _sensitivities(
    poles: Poles, record: Record, number: int, around: Modes | None
) -> tuple[Array, Array]:
    """Return the signals that the output's derivatives are made of, and the error to explain."""
    free = poles.respond(np.zeros(len(record)), np.ones(len(poles.values), dtype=complex))
    signals = [*map(poles.respond, record.u.T), record.u.T, free, np.ones((1, len(record)))]
    if around is None:
        return np.vstack(signals), record.y
    x = around.states(record.u, number)
    y = (around.C @ x).T + record.u @ around.D.T + around.offsets[number]
    return np.vstack([*signals, poles.respond(poles.unpack(x)), x]), record.y - y


def _gain_sensitivities(
    poles: Poles, angles: Array, shape: tuple[int, int], around: Modes | None
) -> Iterator[tuple[Array, Array]]:
    """Yield the same for each input's frequency response, as if it had been measured as zero."""
    (p, m), n = shape, poles.order
    forced = poles.resolve(angles, (np.arange(n) < len(poles.values)).astype(float)[:, None])
    for j in range(m):
        signals = np.zeros((m * n + m + n + 1, len(angles)), dtype=complex)
        signals[j * n : (j + 1) * n], signals[m * n + j] = forced, 1
        error = np.zeros((len(angles), p), dtype=complex)
        if around:
            x = poles.resolve(angles, around.B[:, [j]])
            signals = np.vstack([signals, poles.resolve(angles, x), x])
            error -= (around.C @ x).T + around.D[:, j]
        yield np.hstack([signals.real, signals.imag]), np.vstack([error.real, error.imag])


def _solve(hessian: Array, gradient: Array, damping: float, spare: int = 0) -> Array:
    """Solve the normal equations, scaled and damped. The first `spare` are hardly damped."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 0))
    scale = np.where(scale > 1e-40, scale, 1.0)
    ridge = np.where(np.arange(len(scale)) < spare, 1e-12, damping)
    scaled = hessian / np.outer(scale, scale) + np.diag(ridge)
    return np.asarray(np.linalg.solve(scaled, gradient / scale) / scale)
