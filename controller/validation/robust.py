"""The robust condition: ‖N - E Σ H‖₂ < 1 for every ΣᵀΣ ≤ I, with N = I - M L and H = F L.

By Petersen's lemma it holds exactly when, for some λ > 0,

    [ I - λ HᵀH   Nᵀ        ]
    [ N           I - EEᵀ/λ ]  ≻ 0.

The paper's (8) lacks the factor λ on H, and so passes gains that diverge.
"""

import numpy as np
from numpy.typing import NDArray

from plant_sim.matrices import Matrices, norm
from setilc_core.signals import Array

GOLDEN = (np.sqrt(5) - 1) / 2
SEARCH_STEPS = 36
BATCH = 256


def tolerated_scale(N: Matrices, E: Matrices, H: Matrices) -> tuple[float, int]:
    """Return the largest s for which s·E passes at every step, and the step that sets it."""
    sizes = norm(N)
    if sizes.max() >= 1:
        return 0.0, int(sizes.argmax())
    X, Y = _whiten(N, E, H)
    # The search is the costly part, so it visits the steps from the worst first guess down,
    # and stops once no remaining step can be worse than one already solved.
    ceiling = _load(X, Y, np.zeros(len(X)))
    order = np.argsort(-ceiling, kind="stable")
    worst, step = 0.0, 0
    for start in range(0, len(order), BATCH):
        batch = order[start : start + BATCH]
        if ceiling[batch[0]] <= worst:
            break
        loads = _least_load(X[batch], Y[batch])
        if loads.max() > worst:
            worst, step = float(loads.max()), int(batch[loads.argmax()])
    return (1 / worst if worst else np.inf), step


def passes_in_some_norm(N: Matrices, E: Matrices, H: Matrices) -> tuple[bool, int]:
    """Try the plain norm at each step, then norms weighted to suit N. ρ(N) must be below 1.

    The steps learn one after another, so each may have its own norm. Returns the verdict, and
    the first step that fails.
    """
    steps = max(len(N), len(E), len(H))
    N, E, H = (np.broadcast_to(matrix, (steps, *matrix.shape[1:])) for matrix in (N, E, H))
    radius = np.abs(np.linalg.eigvals(N)).max(axis=1)[:, None, None]
    failing = np.flatnonzero(~_passes(N, E, H))
    for share in (1.0, 0.5, 0.2, 0.05):
        if not len(failing):
            break
        rate = radius[failing] + share * (1 - radius[failing])
        T = _lyapunov_root(N[failing] / rate)
        back = np.linalg.inv(T)
        failing = failing[~_passes(T @ N[failing] @ back, T @ E[failing], H[failing] @ back)]
    return not len(failing), int(failing[0]) if len(failing) else 0


def _passes(N: Matrices, E: Matrices, H: Matrices) -> NDArray[np.bool_]:
    sizes = norm(N)
    passed = sizes + norm(E) * norm(H) < 1
    open_ = np.flatnonzero((sizes < 1 - 1e-12) & ~passed)
    if len(open_):
        passed[open_] = _least_load(*_whiten(N[open_], E[open_], H[open_])) < 1 - 1e-12
    return passed


def _whiten(N: Matrices, E: Matrices, H: Matrices) -> tuple[Matrices, Matrices]:
    """Return X and Y of equal trace, such that the condition reads t X + Y / t ≺ I."""
    p = N.shape[1]
    identity = np.broadcast_to(np.eye(p), N.shape)
    root = np.linalg.inv(np.linalg.cholesky(np.block([[identity, N.mT], [N, identity]])))
    left, right = root[:, :, :p] @ H.mT, root[:, :, p:] @ E
    x, y = (np.linalg.norm(side, axis=(1, 2), keepdims=True) for side in (left, right))
    balance = np.divide(y, x, out=np.zeros_like(x * y), where=x * y > 0)
    inverse = np.divide(x, y, out=np.zeros_like(x * y), where=x * y > 0)
    return balance * (left @ left.mT), inverse * (right @ right.mT)


def _load(X: Matrices, Y: Matrices, log_t: Array) -> Array:
    t = np.exp(log_t)[:, None, None]
    return np.asarray(np.linalg.eigvalsh(t * X + Y / t)[:, -1], dtype=float)


def _least_load(X: Matrices, Y: Matrices) -> Array:
    """Minimise the load, which is convex in log t, by golden section."""
    # With equal traces the best t lies within a factor of twice the dimension from 1.
    width = 2 * np.log(2 * X.shape[1])
    low = np.full(len(X), -width / 2)
    left, right = _load(X, Y, low + (1 - GOLDEN) * width), _load(X, Y, low + GOLDEN * width)
    for _ in range(SEARCH_STEPS):
        go_left = left < right
        low = np.where(go_left, low, low + (1 - GOLDEN) * width)
        width *= GOLDEN
        new = _load(X, Y, low + np.where(go_left, 1 - GOLDEN, GOLDEN) * width)
        left, right = np.where(go_left, new, right), np.where(go_left, left, new)
    return np.minimum(left, right)


def _lyapunov_root(N: Matrices) -> Matrices:
    """Return T with TᵀT = Σⱼ (Nʲ)ᵀ Nʲ, the norm in which N contracts."""
    P = np.broadcast_to(np.eye(N.shape[1]), N.shape)
    for _ in range(24):
        P, N = P + N.mT @ P @ N, N @ N
        if np.abs(N).max() < 1e-8:
            break
    weights, vectors = np.linalg.eigh(P)
    root: Matrices = np.sqrt(np.maximum(weights, 1))[:, :, None] * vectors.mT
    return root
