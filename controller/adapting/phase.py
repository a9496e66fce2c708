"""Causal filters with a given gain."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from setilc_core.signals import Array

Complex = NDArray[np.complexfloating]


def minimum_phase(gain: Array, size: int) -> Complex:
    """Return the spectrum of the promptest causal filter with this gain, frequency first."""
    cepstrum = fft.irfft(np.log(gain), size, axis=0)
    cepstrum[1 : (size + 1) // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    return np.asarray(np.exp(fft.rfft(cepstrum, axis=0)))
