"""One output's response as a ratio of short polynomials in δ = z - 1, with a dead time:

    Gⱼ(z) = z^-dⱼ Bⱼ(δ) / A(δ), from each input j.

Powers of δ, unlike those of z, stay apart for a rig that is slow beside its sample rate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controller.adapting.evidence import TINY
from controller.adapting.forms.frame import Indices
from controller.adapting.forms.grid import Grid
from controller.adapting.phase import Complex
from setilc_core.signals import Array

MOST_POLES = 10
"""More would make every search slower, and are left to the equation."""
PRICE = 3.0
"""What a coefficient must add to the log-likelihood."""
RELOCATIONS, MOST_TRIED = 2, 10
"""Rounds in which a candidate's poles move, and candidates in a search. The next trial goes on."""


@dataclass(frozen=True, eq=False)
class Ratio:
    poles: Complex
    """The roots of A, as values of δ."""
    delays: Indices
    paths: NDArray[np.bool_]
    """Which inputs move the output at all."""
    B: Array
    """(inputs, poles + 1), with the constant term first."""

    @classmethod
    def first(cls, delays: Indices, paths: NDArray[np.bool_], tempo: float) -> "Ratio":
        """Return a place to start from: two poles at `tempo`, in radians a sample."""
        poles = np.expm1(tempo * np.array([-0.5 + 1j, -0.5 - 1j]))
        return cls(poles, delays, paths, np.zeros((len(delays), 3)))

    @property
    def freedom(self) -> int:
        return self.B[self.paths].size + len(self.poles)

    def basis(self, grid: Grid) -> Complex:
        """Return δ^k / A(δ) for k from 0 to the number of poles."""
        delta = grid.z - 1
        basis = np.empty((len(self.poles) + 1, len(delta)), complex)
        basis[0] = 1 / np.prod(delta - self.poles[:, None], axis=0)
        for k in range(len(self.poles)):
            basis[k + 1] = basis[k] * delta
        return basis

    def gains(self, grid: Grid) -> Complex:
        return np.asarray(self.B @ self.basis(grid) * grid.delay(self.delays))

    def moved(self, change: Array, samples: int) -> "Ratio":
        """Return it with `change` added to A's coefficients. An unstable pole is mirrored."""
        A = np.ones(1, complex)
        for pole in self.poles:
            A = np.convolve(A, [1, -pole])
        companion = np.eye(len(change), k=-1)
        companion[0] = -(A.real[1:] + change[::-1])
        z = 1 + np.linalg.eigvals(companion).astype(complex)
        radius = 1 - 1e-3 / samples
        size = np.maximum(np.abs(z), TINY)
        return replace(self, poles=z * np.minimum(1, radius / size) ** 2 - 1)


@dataclass(frozen=True, eq=False)
class Answers:
    """One output's steps, as spectra. Each is filtered so that what a good fit leaves is white."""

    grid: Grid
    weight: Complex
    """That filter."""
    drive: Complex
    """(steps, inputs, z), not yet filtered."""
    answer: Complex
    misfit: Callable[[Complex], float]
    """Of what a fit leaves of the answer; see `Steps.misfit`."""
    strongest: Array
    """From each input, more than any gain that the rig is expected to have."""

    @cached_property
    def _offset(self) -> Array:
        offset = self.grid.signal(self.weight * self.grid.spectrum(np.ones(self.grid.samples)))
        return np.asarray(offset / np.linalg.norm(offset) * (not self.grid.periodic))

    def sums(self, columns: Complex) -> Array:
        """Return the inner products of (steps, columns, z), once they are filtered.

        A sensor's offset may drift between trials, so a constant in each step is left out.
        """
        white = self.grid.signal(columns * self.weight)
        along = white @ self._offset
        return np.asarray((white @ white.mT).sum(axis=0) - along.T @ along)

    def regressors(self, ratio: Ratio, basis: Complex) -> Complex:
        """Return what each coefficient of B adds to the answer."""
        late = self.drive * self.grid.delay(ratio.delays)
        return np.asarray((late[:, :, None] * basis).reshape(len(late), -1, basis.shape[1]))

    def spreads(self, ratio: Ratio, basis: Complex, absent: float = 0.0) -> Array:
        """Return how large each coefficient of B may be, before any evidence.

        A path that the ratio lacks gets the share `absent` of that.
        """
        sizes = self.strongest * np.where(ratio.paths, 1, absent)
        return np.outer(sizes, 1 / np.abs(basis).max(axis=1)).ravel()


