"""How alike two signals are, if one may come later than the other."""

import numpy as np
from scipy import fft

from controller.adapting.ensemble import padded
from controller.adapting.evidence import TINY
from setilc_core.signals import Array


def best_match(expected: Array, observed: Array) -> float:
    """Return the correlation of largest size, over delays of up to a tenth of the trial."""
    size = padded(len(expected), periodic=False)
    products = fft.irfft(fft.rfft(observed, size) * fft.rfft(expected, size).conj(), size)
    products = products[: 1 + len(expected) // 10]
    energy = np.cumsum(expected**2)[::-1][: len(products)] * (observed @ observed)
    matches = products / np.sqrt(energy + TINY)
    return float(matches[np.argmax(np.abs(matches))])
