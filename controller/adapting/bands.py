"""A signal's power in bands of frequency, and the filters that follow from such a spectrum."""

import numpy as np
from scipy import fft

from controller.adapting.phase import minimum_phase
from setilc_core.signals import Array, Signal

NARROWEST, WIDENING = 6, 1.4
"""A band has at least so many frequencies, and ends this many times higher than it begins. Narrower
bands follow a spectrum more closely, but each one's power scatters more."""
LONGEST_FILTER = 2048
"""In samples. A longer whitening filter would resolve slower noise, for more work."""


class Bands:
    """White noise of variance s has the power s in every band. Powers are (bands, channels)."""

    def __init__(self, samples: int, periodic: bool) -> None:
        self._samples, self.periodic = samples, periodic
        edges = [0]
        while (edge := max(edges[-1] + NARROWEST, int(edges[-1] * WIDENING))) < 0.85 * samples:
            edges.append(edge)
        self._starts = np.array(edges)
        self.widths = np.diff(self._starts, append=samples)[:, None]
        self.centres = (self._starts + self.widths[:, 0] / 2) / samples
        """As shares of half the sample rate."""

    def power(self, signal: Signal) -> Array:
        if self.periodic:
            squares = np.abs(fft.rfft(signal, axis=0, norm="ortho")) ** 2
            squares = squares[(np.arange(self._samples) + 1) // 2]
        else:
            squares = fft.dct(signal, axis=0, norm="ortho") ** 2
        return np.asarray(np.add.reduceat(squares, self._starts) / self.widths)

    def variance(self, power: Array) -> Array:
        return np.asarray(self.widths[:, 0] @ power / self._samples)

    def filtered(self, signal: Signal, gain: Array) -> Signal:
        """Return the signal with each band multiplied by its gain, and no lag."""
        if self.periodic:
            spectrum = fft.rfft(signal, axis=0)
            smooth = self.between(gain, 2 * np.arange(len(spectrum)) / self._samples)
            return np.asarray(fft.irfft(smooth * spectrum, self._samples, axis=0))
        smooth = self.between(gain, np.arange(self._samples) / self._samples)
        return np.asarray(fft.idct(smooth * fft.dct(signal, axis=0), axis=0))

    def whitened(self, signals: Signal, power: Array) -> Signal:
        """Filter all the signals so that noise of this one spectrum becomes white, of variance 1.

        The filter is causal, so a plant that maps one signal to another still does after it.
        """
        taps = self._samples if self.periodic else min(self._samples, LONGEST_FILTER)
        size = taps if self.periodic else 2 * taps
        at = 2 * np.arange(size // 2 + 1) / size
        gain = np.exp(self.between(-np.log(power[:, None]) / 2, at))
        if self.periodic:
            return np.asarray(fft.irfft(gain * fft.rfft(signals, axis=0), size, axis=0))
        response = fft.irfft(minimum_phase(gain, size), size, axis=0)[:taps]
        size = fft.next_fast_len(self._samples + taps, real=True)
        product = fft.rfft(response, size, axis=0) * fft.rfft(signals, size, axis=0)
        return np.asarray(fft.irfft(product, size, axis=0)[: self._samples])

    def between(self, values: Array, at: Array) -> Array:
        return np.column_stack([np.interp(at, self.centres, column) for column in values.T])
