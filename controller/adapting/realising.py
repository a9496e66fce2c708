"""A learned response as a small state-space model, by vector fitting (Gustavsen and Semlyen)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from controller.adapting.evidence import TINY
from controller.adapting.learned import LearnedModel
from controller.adapting.phase import Complex
from plant_sim.realisation import side_by_side
from setilc_core.feedback import Feedback
from setilc_core.signals import Array

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12)
RELOCATIONS = 8
"""Rounds in which a fit's poles move. Each costs a least-squares solution."""
BEST_KNOWN = 2e-3
"""No gain is trusted beyond this share of itself."""
LONGEST_DELAY = 100
"""Dead time is searched for this far from either end of where it may lie."""
SLOW = 12
"""The lag is measured at so many of the lowest frequencies."""
IN_STATES = 32
"""A delay up to this many samples becomes states, so that A, B, C and D say all."""
RADIUS = 1 - 1e-7
"""A stable fit's poles lie within this, so that an integrator's is not rounded beyond 1."""


@dataclass(frozen=True, eq=False)
class Path:
    """z^-delay (C (zI - A)⁻¹ B + D)."""

    A: Array
    B: Array
    C: Array
    D: float = 0.0
    delay: int = 0

    def at(self, z: Complex) -> Complex:
        return np.asarray((_states(self.A, self.B, z) @ self.C + self.D) * z**-self.delay)

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        """Return it with its delay as states."""
        n, d = len(self.A), self.delay
        if not d:
            return self.A, self.B[:, None], self.C[None], np.full((1, 1), self.D)
        A = block_diag(self.A, np.eye(d, k=-1))
        A[:n, -1] = self.B
        C = np.concatenate([self.C, self.D * np.eye(d)[-1]])
        return A, np.eye(n + d, 1, -n), C[None], np.zeros((1, 1))


def realise(
    learned: LearnedModel, feedback: Feedback | None, most: int = ORDERS[-1], stable: bool = True
) -> dict[str, Array]:
    """Return A, B, C, D and gain_error of the rig itself, without any loop around it.

    `most` bounds the order of each path. A long delay that all paths share is returned as `delay`.
    """
    z, gains = learned.points, learned.members
    if feedback is not None:
        gains = _opened(gains, z, feedback)
    gain, doubt = gains[0], np.sqrt(np.mean(np.abs(gains[1:] - gains[0]) ** 2, axis=0))
    _, p, m = gain.shape
    found = np.zeros((p, m)) if learned.delays is None else np.nan_to_num(learned.delays)
    error, paths = np.zeros((p, m)), []
    for i, j in np.ndindex(p, m):
        paths.append(_best(z, gain[:, i, j], doubt[:, i, j], int(found[i, j]), most, stable))
        error[i, j] = _gain_error(paths[-1].at(z), gain[:, i, j], doubt[:, i, j])
    shared = min((path.delay for path in paths if path.C.any()), default=0)
    shared *= shared > IN_STATES
    parts = [replace(path, delay=max(path.delay - shared, 0)).matrices() for path in paths]
    arrays = dict(zip("ABCD", side_by_side(parts, p), strict=True)) | {"gain_error": error}
    return arrays | ({"delay": np.array(shared)} if shared else {})


def _gain_error(fitted: Complex, gain: Complex, doubt: Array) -> float:
    """Return the largest error where it could make a law diverge, short of what would stall one."""
    error, size = np.abs(fitted - gain) + 2 * doubt, np.abs(fitted)
    harmful = error[error > size / 2].max(initial=np.median(error))
    return float(min(harmful, 0.3 * np.median(size[:20])))


def control_at(feedback: Feedback, z: Complex) -> Complex:
    """Return the controller's response from the error to the drive, a sample late."""
    f, points = feedback, z[:, None, None]
    states = np.linalg.solve(points * np.eye(len(f.A)) - f.A, f.B[None])
    return np.asarray((f.C @ states + f.D) / points)


def _opened(closed: Complex, z: Complex, feedback: Feedback) -> Complex:
    """Take the controller out of the response from the learned signal to the output."""
    control = control_at(feedback, z)
    if feedback.inject == "reference":
        drive = control @ (np.eye(closed.shape[-1]) - closed)
    else:
        drive = np.eye(closed.shape[-1]) - control @ closed
    return np.asarray(closed @ np.linalg.pinv(drive))


