"""The programme's matrices as bands, which LAPACK factors in time linear in the samples."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs

from controller.laws.bounded.stacked import Stacked, row_sizes
from setilc_core.signals import Array

STIFFNESS = 1e8
"""Of the penalty that stands in for an equality. Prices take up what it lets through."""
WIDEST = 64
"""A wider band, as a delay in a loop makes, is mostly zeros, and a sparse solver does better."""


class Banded:
    """For minimising ½ zᵀ P z - slope · z with E z = 0 and G z ≤ h. `sizes` are typical of z."""

    def __init__(self, stacked: Stacked, G: sparse.csr_array, sizes: Array) -> None:
        self.P, self.E, self.G = P, E, G = stacked.hessian, stacked.dynamics, G
        self.E_transposed, self.G_transposed = E.T.tocsr(), G.T.tocsr()
        stiff = STIFFNESS * (P.diagonal() * sizes**2).max()
        self.W, self.holding = (stiff / row_sizes(rows, sizes) ** 2 for rows in (E, G))
        own = P.tocoo()
        width = 1 + max((own.row - own.col).max(), _span(E), _span(G))
        self._fixed = None
        if width <= WIDEST:
            lower = sparse.tril(P + E.T @ sparse.diags_array(self.W) @ E, format="coo")
            row, left, right, product = _products(G)
            self._fixed = np.zeros((len(sizes), width))
            self._fixed[lower.col, lower.row - lower.col] = lower.data
            self._band = np.empty_like(self._fixed)
            self._places, place = np.unique(left * (width - 1) + right, return_inverse=True)
            self._spread = sparse.csr_array(
                (product, (place, row)), (len(self._places), G.shape[0])
            )

    def factorise(self, weights: Array) -> Callable[[Array], Array] | None:
        """Return what solves with P + Eᵀ W E + Gᵀ diag(weights) G, until this is called again."""
        if self._fixed is None:
            return None
        self._band[:] = self._fixed
        self._band.reshape(-1)[self._places] += self._spread @ weights
        factor, failed = dpbtrf(self._band.T, lower=1, overwrite_ab=1)
        return None if failed else lambda known: dpbtrs(factor, known, lower=1, overwrite_b=1)[0]

    def pull(self, slope: Array, z: Array, on_E: Array, on_G: Array) -> Array:
        """Return how steeply the cost still falls at z, with these prices on the constraints."""
        return np.asarray(slope - self.P @ z - self.E_transposed @ on_E - self.G_transposed @ on_G)


def _span(matrix: sparse.csr_array) -> int:
    """Return how far apart two entries of one row lie, at most."""
    starts = matrix.indptr[:-1][np.diff(matrix.indptr) > 0]
    first, last = (end.reduceat(matrix.indices, starts) for end in (np.minimum, np.maximum))
    return int((last - first).max(initial=0))


def _products(matrix: sparse.csr_array) -> tuple[Array, Array, Array, Array]:
    """Return the row, both columns and the product of every two entries that share a row."""
    entries = matrix.sorted_indices().tocoo()
    row, column, value = entries.row, entries.col.astype(np.intp), entries.data
    lags = range(np.diff(matrix.indptr).max())
    firsts = [np.flatnonzero(row[lag:] == row[: len(row) - lag]) for lag in lags]
    left = np.concatenate(firsts)
    right = np.concatenate([first + lag for lag, first in enumerate(firsts)])
    return row[left], column[left], column[right], value[left] * value[right]
