"""The zero-phase low-pass filter on the learned input."""

import numpy as np
from scipy.fft import dct, idct, irfft, rfft

from controller.linear.spectrum import Operator
from controller.problem import Filter
from setilc_core.signals import Array, Signal


def zero_phase(
    settings: Filter, samples: int, sample_time: float, periodic: bool = False
) -> Operator:
    """Return a Butterworth filter run forwards and backwards, with the signal mirrored at its ends.

    In the cosine basis that is a product with |H|², and round a period it is one in the Fourier
    basis. So the filter is its own transpose and never amplifies, which validation relies on.
    """
    steps = 2 * np.arange(samples // 2 + 1) if periodic else np.arange(samples)
    gain = filter_gain(settings, np.pi * steps / samples, sample_time)[:, None]

    def smooth(u: Signal) -> Signal:
        if periodic:
            return np.ascontiguousarray(irfft(gain * rfft(u, axis=0), samples, axis=0))
        return np.ascontiguousarray(idct(gain * dct(u, axis=0), axis=0))

    return smooth


def filter_gain(settings: Filter, angles: Array, sample_time: float) -> Array:
    """Return |H|² at frequencies in radians per sample."""
    corner = np.tan(np.pi * settings.cutoff * sample_time)
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + (np.tan(angles / 2) / corner) ** (2 * settings.order)))
