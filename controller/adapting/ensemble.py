"""The corrected model, and a handful of the errors that it may still have."""

from functools import cached_property

import numpy as np
from scipy import fft

from controller.adapting.phase import Complex
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal

FADING = 5.0
"""A faded response has e to the minus this left of itself at the trial's end."""


def padded(samples: int, periodic: bool) -> int:
    """Return a length at which a circular convolution is the plant's own."""
    return samples if periodic else int(fft.next_fast_len(2 * samples, real=True))


def convolved(responses: Array, sources: Signal, periodic: bool) -> Array:
    """Return the sum of each source through its response."""
    size = padded(len(sources), periodic)
    spectrum = (fft.rfft(responses, size) * fft.rfft(sources.T, size)).sum(axis=0)
    return np.asarray(fft.irfft(spectrum, size)[: len(sources)])


def impulse_response(plant: Plant) -> Array:
    """Return (outputs, inputs, lags). Of a model that varies, it is that of the trial's start."""
    kicks = np.zeros((plant.inputs, plant.samples, plant.inputs))
    kicks[:, 0] = np.eye(plant.inputs)
    return np.stack([plant.respond(kick).T for kick in kicks], axis=1)


class Ensemble:
    """Ĝ u = G u + a ∗ u + f ∗ G u, where G is the stated model, if there is one.

    `responses` is (members, outputs, sources, lags). An output's sources are the inputs, for a,
    and then that output of G, for f. Member 0 is the correction; the others are errors of it.
    """

    def __init__(self, plant: Plant | None, kick: Array, responses: Array, periodic: bool) -> None:
        """`kick` is the stated model's impulse response."""
        self._plant, self.kick, self._responses, self.periodic = plant, kick, responses, periodic
        self.outputs, self.inputs, self.samples = kick.shape
        self.size = padded(self.samples, periodic)
        self.fading = 0.0 if periodic else FADING / self.samples
        self._gains = fft.rfft(responses, self.size)

    def respond(self, u: Signal, members: int | None = None) -> Array:
        """Return (members, samples, outputs): Ĝ u, and then each error's effect."""
        gains = self._gains[:members]
        spectrum = np.einsum("spjf,jf->spf", gains[:, :, : self.inputs], fft.rfft(u.T, self.size))
        if self._plant is None:
            return np.asarray(fft.irfft(spectrum, self.size)[..., : self.samples].mT)
        stated = self._plant.respond(u)
        spectrum += gains[:, :, -1] * fft.rfft(stated.T, self.size)
        y: Array = fft.irfft(spectrum, self.size)[..., : self.samples].mT
        y[0] += stated
        return y

    def mean(self, u: Signal) -> Signal:
        return np.asarray(self.respond(u, 1)[0])

    def stated(self, u: Signal) -> Signal:
        """Return G u."""
        if self._plant is None:
            return np.zeros((self.samples, self.outputs))
        return self._plant.respond(u)

    def transposed(self, e: Array) -> Signal:
        """Return the transpose of `respond`, for as many members as `e` has."""
        spectrum = fft.rfft(e.mT, self.size).conj()
        back = np.einsum("spjf,spf->pjf", self._gains[: len(e)], spectrum).conj()
        u: Signal = fft.irfft(back[:, : self.inputs].sum(axis=0), self.size)[:, : self.samples].T
        if self._plant is not None:
            stated = fft.irfft(back[:, -1], self.size)[:, : self.samples].T
            u = u + self._plant.respond_transposed(stated + e[0])
        return u

    @cached_property
    def impulses(self) -> Array:
        """The whole model's, then each error's, as (members, outputs, inputs, lags)."""
        impulses = self._responses[:, :, : self.inputs].copy()
        if self._plant is not None:
            product = self._gains[:, :, -1:] * fft.rfft(self.kick, self.size)
            impulses += fft.irfft(product, self.size)[..., : self.samples]
            impulses[0] += self.kick
        return impulses

    @cached_property
    def spectra(self) -> Complex:
        return self.faded(self.impulses)

    def faded(self, impulses: Array) -> Complex:
        """Return the transfer function just off the unit circle, where no response is cut short."""
        return np.asarray(
            fft.rfft(impulses * np.exp(-self.fading * np.arange(self.samples)), self.size)
        )
