"""Isolated wild samples: a few that lie far off a curve which all their neighbours follow."""

import numpy as np
from numpy.typing import NDArray

from controller.judging.recording.trace import Trace, roughness, size, white_noise
from setilc_core.signals import Array

Mask = NDArray[np.bool_]

WINDOW, WIDEST = 17, 5
"""Of so many samples, so many may be wild."""
FAR = 7.0
"""In deviations of the noise."""
_CUBIC = np.vander(np.linspace(-1, 1, WINDOW), 4)


def bridge(y: Array, predicted: Array, gaps: Mask) -> Array:
    """Fill the gaps with the prediction, moved to meet the samples on either side."""
    known, unknown = np.flatnonzero(~gaps), np.flatnonzero(gaps)
    y = y.copy()
    y[unknown] = predicted[unknown] + np.interp(unknown, known, (y - predicted)[known])
    return y


def find_wild(trace: Trace, doubted: Array) -> Array:
    """Return how far off each wild sample is, and zero for the others.

    `doubted` is what bridging took from the last recording. What comes again is real.
    """
    surprise, wild = trace.surprise, np.zeros(len(trace.y))
    if len(wild) < WINDOW:
        return wild
    least = max(FAR * white_noise(surprise), 3.5 * trace.step, 1e-4 * trace.scale)
    seen = wild != 0
    for k in _suspects(surprise, least):
        if seen[k]:
            continue
        seen[max(k - 1, 0) : k + 2] = True
        start = min(max(k - WINDOW // 2, 0), len(wild) - WINDOW)
        window = surprise[start : start + WINDOW]
        found = _outliers(window, least, by_line=False) or _outliers(window, least, by_line=True)
        for at, off in found.items():
            seen[max(start + at - 1, 0) : start + at + 2] = True
            if not _explained(trace, doubted, start + at, off):
                wild[start + at] = off
    return wild


def _suspects(surprise: Array, least: float) -> list[int]:
    """Return the samples that are worth a closer look, the roughest first."""
    rough = roughness(surprise)
    at = np.flatnonzero(rough > 0.75 * least)
    if len(at):
        around = np.clip(at[:, None] + np.arange(-WINDOW, WINDOW + 1), 0, len(rough) - 1)
        at = at[rough[at] > 4 * np.median(rough[around], axis=1)]
    return [int(k) for k in at[np.argsort(-rough[at], kind="stable")][: 50 + len(rough) // 20]]


def _outliers(x: Array, least: float, by_line: bool) -> dict[int, float]:
    """Leave out the worst sample, again and again, until those left out stand clear of the rest.

    Return how far off they are. A step, a kink or a decay never gets there. Several in a row can
    bend a cubic towards them, and are then found `by_line`: by a line through the medians.
    """
    level = x - np.median(np.diff(x)) * np.arange(WINDOW)
    kept, found = np.ones(WINDOW, dtype=bool), {}
    for left_out in range(WIDEST + 1):
        basis = _CUBIC[kept]
        spread = np.linalg.inv(basis.T @ basis)
        off = x - _CUBIC @ (spread @ (basis.T @ x[kept]))
        leverage = np.einsum("ki,ij,kj->k", _CUBIC, spread, _CUBIC)
        scatter = size(off[kept]) * np.sqrt(len(basis) / (len(basis) - 4))
        # Two at an end of the window may be the start of a step.
        isolated = kept[:2].any() and kept[-2:].any()
        clear = np.abs(off) > np.maximum(FAR * scatter, least) * np.sqrt(1 + leverage)
        if left_out and isolated and clear[~kept].all():
            found = {int(at): float(off[at]) for at in np.flatnonzero(~kept)}
        free = np.maximum(1 - leverage, 1e-9)
        worst = np.abs(level - np.median(level)) if by_line else off**2 / free
        kept[np.argmax(np.where(kept, worst, -1))] = False
    return found


def _explained(trace: Trace, doubted: Array, k: int, off: float) -> bool:
    before = doubted[max(k - 1, 0) : k + 2] / off
    if ((before > 0.5) & (before < 2)).any():
        return True
    # A rig that follows a jump a little late misses it for a sample or two.
    if abs(off) < np.ptp(trace.predicted) and trace.expected.any() and trace.asked_to_jump(k):
        return True
    known = roughness(trace.predicted[max(k - WIDEST, 0) : k + WIDEST + 1])[1:-1].max()
    return abs(off) < max(2.5 * float(known), trace.driven(k, k))
