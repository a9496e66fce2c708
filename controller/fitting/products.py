"""Sums over a record of the products of all the signals that a fit's derivatives are made of.

The signals are, in this order: each input's effect on the modes, and the modes' free motion; around
a model, the slope of its states by their poles; the inputs, and a constant; around a model, its
states; and last the outputs.

Forming them costs samples × states², which a long record can do without. If a(k+1) = λ a + g and
b(k+1) = μ b + h, then summing a(k+1) b(k+1) over the record gives

    (1 - λ μ) Σ a b = a(0) b(0) - a(N) b(N) + λ Σ a h + μ Σ g b + Σ g h,

and every term on the right is a polynomial in a pole, whose coefficients are the record's
correlations. Only modes so slow that 1 - λ μ would magnify rounding are still simulated.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from controller.fitting.modes import Complex, Poles, powers
from controller.fitting.records import Record
from setilc_core.signals import Array

_FEW = 20_000
"""Up to this many samples × states, simulating is the quicker way."""
_HEAD = 1024
"""The terms of a polynomial that are summed for every mode."""
_SLOW = 0.25
"""The time constant, as a share of the record, from which a mode is simulated."""
_FLAT = 1e-2
"""So is a pair that hardly turns as it decays: its imaginary part would drown in its real one."""


class Products:
    """`weights` says how much of each input's effect and of the free motion makes each state.

    It is (inputs + 1, modes), or None where only the poles are known.
    """

    def __init__(self, record: Record) -> None:
        self._inputs = record.u.shape[1]
        self._known = np.vstack([record.u.T, np.ones(len(record)), record.y.T])

    def __call__(self, poles: Poles, weights: Complex | None) -> Array:
        channels, samples = self._known.shape
        size = np.abs(poles.values)
        delicate = size > np.exp(-1 / (_SLOW * samples))
        delicate |= poles.paired & (np.abs(poles.values.imag) < _FLAT * (1 - size))
        if delicate.all() or poles.order * samples <= _FEW or 2 * poles.order < channels:
            return self.simulated(poles, weights)
        products = self._summed(poles, weights)
        if delicate.any():
            states, known = (
                np.append(delicate, delicate[poles.paired]),
                np.ones(channels, dtype=bool),
            )
            groups = [states] * (self._inputs + (1 if weights is None else 3))
            rows = np.flatnonzero(np.concatenate(self._in_order(groups, known)))
            few = Poles(poles.values[delicate], poles.paired[delicate])
            their_weights = None if weights is None else weights[:, delicate]
            products[np.ix_(rows, rows)] = self.simulated(few, their_weights)
        return products

    def simulated(self, poles: Poles, weights: Complex | None) -> Array:
        u = self._known[: self._inputs]
        free = powers(poles.values, 0, u.shape[1]).T
        groups = [*map(poles.respond, u), np.vstack([free.real, free.imag[poles.paired]])]
        if weights is not None:
            x = sum(poles.multiplier(w) @ group for w, group in zip(weights, groups, strict=True))
            groups += [poles.respond(poles.unpack(np.asarray(x))), np.asarray(x)]
        signals = np.vstack(self._in_order(groups, self._known))
        return np.asarray(signals @ signals.T)

    def _in_order(self, groups: list[NDArray[Any]], known: NDArray[Any]) -> list[NDArray[Any]]:
        m = self._inputs
        return [*groups[: m + 2], known[: m + 1], *groups[m + 2 :], known[m + 1 :]]

    @cached_property
    def _own(self) -> Array:
        return np.asarray(self._known @ self._known.T)

    @cached_property
    def _coefficients(self) -> Array:
        """For each input's effect and the free motion: its sum with each known signal, and its end.

        They are in rising powers of the pole, as (inputs + 1, known signals + 1, samples + 1).
        """
        m, (channels, samples) = self._inputs, self._known.shape
        size = next_fast_len(2 * samples, real=True)
        spectra = rfft(self._known, size)
        table = np.zeros((m + 1, channels + 1, samples + 1))
        for j in range(m):
            table[j, :-1, :-2] = irfft(spectra[j].conj() * spectra, size)[:, 1:samples]
            table[j, -1, :-1] = self._known[j, ::-1]
        table[m, :-1, :-1], table[m, -1, -1] = self._known, 1
        return table

    def _evaluate(self, poles: Poles, slopes: bool) -> list[Complex]:
        """Return the polynomials at each pole, then their slopes, each (inputs + 1, modes, …)."""
        table = self._coefficients.reshape(-1, self._coefficients.shape[2])
        values = np.zeros((1 + slopes, len(table), len(poles.values)), dtype=complex)
        start, stop = 0, _HEAD
        # Most modes die early, and need only the first terms.
        while start < table.shape[1] and (alive := np.abs(poles.values) ** start > 1e-20).any():
            part = table[:, start : stop + 1]
            terms = powers(poles.values[alive], start, min(stop, table.shape[1]))
            values[0][:, alive] += (part[:, : len(terms)] @ terms.view(float)).view(complex)
            if slopes:
                factors = np.arange(start + 1.0, start + part.shape[1])[:, None]
                slope = part[:, 1:] @ (factors * terms[: len(factors)].view(float))
                values[1][:, alive] += slope.view(complex)
            start, stop = stop, 3 * stop
        return list(values.reshape(len(values), self._inputs + 1, -1, len(poles.values)).mT)

    def _summed(self, poles: Poles, weights: Complex | None) -> Array:
        channels = len(self._known)
        values, *slopes = self._evaluate(poles, weights is not None)
        if weights is not None:
            values = np.concatenate([values, [_mix(weights, *slopes), _mix(weights, values)]])
        plain, conjugate = (
            self._among_modes(poles.values, values, weights, flip) for flip in (np.asarray, np.conj)
        )
        # Each mode's real part, and the imaginary parts of the paired ones.
        groups, count = values.shape[:2]
        index = np.arange(groups * count).reshape(groups, count)
        parts = list(np.hstack([index, index[:, poles.paired] + index.size]))
        more, less = (plain + conjugate) / 2, (plain - conjugate) / 2
        known = values[..., :-1].reshape(-1, channels)
        whole = np.block(
            [
                [more.real, less.imag, known.real],
                [more.imag, -less.real, known.imag],
                [known.real.T, known.imag.T, self._own],
            ]
        )
        rows = np.concatenate(self._in_order(parts, 2 * index.size + np.arange(channels)))
        return np.asarray(whole.take(rows, 0).take(rows, 1))

    def _among_modes(
        self,
        pole: Complex,
        values: Complex,
        weights: Complex | None,
        flip: Callable[[Complex], Complex],
    ) -> Complex:
        """Return Σ a flip(b) for all the complex signals. The axes are group, mode, group, mode."""
        m, (groups, count) = self._inputs, values.shape[:2]
        own, other, ends = pole[:, None], flip(pole), values[..., -1]
        gap = 1 / (1 - own * other)[:, None]
        with_inputs = np.pad(values[..., :m], ((0, 0), (0, 0), (0, 1)))
        first = slice(m + 1)
        # Inputs drive the effects, and the free motion starts from one.
        fixed = np.diag(np.append(np.zeros(m), 1.0))
        fixed[:m, :m] = self._own[:m, :m]
        driven = (own * with_inputs)[..., None]
        sums = np.empty((groups, count, groups, count), dtype=complex)
        edges = ends[:, :, None, None] * flip(ends)
        mirrored = flip(driven[first]).transpose(2, 3, 0, 1) + fixed[:, None, :, None]
        sums[first, :, first] = gap * (driven[first] + mirrored - edges[first, :, first])
        if weights is not None:
            slope, x = m + 1, m + 2
            sums[x, :, first] = _mix(weights, sums[first, :, first])
            pushed = other * sums[x, :, first] + with_inputs[x, ..., None]
            sums[slope, :, first] = gap * (driven[slope] + pushed - edges[slope, :, first])
            sums[slope:, :, x] = np.sum(sums[slope:, :, first] * flip(weights), axis=2)
            crossed = own * sums[slope, :, x]
            pushed = crossed + flip(crossed).T + sums[x, :, x]
            sums[slope, :, slope] = gap[:, 0] * (pushed - edges[slope, :, slope])
            sums[x, :, slope] = flip(sums[slope, :, x]).T
            sums[first, :, slope:] = flip(sums[slope:, :, first]).transpose(2, 3, 0, 1)
        return sums.reshape(groups * count, -1)


def _mix(weights: Complex, parts: Complex) -> Complex:
    return np.asarray(np.einsum("jk,jk...->k...", weights, parts))
