"""Orthonormal states for a transfer function whose companion form is ill-conditioned.

The companion form's states are zⁿ⁻¹/den … 1/den times the input. With many poles close together
they nearly coincide, and a Riccati recursion loses the square of their condition number. The
states φₖ/den are orthonormal if φₖ are the polynomials of den's stability test: Schur and Cohn's in
discrete time, and Routh's in continuous time. They are found in long decimals, so no root is
needed and the given coefficients are kept exactly. φₖ has degree k, which keeps the zeros that
show the relative degree.
"""

import decimal
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from setilc_core.signals import Array

Exact: TypeAlias = NDArray[np.object_]
Factors: TypeAlias = Sequence[Array]
"""A polynomial as a product of polynomials, each in descending powers."""

WORST_CONDITION = 1e6
"""Up to here the companion form gives the optimal law's input to about four digits."""
_DIGITS = 240
_MARGIN = 1e-3
"""How far the edge of stability is moved out, a sample, so that an integrator is within it."""


@dataclass(frozen=True, eq=False)
class Realisation:
    A: Array
    B: Array
    C: Array
    D: Array
    basis: Array
    """Takes a state of the form that this one replaces to a state of its own."""


def orthonormal(num: Factors, den: Factors, continuous_at: float | None) -> Realisation | None:
    """Return None where the companion form will do. A continuous system gives its sample time."""
    with decimal.localcontext(decimal.Context(prec=_DIGITS)):
        b, a = _product(num), _product(den)
        if len(a) < 3:
            return None
        b, a = np.concatenate([0 * a[len(b) :], b]) / a[0], a / a[0]
        basis = _basis(a, continuous_at)
        if basis is None or not _condition(basis.astype(float)) > WORST_CONDITION:
            return None
        shifted = np.hstack([basis[:, 1:], 0 * basis[:, :1]]) - np.outer(basis[:, 0], a[1:])
        A, C = (_in_terms_of(basis, rows) for rows in (shifted, (b - b[0] * a)[None, 1:]))
    T = basis.astype(float)
    return Realisation(A, T[:, :1], C, np.array([[float(b[0])]]), T)


def _product(factors: Factors) -> Exact:
    exact = (np.array([decimal.Decimal(x) for x in (f.tolist() or [0])]) for f in factors)
    return reduce(np.convolve, exact)


def _basis(den: Exact, continuous_at: float | None) -> Exact | None:
    """Return φₙ₋₁ … φ₀ as rows. The edge of stability moves out until every pole is within it."""
    for doublings in range(16):
        margin = _MARGIN * 2**doublings
        if continuous_at is None:
            rows = _schur_cohn(den, 1 + decimal.Decimal(margin))
        else:
            rows = _routh(den, decimal.Decimal(margin / continuous_at))
        if len(rows) == len(den) - 1:
            return np.array([np.concatenate([0 * den[len(row) + 1 :], row]) for row in rows])
    return None


def _schur_cohn(den: Exact, radius: decimal.Decimal) -> list[Exact]:
    """Return fewer polynomials than den has roots, if one lies beyond `radius`."""
    powers = np.array([radius**k for k in range(len(den))])
    rows, p, size = [], den / powers, decimal.Decimal(1)
    while len(p) > 1 and (left := 1 - p[-1] ** 2) > 0:
        p, size = (p - p[-1] * p[::-1])[:-1] / left, size * left.sqrt()
        rows.append(size * p * powers[-len(p) - 1 : -1])
    return rows


def _routh(den: Exact, edge: decimal.Decimal) -> list[Exact]:
    """Return fewer polynomials than den has roots, if one lies to the right of `edge`."""
    mirrored = den[:1]
    for k in range(1, len(den)):
        mirrored = np.convolve(mirrored, np.array([1, -2 * edge]))
        mirrored[-1] += (-1) ** k * den[k]
    rows, upper, lower = [], (den + mirrored) / 2, (den - mirrored)[1:] / 2
    while len(lower) and lower[0] > 0:
        ratio = upper[0] / lower[0]
        rows.append((2 * ratio).sqrt() * lower)
        upper, lower = lower, (upper - ratio * np.convolve(lower, np.array([1, -edge])))[2:]
    return rows


def _condition(basis: Array) -> float:
    """Skeel's number, which no scaling of the states changes. NaN if floats cannot hold them."""
    if not (np.isfinite(basis).all() and np.diag(basis).all()):
        return np.nan
    unit = basis / np.abs(basis).max(axis=0)
    inverse = solve_triangular(unit, np.eye(len(unit)))
    return float((np.abs(unit) @ np.abs(inverse)).sum(axis=1).max())


def _in_terms_of(basis: Exact, polynomials: Exact) -> Array:
    """Solve weights @ basis = polynomials."""
    weights = polynomials.copy()
    for j, row in enumerate(basis):
        used = np.flatnonzero(weights[:, j])
        weights[used, j] /= row[j]
        weights[used, j + 1 :] -= np.outer(weights[used, j], row[j + 1 :])
    rounded = weights.astype(float)
    # What should cancel leaves a trace in the last digits, whose powers would be subnormal.
    return np.where(np.abs(rounded) > 1e-150 * np.abs(rounded).max(), rounded, 0.0)
