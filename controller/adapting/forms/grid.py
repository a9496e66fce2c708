"""Causal filters as products of spectra, whatever their length."""

import numpy as np
from scipy import fft

from controller.adapting.bands import Bands
from controller.adapting.forms.frame import Indices
from controller.adapting.phase import Complex
from setilc_core.signals import Array

FADING = 16.0
"""What outlasts a trial wraps round, times exp(-FADING). Rounding errors grow by exp(FADING)."""


class Grid:
    """The points z at which the z-transform of a trial is taken. Signals have time last.

    A period's lie on the unit circle. A trial's lie just outside it, so that a response which
    outlasts the trial, even an integrator's, has faded before the FFT wraps it round.
    """

    def __init__(self, samples: int, periodic: bool) -> None:
        self.samples, self.periodic = samples, periodic
        self.size = samples if periodic else int(fft.next_fast_len(samples, real=True))
        self._rate = 0.0 if periodic else FADING / self.size
        self._fade = np.exp(-self._rate * np.arange(samples))
        self._log_z = self._rate + 2j * np.pi * fft.rfftfreq(self.size)
        self.z: Complex = np.exp(self._log_z)

    def spectrum(self, signals: Array) -> Complex:
        return np.asarray(fft.rfft(signals * self._fade, self.size))

    def signal(self, spectra: Complex) -> Array:
        return np.asarray(fft.irfft(spectra, self.size)[..., : self.samples] / self._fade)

    def delay(self, samples: Array | Indices) -> Complex:
        return np.asarray(np.exp(-np.multiply.outer(samples, self._log_z)))

    def whitening(self, bands: Bands, power: Array) -> Complex:
        """Return, for each column of `power`, the causal filter that makes such noise white."""
        log_gain = bands.between(-np.log(power) / 2, 2 * fft.rfftfreq(self.size)).T
        if self.periodic:
            return np.asarray(np.exp(log_gain), complex)
        cepstrum = fft.irfft(log_gain, self.size)[:, : self.size // 2]
        cepstrum[:, 1:] *= 2 * self._fade[1 : self.size // 2]
        return np.asarray(np.exp(fft.rfft(cepstrum, self.size)))
