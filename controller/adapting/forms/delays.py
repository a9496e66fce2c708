"""Each path's dead time, however long, from the correlation of its input and its output."""

import numpy as np
from scipy import fft

from controller.adapting.evidence import TINY
from controller.adapting.forms.frame import Indices
from controller.adapting.forms.grid import Grid
from controller.adapting.forms.steps import Steps
from setilc_core.signals import Array

CLEAR = 6.0
"""A peak of the correlation counts if it is this many times what chance gives."""
ONSET = 0.25
"""The answer has begun where the correlation first reaches this share of its peak."""
SHORTEST = 12
"""Every form holds a shorter delay than this by itself."""
LONGEST = 0.75
"""As a share of the trial. Later still, too little of the answer is seen."""


def find_delays(steps: Steps, grid: Grid, wide: bool = False) -> Indices:
    """Return whole samples, as (outputs, inputs). They err on the early side, which is harmless.

    Input and output are each made white by a causal filter. That takes the rig's lags and
    ringing out of their correlation, and leaves a pulse that begins at the dead time.
    """
    bands, size = steps.bands, grid.size * (1 if grid.periodic else 2)
    cross = 0
    for step in steps:
        asked, came = bands.power(step.du), step.seen.moved + steps.noise
        white = grid.whitening(bands, asked + 1e-8 * asked.max(axis=0) + TINY)
        u = grid.signal(white * grid.spectrum(step.du.T))
        y = grid.signal(grid.whitening(bands, came) * grid.spectrum(step.dy.T)).T
        y = bands.filtered(y, np.clip(1 - 4 * steps.noise / came, 0, 1) ** 2).T
        cross = cross + fft.rfft(y, size)[:, None] * fft.rfft(u, size).conj()
    correlation = np.abs(fft.irfft(cross, size))
    found = np.array([[_onset(path, grid.samples) for path in row] for row in correlation])
    if (found < 0).all():
        return np.zeros_like(found)
    delays = np.where(found < 0, found[found >= 0].min(), found)
    if wide:
        # Among so many paths some peaks are chance, so each input and each output gets one delay.
        by_input = np.median(delays, axis=0)
        by_output = np.median(delays - by_input, axis=1, keepdims=True)
        delays = np.maximum(by_input + by_output, 0).astype(np.intp)
    # Paths that are about equally late share a delay, so that they can share a fit.
    shared = -SHORTEST
    for delay in np.unique(delays):
        shared = delay if delay >= shared + SHORTEST else shared
        delays[delays == delay] = shared
    return np.where(delays < SHORTEST, 0, delays)


def _onset(correlation: Array, samples: int) -> int:
    """Return the lag at which the pulse begins, or -1 if there is none."""
    lags = correlation[: int(LONGEST * samples)]
    peak, chance = int(np.argmax(lags)), 1.5 * np.median(correlation[:samples])
    if lags[peak] <= CLEAR * chance:
        return -1
    width = int(np.argmax(np.append(lags[peak:], 0) < lags[peak] / 2))
    above = np.flatnonzero(lags[: peak + 1] >= max(ONSET * lags[peak], 0.7 * CLEAR * chance))
    # Lone lags far before the pulse are chance.
    gaps = np.flatnonzero(np.diff(above) > 4 * (width + SHORTEST))
    first = above[gaps[-1] + 1] if len(gaps) else above[0]
    return max(int(first) - 2 * width - 2, 0)


def delayed(signals: Array, by: Indices, periodic: bool) -> Array:
    """Return each signal later by its own number of samples. Time is last."""
    later = np.empty_like(signals)
    for at in np.ndindex(by.shape):
        later[(..., *at, slice(None))] = np.roll(signals[(..., *at, slice(None))], by[at], axis=-1)
        if not periodic:
            later[(..., *at, slice(by[at]))] = 0
    return later
