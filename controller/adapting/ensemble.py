"""A model of the rig, and a handful of the errors that it may still have."""

from copy import copy
from functools import cached_property

import numpy as np
from scipy import fft

from controller.adapting.curves import Curves
from controller.adapting.evidence import TINY
from controller.adapting.phase import Complex
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal

DEAD, LEAST_PADDING = 1e-7, 5000
"""A long trial is padded only until its responses are below this share of their peak, or by this
many samples, which their inverses may need."""
FADING = 5.0
"""A faded response is exp(-FADING) times itself at the trial's end."""


def padded(samples: int, periodic: bool, lags: float = np.inf) -> int:
    """Return a length at which a circular convolution with so many lags is the plant's own."""
    if periodic:
        return samples
    return int(fft.next_fast_len(samples + int(min(lags, samples)), real=True))


def _lasts(impulses: Array) -> int:
    """Return the number of lags after which every response has died away."""
    size = np.abs(impulses)
    alive = (size > DEAD * size.max(axis=(0, 3), keepdims=True)).any(axis=(0, 1, 2))
    return int(np.flatnonzero(alive).max(initial=0)) + 1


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
    """A linear response Ĝ, with the curves around it if the rig has any.

    `impulses` is (members, outputs, inputs, lags). Member 0 is Ĝ, and the others are errors of it.
    """

    def __init__(self, impulses: Array, periodic: bool, curves: Curves) -> None:
        self.impulses, self.periodic, self.curves = impulses, periodic, curves
        self.members, self.outputs, self.inputs, self.samples = impulses.shape
        self.size = padded(self.samples, periodic, max(_lasts(impulses), LEAST_PADDING))
        self.fading = 0.0 if periodic else FADING / self.samples

    def with_curves(self, curves: Curves) -> "Ensemble":
        other = copy(self)
        other.curves = curves
        return other

    def respond(self, u: Signal) -> Array:
        """Return (members, samples, outputs): Ĝ u, and then each error's effect."""
        return self._through(self._gains, u)

    def mean(self, u: Signal) -> Signal:
        return np.asarray(self._through(self._gain, u)[0])

    def transposed(self, e: Array) -> Signal:
        """Return the transpose of `respond`, for as many members as `e` has."""
        spectrum = fft.rfft(e.mT, self.size).conj()
        back = np.einsum("spjf,spf->jf", self._gains[: len(e)], spectrum).conj()
        return np.asarray(fft.irfft(back, self.size)[:, : self.samples].T)

    @cached_property
    def spectra(self) -> Complex:
        return self.faded(self.impulses)

    def vagueness(self, e: Signal) -> float:
        """Return the share of the response that is doubt, at the frequencies of this error."""
        gain, *errors = (np.abs(self.spectra) ** 2).sum(axis=2)
        doubt, power = np.mean(errors, axis=0), np.abs(self.faded(e.T)) ** 2
        return float(np.sum(power * doubt / (gain + doubt + TINY)) / (power.sum() + TINY))

    def faded(self, impulses: Array) -> Complex:
        """Return the transfer function just off the unit circle, where no response is cut short."""
        return np.asarray(
            fft.rfft(impulses * np.exp(-self.fading * np.arange(self.samples)), self.size)
        )

    @cached_property
    def _gain(self) -> Complex:
        return np.asarray(fft.rfft(self.impulses[:1], self.size))

    @cached_property
    def _gains(self) -> Complex:
        return np.concatenate([self._gain, fft.rfft(self.impulses[1:], self.size)])

    def _through(self, gains: Complex, u: Signal) -> Array:
        spectrum = np.einsum("spjf,jf->spf", gains, fft.rfft(u.T, self.size))
        return np.asarray(fft.irfft(spectrum, self.size)[..., : self.samples].mT)


class Varying(Ensemble):
    """For a stated model G that varies in time, Ĝ u = a ∗ u + f ∗ G u on each path.

    `impulses` then holds only what Ĝ is like at the trial's start.
    """

    def __init__(self, alike: Ensemble, paths: list[Plant], added: Array, filters: Array) -> None:
        """`paths` is the stated model from each input alone."""
        super().__init__(alike.impulses, alike.periodic, alike.curves)
        self._paths, self._added = paths, Ensemble(added, self.periodic, self.curves)
        self.size = padded(self.samples, self.periodic)
        self._filters = fft.rfft(filters, self.size)

    def respond(self, u: Signal) -> Array:
        stated = fft.rfft(each_alone(self._paths, u), self.size)
        filtered = fft.irfft(np.einsum("spjf,pjf->spf", self._filters, stated), self.size)
        return np.asarray(self._added.respond(u) + filtered[..., : self.samples].mT)

    def mean(self, u: Signal) -> Signal:
        return np.asarray(self.respond(u)[0])

    def transposed(self, e: Array) -> Signal:
        spectrum = fft.rfft(e.mT, self.size).conj()
        back = np.einsum("spjf,spf->jpf", self._filters[: len(e)], spectrum).conj()
        u = self._added.transposed(e)
        for j, filtered in enumerate(fft.irfft(back, self.size)[..., : self.samples].mT):
            u[:, j] += self._paths[j].respond_transposed(filtered)[:, 0]
        return u


def each_alone(paths: list[Plant], u: Signal) -> Array:
    """Return the stated model's answer to each input, as (outputs, inputs, samples)."""
    return np.stack([path.respond(u[:, [j]]).T for j, path in enumerate(paths)], axis=1)