def solve(sums: Array, spreads: Array) -> Array:
    """Regress the last column on the others, whose weights have these prior deviations."""
    scaled = spreads[:, None] * sums[:-1, :-1] * spreads
    return np.asarray(spreads * np.linalg.solve(with_prior(scaled), spreads * sums[:-1, -1]))


def with_prior(information: Array) -> Array:
    """Add a prior of deviation 1, and enough more that rounding cannot outweigh it."""
    return np.asarray(information + np.diag(1 + 1e-12 * np.abs(information.diagonal())))


def fitted(ratio: Ratio, answers: Answers, relocations: int = 0) -> tuple[Ratio, float]:
    """Return the ratio with its poles moved so many times and its best B, and what that costs.

    They move by Sanathanan and Koerner's iteration: with the last A as a filter on both sides,
    A y = B u is linear in A and in B.
    """
    answer = answers.answer[:, None]
    for _ in range(relocations):
        basis = ratio.basis(answers.grid)
        columns = np.hstack([answers.regressors(ratio, basis), -answer * basis[:-1], answer])
        spreads = np.append(answers.spreads(ratio, basis), pole_spreads(basis[:-1]))
        change = solve(answers.sums(columns), spreads)[-len(ratio.poles) :]
        ratio = ratio.moved(change, answers.grid.samples)
    basis = ratio.basis(answers.grid)
    regressors = answers.regressors(ratio, basis)
    B = solve(answers.sums(np.hstack([regressors, answer])), answers.spreads(ratio, basis))
    ratio = replace(ratio, B=B.reshape(len(ratio.delays), -1))
    return ratio, answers.misfit(answers.answer - B @ regressors) + PRICE * ratio.freedom


def refitted(ratio: Ratio, answers: Answers) -> tuple[Ratio, float]:
    """Return the better of the fits with the poles as they are, and moved."""
    return min((fitted(ratio, answers, n) for n in (0, RELOCATIONS)), key=lambda fit: fit[1])


def pole_spreads(basis: Complex) -> Array:
    """Return how far each coefficient of A may move: as good as freely."""
    return np.asarray(1e3 / np.abs(basis).max(axis=1, initial=0))


def searched(ratio: Ratio, answers: Answers, tempo: float, delays: Indices) -> Ratio:
    """Return the best ratio near this one, in its poles, its paths and their dead times.

    `tempo` is the motion's highest frequency, in radians a sample. New poles start there.
    So that an early mistake does not last, it also starts afresh from the rough `delays`.
    """
    afresh = fitted(Ratio.first(delays, ratio.paths, tempo), answers, 2 * RELOCATIONS)
    best, least = min(refitted(ratio, answers), afresh, key=lambda fit: fit[1])
    tried = {(len(best.poles), *best.delays, *best.paths)}
    while len(tried) < MOST_TRIED + len(delays):
        for other in _neighbours(best, tempo, answers.grid.samples):
            if (key := (len(other.poles), *other.delays, *other.paths)) in tried:
                continue
            tried.add(key)
            other, cost = fitted(other, answers, RELOCATIONS)
            # A longer dead time must prove itself, since the other coefficients can hide it.
            if cost + np.sign(np.sum(other.delays - best.delays)) < least:
                best, least = other, cost
                break
        else:
            break
    return best


def _neighbours(ratio: Ratio, tempo: float, samples: int) -> Iterator[Ratio]:
    poles = ratio.poles
    if len(poles) + 2 <= MOST_POLES:
        yield replace(
            ratio, poles=np.append(poles, np.expm1(tempo * np.array([-0.3 + 1j, -0.3 - 1j])))
        )
    upper = poles[poles.imag >= 0]
    for pole in upper[np.argsort(-np.abs(upper))][: 2 * (len(poles) > 2)]:
        # A pair gives way to one real pole.
        rest = poles[np.minimum(np.abs(poles - pole), np.abs(poles - pole.conj())) > 0]
        yield replace(ratio, poles=np.append(rest, [-min(abs(pole), 1)] * bool(pole.imag)))
    if len(poles) < MOST_POLES:
        yield replace(ratio, poles=np.append(poles, np.expm1(-2 * tempo)))
    for one in np.eye(len(ratio.paths), dtype=bool):
        if (paths := ratio.paths ^ one).any():
            yield replace(ratio, paths=paths)
    stride = int(np.clip(0.5 / tempo, 3, samples / 20))
    for shift in (stride, -stride, 2, -1):
        for one in np.eye(len(ratio.delays), dtype=int)[ratio.paths]:
            yield replace(ratio, delays=np.clip(ratio.delays + shift * one, 0, samples - 1))
