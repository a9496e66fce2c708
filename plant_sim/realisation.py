"""From transfer functions and continuous time to a discrete state space."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance

from plant_sim.matrices import eye, grid, zeros
from plant_sim.plant import Plant
from setilc_core.signals import Array

StateSpace = tuple[Array, Array, Array, Array]


def realise(entries: Sequence[Sequence[tuple[Array, Array]]]) -> StateSpace:
    """Return A, B, C, D for proper (numerator, denominator) pairs, given as outputs × inputs."""
    p, m = len(entries), len(entries[0])
    parts = [_companion(*entry) for row in entries for entry in row]
    A, B, C, D = (block_diag(*matrices) for matrices in zip(*parts, strict=True))
    spread = np.tile(np.eye(m), (p, 1))
    gather = np.repeat(np.eye(p), m, axis=1)
    return A, B @ spread, gather @ C, gather @ D @ spread


def _companion(numerator: Array, denominator: Array) -> StateSpace:
    # A pure gain gets one idle state, so that no array is empty.
    n = max(len(denominator) - 1, 1)
    den = np.pad(denominator, (0, n + 1 - len(denominator))) / denominator[0]
    num = np.pad(numerator, (len(denominator) - len(numerator), n + 1 - len(denominator)))
    num = num / denominator[0]
    A = np.eye(n, k=-1)
    A[0] = -den[1:]
    # Coefficients span many decades; scaling the states by powers of two is exact.
    A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    scale = scale / scale[0]
    return A, np.eye(n, 1), ((num[1:] - num[0] * den[1:]) * scale)[None], num[None, :1]


def discretise(plant: Plant, sample_time: float) -> Plant:
    """Sample ẋ = A x + B u + w with A, B, u and w held over each step."""
    n = plant.states
    exponential = expm(grid([[plant.A, eye(n)], [zeros(n, n), zeros(n, n)]]) * sample_time)
    A, hold = exponential[:, :n, :n].copy(), exponential[:, :n, n:]
    w = (hold @ plant.w[..., None])[..., 0] if plant.w.any() else plant.w
    return replace(plant, A=A, B=hold @ plant.B, w=w)
