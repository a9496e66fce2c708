"""Matrices that may vary with the step k.

They have shape (steps, rows, columns). A constant one has a single step and broadcasts.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from setilc_core.signals import Array, Signal

Matrices: TypeAlias = Array
Steps: TypeAlias = slice | NDArray[np.intp]

BLOCK_VALUES = 1 << 19
"""Long trials are worked in blocks of about this many numbers, which bounds scratch memory."""


def during(varying: Array, steps: Steps) -> Array:
    """Return the given steps of a matrix or vector, leaving a constant one as it is."""
    return varying if len(varying) == 1 else varying[steps]


def ahead(varying: Array, lag: int, steps: int) -> Array:
    """Return `steps` steps from step `lag` on, going round the end if they pass it."""
    if lag + steps <= len(varying) or len(varying) == 1:
        return during(varying, slice(lag, lag + steps))
    return varying.take(np.arange(lag, lag + steps), axis=0, mode="wrap")


def increments(signal: Signal, before: Array | float, periodic: bool) -> Signal:
    """Return s(k) - s(k-1). What precedes s(0) is `before`, or else the period's last sample."""
    first = signal[-1] if periodic else before
    return np.diff(signal, axis=0, prepend=np.broadcast_to(first, signal[:1].shape))


def blocks(steps: int, values_per_step: int) -> Iterator[slice]:
    """Cut range(steps) into slices that each hold about BLOCK_VALUES numbers."""
    size = max(1, BLOCK_VALUES // max(1, values_per_step))
    for start in range(0, steps, size):
        yield slice(start, min(start + size, steps))


def apply(matrix: Matrices, signal: Signal) -> Signal:
    """Return M(k) s(k). Unlike BLAS, einsum gives the same bits however the steps are cut."""
    product: Signal = np.einsum("...ij,...j->...i", matrix, np.ascontiguousarray(signal))
    return product


def norm(matrix: Matrices) -> Array:
    """Return the largest singular value at each step."""
    gram = matrix @ matrix.mT if matrix.shape[1] < matrix.shape[2] else matrix.mT @ matrix
    largest: Array = np.sqrt(np.maximum(np.linalg.eigvalsh(gram)[:, -1], 0))
    return largest


def diagonal(vectors: Array) -> Matrices:
    return vectors[..., None] * np.eye(vectors.shape[-1])


def join(parts: Sequence[Array], axis: int) -> Array:
    """Concatenate along `axis`, repeating constant parts only if another part varies."""
    steps = max(len(part) for part in parts)
    return np.concatenate([np.broadcast_to(p, (steps, *p.shape[1:])) for p in parts], axis=axis)


def zeros(rows: int, columns: int) -> Matrices:
    return np.zeros((1, rows, columns))


def eye(rows: int, columns: int | None = None, offset: int = 0) -> Matrices:
    return np.eye(rows, columns, offset)[None]


def grid(rows: Sequence[Sequence[Matrices]]) -> Matrices:
    """Assemble a block matrix."""
    return join([join(row, axis=2) for row in rows], axis=1)