def _best(z: Complex, gain: Complex, doubt: Array, found: int, most: int, stable: bool) -> Path:
    """Return the simplest path that lies within the doubt, or else the one that comes closest."""
    weight = 1 / (doubt + BEST_KNOWN * np.abs(gain) + 1e-9 * np.abs(gain).max() + TINY)

    def score(path: Path) -> float:
        """A misfit within the doubt is worth little, and each state has its price."""
        misfit = np.mean(np.abs(weight * (path.at(z) - gain)) ** 2)
        return float(
            np.log(misfit + 0.5) + 0.12 * len(path.A) + 0.01 * bool(path.delay) + 0.1 * bool(path.D)
        )

    best = Path(np.zeros((1, 1)), np.zeros(1), np.zeros(1))
    if np.mean(np.abs(weight * gain) ** 2) < 2:
        return best
    delays = _delays(z, gain, weight, found)
    for order in ORDERS[: ORDERS.index(most) + 1]:
        fits = (_fit(z, gain, weight, order, d, direct, stable) for d, direct in delays)
        best = min(best, *fits, key=score)
        if order >= len(best.A) + 4:
            break
    return best


def _delays(z: Complex, gain: Complex, weight: Array, found: int) -> list[tuple[int, bool]]:
    """Return the dead times worth trying, each with whether the path then answers at once."""

    def misfit(delay: int) -> float:
        path = _fit(z, gain, weight, 4, delay, False, True)
        return float(np.linalg.norm(weight * (path.at(z) - gain)))

    # The dead time lies after the first stirring that the run found, and before the whole lag.
    soonest, slow = max(found - IN_STATES // 4, 0), np.abs(weight * gain)[:SLOW] > 2
    turns = np.angle(gain[1:SLOW] * gain[: SLOW - 1][: len(gain) - 1].conj())
    lags = -(turns / np.diff(np.angle(z[:SLOW])))[slow[1:]]
    lag = int(np.median(lags)) if len(lags) else 0
    steps = np.geomspace(1, LONGEST_DELAY, 16).astype(int) - 1
    tried = {found, *(soonest + steps).tolist()}
    tried |= {d for d in (lag - steps).tolist() if d > soonest + LONGEST_DELAY}
    rough = min(tried, key=misfit)
    gap = min(rough - soonest, abs(lag - rough) if rough > soonest + LONGEST_DELAY else rough)
    near = {max(rough + shift, 0) for shift in (-gap // 4, -1, 0, 1, gap // 4)}
    return [(soonest, True), *((d, False) for d in sorted({soonest, *near}))]


def _fit(
    z: Complex, gain: Complex, weight: Array, order: int, delay: int, direct: bool, stable: bool
) -> Path:
    """Move the poles to the zeros of a fitted denominator, until they stay."""
    target, angles = gain * z**delay, np.angle(z)
    known = angles[np.abs(weight * gain) > 1]
    turns = np.geomspace(angles[0], known.max(initial=angles[1]), order // 2 + 2)[1:-1]
    poles = np.exp(np.append(turns * (-0.3 + 1j), [-np.median(angles)] * (order % 2)))
    constant = np.ones((len(z), int(direct)))
    for _ in range(RELOCATIONS):
        A, B = _modal(poles)
        states = _states(A, B, z)
        shift = _solve(np.hstack([states, constant, -target[:, None] * states]), target, weight)
        poles = np.linalg.eigvals(A - np.outer(B, shift[-order:])).astype(complex)
        poles = poles[poles.imag >= 0]
        # No loop holds a rig whose growth is faster than this.
        wild = np.abs(poles) > (RADIUS if stable else 1.5)
        poles[wild] = RADIUS / poles[wild].conj()
    A, B = _modal(poles)
    C = _solve(np.hstack([_states(A, B, z), constant]), target, weight)
    return Path(A, B, C[:order], float(C[order:].sum()), delay)


def _modal(poles: Complex) -> tuple[Array, Array]:
    """Each pole stands for its conjugate too."""
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles]
    return block_diag(*blocks), np.concatenate([np.eye(len(block))[0] for block in blocks])


def _states(A: Array, B: Array, z: Complex) -> Complex:
    poles, vectors = np.linalg.eig(A)
    return np.asarray((np.linalg.solve(vectors, B) / (z[:, None] - poles)) @ vectors.T)


def _solve(columns: Complex, target: Complex, weight: Array) -> Array:
    rows = np.column_stack([columns, target]) * weight[:, None]
    rows = np.vstack([rows.real, rows.imag])
    sizes = np.linalg.norm(rows[:, :-1], axis=0) + TINY
    return np.asarray(np.linalg.lstsq(rows[:, :-1] / sizes, rows[:, -1], rcond=1e-11)[0] / sizes)
