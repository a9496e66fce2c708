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
    """From each input to each output, Ĝ u = G u + a ∗ u + f ∗ G u, where G is the stated model.

    `responses` is (members, outputs, sources, lags): a for each input and then, if there is a
    model, f for each. Member 0 is the correction, and the others are errors of it.
    """

    def __init__(self, paths: list[Plant], kick: Array, responses: Array, periodic: bool) -> None:
        """`paths` is the stated model from each input alone, and `kick` its impulse response."""
        self._paths, self.kick, self._responses, self.periodic = paths, kick, responses, periodic
        self.outputs, self.inputs, self.samples = kick.shape
        self.size = padded(self.samples, periodic)
        self.fading = 0.0 if periodic else FADING / self.samples
        self._gains = fft.rfft(responses, self.size)

    def respond(self, u: Signal, members: int | None = None) -> Array:
        """Return (members, samples, outputs): Ĝ u, and then each error's effect."""
        added, filters = np.split(self._gains[:members], [self.inputs], axis=2)
        spectrum = np.einsum("spjf,jf->spf", added, fft.rfft(u.T, self.size))
        stated = self.stated(u)
        if self._paths:
            spectrum += np.einsum("spjf,pjf->spf", filters, fft.rfft(stated, self.size))
        y: Array = fft.irfft(spectrum, self.size)[..., : self.samples]
        y[0] += stated.sum(axis=1)
        return y.mT

    def mean(self, u: Signal) -> Signal:
        return np.asarray(self.respond(u, 1)[0])

    def stated(self, u: Signal) -> Array:
        """Return G u, as (outputs, inputs, samples). With no model there are no inputs."""
        parts = np.empty((self.outputs, len(self._paths), self.samples))
        for j, path in enumerate(self._paths):
            parts[:, j] = path.respond(u[:, [j]]).T
        return parts

    def transposed(self, e: Array) -> Signal:
        """Return the transpose of `respond`, for as many members as `e` has."""
        spectrum = fft.rfft(e.mT, self.size).conj()
        back = np.einsum("spjf,spf->pjf", self._gains[: len(e)], spectrum).conj()
        u: Signal = fft.irfft(back[:, : self.inputs].sum(axis=0), self.size)[:, : self.samples].T
        for j, path in enumerate(self._paths):
            filtered = fft.irfft(back[:, self.inputs + j], self.size)[:, : self.samples].T
            u[:, j] += path.respond_transposed(filtered + e[0])[:, 0]
        return u

    @cached_property
    def impulses(self) -> Array:
        """The whole model's, then each error's, as (members, outputs, inputs, lags)."""
        impulses = self._responses[:, :, : self.inputs].copy()
        if self._paths:
            product = self._gains[:, :, self.inputs :] * fft.rfft(self.kick, self.size)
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
