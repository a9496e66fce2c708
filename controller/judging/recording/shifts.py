"""Comparing two signals whose times do not agree: one is later, or runs on another clock."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from setilc_core.signals import Array, Signal

MOST_STRETCH = 1.25
"""A clock is sought that is off by up to this factor. Further off, harmonics would match too."""


def likeness(late: Signal, early: Signal, lags: NDArray[np.intp], periodic: bool = False) -> Array:
    """Return the correlation coefficient of late(k) and early(k - lag), for each lag.

    It is taken where the two overlap, and is 0 if `early` hardly moves there.
    """
    samples = len(late)
    padded = samples if periodic else fft.next_fast_len(2 * samples, real=True)
    a, b, ones = late - late.mean(axis=0), early - early.mean(axis=0), np.ones((samples, 1))

    def overlap(x: Signal, y: Signal) -> Signal:
        product = fft.rfft(x, padded, axis=0) * fft.rfft(y, padded, axis=0).conj()
        return np.asarray(fft.irfft(product, padded, axis=0)[lags % padded])

    count, sum_a, sum_b = overlap(ones, ones), overlap(a, ones), overlap(ones, b)
    both, of_a, of_b = (
        (overlap(*pair) - product / count).sum(axis=1)
        for pair, product in (
            ((a, b), sum_a * sum_b),
            ((a * a, ones), sum_a**2),
            ((ones, b * b), sum_b**2),
        )
    )
    moving = (of_b > 0.2 * (b * b).sum()) & (of_a > 1e-9 * (a * a).sum())
    return np.asarray(moving * both / np.sqrt(np.where(moving, of_a * of_b, 1)))


def best_lag(match: Array, lags: NDArray[np.intp]) -> int:
    """Return the lag of the best match. Of a tone's equal peaks, take the one nearest to 0."""
    padded = np.pad(match, 1, constant_values=-1)
    peaks = (
        (match >= padded[:-2]) & (match >= padded[2:]) & (1 - match <= 1.5 * abs(1 - match.max()))
    )
    return int(min(lags[peaks], key=abs, default=0))


def stretch(output: Array, inputs: Signal) -> float | None:
    """Return by what factor an output is drawn out in time, if it is, against what drove it.

    A rig leaves each frequency where it is, whatever its gain and delay. A wrong clock moves them
    all by one factor, which is a shift along a logarithmic axis. So the fine structure of the two
    spectra is correlated along that axis. It takes a signal that is rich in frequencies.
    """
    signals = np.column_stack([output, inputs])
    power = np.abs(fft.rfft(signals - signals.mean(axis=0), 2 * len(output), axis=0)) ** 2
    bins = np.arange(len(power))
    # The axis covers four octaves, up to where nine tenths of the output's power lie below.
    top = int(np.searchsorted(np.cumsum(power[:, 0]), 0.9 * power[:, 0].sum()))
    if top < 100:
        return None
    axis = top * np.exp(-np.arange(int(np.log(16) * top))[::-1] / top)
    level = np.sqrt(np.column_stack([power[:, 0], power[:, 1:].sum(axis=1)]))
    fine = np.column_stack([np.interp(axis, bins, _fine_structure(each)) for each in level.T])
    lags = np.arange(-(most := int(np.log(MOST_STRETCH) * top)), most + 1)
    match = likeness(fine[:, 1:], fine[:, :1], lags)
    peak = int(np.argmax(match))
    stands_out = match[peak] > max(7 * 1.48 * np.median(np.abs(match)), 0.3)
    return float(np.exp(lags[peak] / top)) if stands_out and match[most] < match[peak] / 3 else None


def _fine_structure(level: Array) -> Array:
    """Return a spectrum over its own running mean, which takes the rig's response out of it."""
    return np.asarray(level / (np.convolve(level, np.ones(25) / 25, "same") + 1e-300))
