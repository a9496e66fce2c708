"""The programme by piqp: slower, but it needs no guess, and can tell that there is no answer."""

from typing import Any

import numpy as np
from scipy import sparse

from controller.laws.bounded.stacked import Stacked, row_sizes
from setilc_core.signals import Array

TOLERANCE, GAP, LENIENCE = 1e-10, 1e-12, 1e3
FAR = 1e4
"""Near convergence the step is tiny, and bounds that lie more steps off than this stall piqp."""
QUICK = {
    "max_iter": 40,
    "preconditioner_iter": 0,
    "tau": 0.999,
    "delta_init": 1e-6,
    "rho_init": 1e-8,
}
"""For a programme that is scaled already."""
CAREFUL = {"iterative_refinement_always_enabled": True}


def minimise(stacked: Stacked, slope: Array, bounds: Array, sizes: Array) -> Array | None:
    """Return z, with `stacked.rows` between the two rows of `bounds`; or None if none is found."""
    limited = np.isfinite(bounds).any(axis=0)
    rows, (low, high) = stacked.rows[limited], bounds[:, limited]
    # The solver's tolerances are absolute, so every variable and row is scaled to about one.
    unit, reach = (stacked.hessian.diagonal() * sizes**2).max(), row_sizes(rows, sizes)
    # A rate's range is often far smaller than the step, and the solver would then crawl.
    reach = np.clip(high - low, reach / FAR, reach)
    low, high = low / reach, high / reach
    low = np.where(np.isfinite(low), np.maximum(low, np.minimum(high, 0) - FAR), low)
    high = np.where(np.isfinite(high), np.minimum(high, np.maximum(low, 0) + FAR), high)
    z = _piqp(
        _scaled(stacked.hessian, sizes / unit, sizes),
        -sizes * slope / unit,
        _scaled(stacked.dynamics, 1 / row_sizes(stacked.dynamics, sizes), sizes),
        np.zeros(stacked.dynamics.shape[0]),
        _scaled(rows, 1 / reach, sizes),
        low,
        high,
    )
    return None if z is None else sizes * z


def _piqp(*problem: Any) -> Array | None:
    """Try ever slower settings. Only the status `solved` says that x is an answer."""
    import piqp

    quick = QUICK | {"kkt_solver": piqp.KKTSolver.sparse_ldlt_cond}
    for settings, slack in ((quick, 1), (CAREFUL, 1), (CAREFUL, LENIENCE)):
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = slack * TOLERANCE
        solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = slack * GAP
        for name, value in settings.items():
            setattr(solver.settings, name, value)
        solver.setup(*problem)
        status = solver.solve()
        if status == piqp.PIQP_SOLVED:
            return np.array(solver.result.x)
        if status == piqp.PIQP_PRIMAL_INFEASIBLE and settings is CAREFUL:
            break
    return None


def _scaled(matrix: sparse.csr_array, rows: Array, columns: Array) -> sparse.csc_matrix:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_matrix((data, matrix.indices, matrix.indptr), matrix.shape).tocsc()
