"""What does not repeat from trial to trial: its spectrum, as the run reveals it."""

import numpy as np
from numpy.typing import NDArray

from controller.adapting.bands import Bands
from controller.adapting.evidence import TINY
from setilc_core.signals import Array, Signal

ROUNDING = 1e-9
"""In an output's scale: no sensor is taken to be better."""
SILENCE = 1e-80
"""The least power of noise. It keeps ratios finite for an output that reads exactly zero."""
COARSEST = 0.05
"""Levels further apart than this share of the scale are the signal's own, and no encoder's."""
MEMORY = 20
"""The noise is a mean over about this many trials."""
MOST_COLOUR = 30.0
"""Noise is first taken to be at most this many times its white part."""


class Noise:
    """It starts white and low, since too high a guess would stall the learning."""

    def __init__(self, bands: Bands, y: Signal, modelled: Signal, scales: Array) -> None:
        """`scales` may be zero where an output's size is not known yet."""
        self._bands, self._scales = bands, scales
        self._step, unexplained = np.full(len(scales), np.inf), y - modelled
        self.see_levels(y)
        self.ceiling = bands.power(unexplained - unexplained.mean(axis=0))
        """The first trial holds the noise, and all else that the model lacks."""
        wide = bands.widths[:, 0] >= bands.widths.max() / 8
        # The least band alone would be low by chance, so those that are like it count too.
        power, scatter = self.ceiling[wide], 1 + 3 * np.sqrt(2 / bands.widths[wide])
        alike = bands.widths[wide] * (power / scatter <= (power * scatter).min(axis=0))
        white = (alike * power).sum(axis=0) / alike.sum(axis=0)
        self._power = np.tile(white, (len(self.ceiling), 1))
        self.ceiling *= np.minimum(
            1, MOST_COLOUR**2 * bands.variance(self.power) / (bands.variance(self.ceiling) + TINY)
        )
        self._count = 0

    @property
    def power(self) -> Array:
        least = self.coarseness + (ROUNDING * self._scales) ** 2 + SILENCE
        return np.asarray(np.maximum(self._power, least))

    @property
    def coarseness(self) -> Array:
        """The variance that an encoder's steps add."""
        return np.where(self._step < COARSEST * self._scales, self._step, 0) ** 2 / 12

    @property
    def deviation(self) -> Array:
        return np.sqrt(self._bands.variance(self.power))

    def see_levels(self, y: Signal) -> None:
        """A coarse encoder shows no noise at rest, but its step shows once it moves."""
        self._scales = np.maximum(self._scales, np.ptp(y, axis=0))
        gaps = np.diff(np.sort(y[:: 1 + len(y) // 4096], axis=0), axis=0)
        gaps = np.where(gaps > ROUNDING * self._scales, gaps, np.inf)
        self._step = np.minimum(self._step, gaps.min(axis=0, initial=np.inf))

    def update(self, miss: Array, quiet: NDArray[np.bool_]) -> None:
        """`miss` is at least the noise. Where `quiet`, the step was too small to add to it."""
        power = self.power
        self._count = min(self._count + bool(quiet.any()), MEMORY)
        seen = np.minimum(miss, np.maximum(self.ceiling, 3 * power))
        share = np.where(seen > 4 * power, 1, 1 / (self._count + 1))
        power = np.where(quiet, power + share * (seen - power), power)
        self._power = np.minimum(power, miss * (1 + 30 / self._bands.widths))

    def repeating(self, e: Signal, share: float) -> Signal:
        """Return the part of an error that stands out from this share of the noise."""
        doubt = share * self.power * (1 + 2 / np.sqrt(self._bands.widths))
        power = self._bands.power(e)
        return e - self._bands.filtered(e, doubt / np.maximum(power, doubt + TINY))
