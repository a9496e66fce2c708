"""From transfer functions and continuous time to a discrete state space."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import reduce

import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance

from plant_sim.matrices import eye, grid, zeros
from plant_sim.orthonormal import Factors, Realisation, orthonormal
from plant_sim.plant import Plant
from setilc_core.signals import Array

Ratios = Sequence[Sequence[tuple[Factors, Factors]]]
"""Proper (numerator, denominator) pairs, as outputs × inputs."""


def companion_form(entries: Ratios) -> Realisation:
    return _joined([[_companion(*entry) for entry in row] for row in entries])


def conditioned_form(entries: Ratios, continuous_at: float | None) -> Realisation:
    """Return the companion form, with orthonormal states for each entry that needs them."""

    def one(num: Factors, den: Factors) -> Realisation:
        plain, better = _companion(num, den), orthonormal(num, den, continuous_at)
        return plain if better is None else _instead_of(plain.A, plain.B, better)

    return _joined([[one(*entry) for entry in row] for row in entries])


def recondition(plant: Plant, continuous_at: float | None) -> Realisation | None:
    """Return better states for matrices that are a poor companion form, as `tf2ss` makes them."""
    if plant.D.shape != (1, 1, 1) or max(len(plant.A), len(plant.B), len(plant.C)) > 1:
        return None
    A, B = plant.A[0], plant.B[0]
    chain = np.diag(A, -1)
    if B[1:].any() or not (B[0, 0] and chain.all() and (np.diag(chain, -1) == A)[1:].all()):
        return None
    scale = _state_scale(A, B)
    den = np.append(1.0, -A[0] * scale / scale[0])
    better = orthonormal([np.trim_zeros(plant.C[0, 0] * scale, "f")], [den], continuous_at)
    return None if better is None else replace(_instead_of(A, B, better), D=plant.D[0])


def _state_scale(A: Array, B: Array) -> Array:
    """Return the size of a scaled companion form's states, beside the plain one's."""
    return np.cumprod(np.append(B[0], np.diag(A, -1)))


def _instead_of(A: Array, B: Array, better: Realisation) -> Realisation:
    return replace(better, basis=better.basis / _state_scale(A, B))


def side_by_side(
    paths: Sequence[Sequence[Array]], outputs: int
) -> tuple[Array, Array, Array, Array]:
    """Join the A, B, C and D of each path from an input to an output, given output by output."""
    A, B, C, D = (block_diag(*matrices) for matrices in zip(*paths, strict=True))
    inputs = len(paths) // outputs
    spread = np.tile(np.eye(inputs), (outputs, 1))
    gather = np.repeat(np.eye(outputs), inputs, axis=1)
    return A, B @ spread, gather @ C, gather @ D @ spread


def _joined(entries: Sequence[Sequence[Realisation]]) -> Realisation:
    parts = [astuple(entry) for row in entries for entry in row]
    matrices = side_by_side([part[:4] for part in parts], len(entries))
    return Realisation(*matrices, block_diag(*(part[4] for part in parts)))


def _companion(*ratio: Factors) -> Realisation:
    numerator, denominator = (reduce(_times, factors) for factors in ratio)
    # A pure gain gets one idle state, so that no array is empty.
    n = max(len(denominator) - 1, 1)
    den = np.pad(denominator, (0, n + 1 - len(denominator))) / denominator[0]
    num = np.pad(numerator, (len(denominator) - len(numerator), n + 1 - len(denominator)))
    num = num / denominator[0]
    A = np.eye(n, k=-1)
    A[0] = -den[1:]
    # Coefficients span many decades; scaling the states by powers of two is exact.
    with np.errstate(invalid="ignore"):  # SciPy also casts the scales to integers, unused.
        A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    C = (num[1:] - num[0] * den[1:]) * (scale / scale[0])
    return Realisation(A, np.eye(n, 1), C[None], num[None, :1], np.eye(n))


def _times(one: Array, other: Array) -> Array:
    return np.asarray(np.convolve(one, other), dtype=float)


def discretise(plant: Plant, sample_time: float) -> Plant:
    """Sample ẋ = A x + B u + w with A, B, u and w held over each step."""
    n = plant.states
    exponential = expm(grid([[plant.A, eye(n)], [zeros(n, n), zeros(n, n)]]) * sample_time)
    A, hold = exponential[:, :n, :n].copy(), exponential[:, :n, n:]
    w = (hold @ plant.w[..., None])[..., 0] if plant.w.any() else plant.w
    return replace(plant, A=A, B=hold @ plant.B, w=w)
