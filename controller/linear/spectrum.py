"""Norms and eigenvalues of whole-trial maps that are never formed."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from setilc_core.signals import Array, Signal

Operator = Callable[[Signal], Signal]


def probe(shape: tuple[int, int]) -> Signal:
    """Return white noise of unit norm: the same every time, and with a part in every direction."""
    noise = np.random.default_rng(0).standard_normal(shape)
    return noise / length(noise)


def inner(first: Signal, second: Signal) -> float:
    # Not BLAS, whose sums depend on the number of threads.
    return float(np.einsum("kj,kj->", first, second))


def dot(first: Array, second: Array) -> float:
    return inner(first[None], second[None])


def length(signal: Signal) -> float:
    return math.sqrt(inner(signal, signal))


def largest_gain(forward: Operator, transposed: Operator, start: Signal, steps: int) -> float:
    """Estimate the largest singular value from below, by Lanczos iteration on TᵀT."""
    vector, previous = start / length(start), np.zeros_like(start)
    diagonal: list[float] = []
    beside = [0.0]
    for _ in range(min(steps, start.size)):
        with np.errstate(over="ignore", invalid="ignore"):
            image = transposed(forward(vector))
            diagonal.append(inner(image, vector))
            residual = image - diagonal[-1] * vector - beside[-1] * previous
            beside.append(length(residual))
        if not math.isfinite(beside[-1]):
            return math.inf
        if beside[-1] <= 1e-12 * max(diagonal):
            break
        vector, previous = residual / beside[-1], vector
    tridiagonal = np.diag(diagonal) + np.diag(beside[1:-1], -1)
    return math.sqrt(max(np.linalg.eigvalsh(tridiagonal)[-1], 0))


def radius_estimates(forward: Operator, start: Signal, steps: int) -> Iterator[float]:
    """Yield ever better estimates of the spectral radius, by Arnoldi iteration."""
    basis, hessenberg = np.empty((steps + 1, start.size)), np.zeros((steps + 1, steps))
    basis[0] = start.ravel() / length(start)
    for k in range(1, min(steps, start.size) + 1):
        with np.errstate(over="ignore", invalid="ignore"):
            image = forward(basis[k - 1].reshape(start.shape)).ravel()
            # Where eigenvalues cluster, one pass leaves the basis far from orthogonal.
            for _ in range(2):
                shares = basis[:k] @ image
                hessenberg[:k, k - 1] += shares
                image = image - shares @ basis[:k]
            hessenberg[k, k - 1] = size = np.linalg.norm(image)
        if not math.isfinite(size):
            yield math.inf
            return
        yield float(np.abs(np.linalg.eigvals(hessenberg[:k, :k])).max())
        if size < 1e-6:
            return
        basis[k] = image / size
