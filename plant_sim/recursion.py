"""x(k+1) = A(k) x(k) + d(k), solved by LAPACK as one banded triangular system."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from plant_sim.matrices import Matrices, blocks, during
from setilc_core.signals import Array, Signal

KEPT_VALUES = 1 << 26
"""Bands are kept between calls up to this size (512 MB), and rebuilt on demand beyond it."""


class Recursion:
    """`transition(steps)` gives A over a slice of the steps, so A need never exist as a whole."""

    def __init__(self, transition: Callable[[slice], Matrices], steps: int, states: int) -> None:
        self._transition = transition
        self._steps, self._states = steps, states
        self._blocks = list(blocks(steps, 2 * states**2))
        self._kept: dict[tuple[int, int], Array] = {}
        self._constant = steps > 1 and len(transition(slice(0, 2))) == 1

    def forward(self, drive: Signal, first: Array | float = 0.0) -> Signal:
        """Return x(0) … x(steps), starting from x(0) = first."""
        x = np.empty((self._steps + 2, self._states))
        x[0] = first
        for block in self._blocks:
            _copy(during(drive, block), x[block.start + 1 : block.stop + 1])
            x[block.stop + 1] = 0
            self._solve(block, x, "N")
        return x[:-1]

    def backward(self, drive: Signal, last: Array | float = 0.0) -> Signal:
        """Return s(0) … s(steps) for s(k) = A(k)ᵀ s(k+1) + d(k), ending at s(steps) = last."""
        s = np.empty((self._steps + 2, self._states))
        s[-2], s[-1] = last, 0
        for block in reversed(self._blocks):
            _copy(during(drive, block), s[block])
            self._solve(block, s, "T")
        return s[:-1]

    @cached_property
    def across(self) -> Array:
        """Φ = A(steps-1) … A(0), which takes x(0) to x(steps). It may overflow."""
        product: Array = np.eye(self._states)
        with np.errstate(over="ignore", invalid="ignore"):
            for block in self._blocks:
                product = _product(self._transition(block), block.stop - block.start) @ product
        return product

    def _solve(self, block: slice, values: Signal, transpose: str) -> None:
        column = values[block.start : block.stop + 2].reshape(-1, 1)
        dtbtrs(self._band(block), column, uplo="L", trans=transpose, diag="U", overwrite_b=True)

    def _band(self, block: slice) -> Array:
        n, length = self._states, block.stop - block.start
        key = (0 if self._constant else block.start, length)
        if key in self._kept:
            return self._kept[key]
        # One step of zeros follows the last state. Every column of A then has its full length,
        # so BLAS rounds it the same way wherever a block ends.
        band = np.zeros((length + 2, n, 2 * n))
        transition = self._transition(block)
        for j in range(n):
            np.negative(transition[:, :, j], out=band[:length, j, n - j : 2 * n - j])
        packed = band.reshape(-1, 2 * n).T
        if (len(self._kept) + 1) * band.size <= KEPT_VALUES:
            self._kept[key] = packed
        return packed


class Cycle(Recursion):
    """The same recursion round a period: it ends where it starts. Φ must have no eigenvalue 1.

    One pass from zero shows what a period adds, which gives the start for a second pass.
    """

    def forward(self, drive: Signal, first: Array | float = 0.0) -> Signal:
        """Return the steady state, which has forgotten `first`."""
        return super().forward(drive, self._closure @ super().forward(drive)[-1])

    def backward(self, drive: Signal, last: Array | float = 0.0) -> Signal:
        return super().backward(drive, super().backward(drive)[0] @ self._closure)

    @cached_property
    def _closure(self) -> Array:
        return np.asarray(np.linalg.inv(np.eye(self._states) - self.across), dtype=float)


def _product(matrices: Matrices, count: int) -> Array:
    """Multiply `count` steps, the latest leftmost, in pairs."""
    if len(matrices) == 1:
        return np.linalg.matrix_power(matrices[0], count)
    while len(matrices) > 1:
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1::2] @ matrices[:paired:2], matrices[paired:]])
    product: Array = matrices[0]
    return product


def _copy(source: Signal, target: Signal) -> None:
    """NumPy is several times slower at transposing a narrow array than at copying its columns."""
    if source.flags.c_contiguous:
        target[:] = source
    else:
        for j in range(source.shape[1]):
            target[:, j] = source[:, j]
