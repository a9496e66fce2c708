"""The zero-phase low-pass filter on the learned input."""

import numpy as np
from scipy.fft import dct, idct

from controller.problem import Filter
from controller.spectrum import Operator
from setilc_core.signals import Signal


def zero_phase(settings: Filter, samples: int, sample_time: float) -> Operator:
    """Return a Butterworth filter run forwards and backwards, with the signal mirrored at its ends.

    In the cosine basis that is a product with |H|². The filter is therefore its own transpose
    and never amplifies, which validation relies on.
    """
    warped = np.tan(np.pi * np.arange(samples) / (2 * samples))
    with np.errstate(over="ignore"):
        ratio = (warped / np.tan(np.pi * settings.cutoff * sample_time)) ** (2 * settings.order)
    gain = 1 / (1 + ratio[:, None])

    def smooth(u: Signal) -> Signal:
        return np.ascontiguousarray(idct(gain * dct(u, axis=0), axis=0))

    return smooth
