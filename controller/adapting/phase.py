"""Causal filters with a given gain, and the inverses that they make."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from controller.linear.spectrum import Operator
from setilc_core.signals import Array, Signal

Complex = NDArray[np.complexfloating]


def minimum_phase(gain: Array, size: int) -> Complex:
    """Return the spectrum of the promptest causal filter with this gain, frequency first."""
    cepstrum = fft.irfft(np.log(gain), size, axis=0)
    cepstrum[1 : (size + 1) // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    return np.asarray(np.exp(fft.rfft(cepstrum, axis=0)))


def rough_inverse(spectrum: Complex, size: int, samples: int) -> Operator:
    """Invert a curvature frequency by frequency: exactly round a period, whose `size` is its own.

    Within a trial it is split into causal filters, which the trial's ends do not upset.
    """

    def filtered(gain: Complex, x: Signal) -> Signal:
        product = np.einsum("fij,fj->fi", gain, fft.rfft(x, size, axis=0))
        return np.asarray(fft.irfft(product, size, axis=0)[:samples])

    if size == samples:
        inverse = np.linalg.inv(spectrum)
        return lambda x: filtered(inverse, x)
    gain = minimum_phase(np.einsum("fii->fi", spectrum).real ** -0.5, size)
    causal = gain[:, :, None] * np.eye(gain.shape[1], dtype=complex)
    backwards = causal.conj()
    if gain.shape[1] == 1:
        return lambda x: filtered(causal, filtered(backwards, x))
    coupling = np.linalg.inv(backwards @ spectrum @ causal).astype(complex)
    return lambda x: filtered(causal, filtered(coupling, filtered(backwards, x)))
