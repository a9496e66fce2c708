"""What one step showed: how its answer compares with the prediction, band by band."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.adapting.bands import Bands
from setilc_core.signals import Array, Signal

TINY = 1e-300
"""Keeps a ratio finite where nothing moved at all."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Powers, as (bands, outputs)."""

    bands: Bands
    moved: Array
    effect: Array
    """What was predicted."""
    miss: Array
    doubt: Array
    """The miss that the model expected of itself."""
    noise: Array

    @classmethod
    def of(cls, bands: Bands, answer: Signal, predicted: Array, noise: Array) -> "Evidence":
        """`predicted` is the ensemble's answer."""
        effect, *errors = predicted
        doubt = np.mean([bands.power(error) for error in errors], axis=0)
        powers = (bands.power(each) for each in (answer, effect, answer - effect))
        return cls(bands, *powers, doubt=doubt, noise=noise)  # type: ignore[misc]

    def output(self, i: int) -> "Evidence":
        names = ("moved", "effect", "miss", "doubt", "noise")
        return replace(self, **{name: getattr(self, name)[:, i] for name in names})

    def ratio(self, one: Array, other: Array) -> Array:
        """Compare two powers over all bands together."""
        return self.bands.variance(one) / (self.bands.variance(other) + TINY)

    @property
    def quiet(self) -> NDArray[np.bool_]:
        """Where the step was too small to cause the miss, which is then noise."""
        small = self.ratio(self.miss, self.effect + self.doubt) > 0.8
        return small & (self.miss > 1.3 * self.effect)

    @property
    def sizeable(self) -> NDArray[np.bool_]:
        return self.ratio(np.maximum(self.effect, self.moved), self.noise) > 3

    @property
    def telling(self) -> NDArray[np.bool_]:
        """A step that is lost in the noise was made of it, and would teach the wrong thing."""
        above = self.ratio(self.effect + self.doubt, self.noise) > 1.5
        return np.asarray(self.sizeable | above | (self.effect > 4 * self.noise).any(axis=0))

    @property
    def surprise(self) -> Array:
        """The part of the miss that neither noise nor doubt explains."""
        return self.miss - 2 * (self.doubt + self.noise)

    def share(self, power: Array) -> Array:
        """Return an amplitude as a share of the predicted effect's, from 0 to 1."""
        return np.asarray(np.sqrt(np.clip(self.ratio(power, self.effect), 0, 1)))


class Record:
    """How predictably the rig has answered."""

    FADING = 0.8
    """Old misses fade by this factor with each step, or one of them would stall the run."""

    def __init__(self, outputs: int, modelled: bool) -> None:
        self.miss = np.full(outputs, 0.0 if modelled else 1.0)
        """By what share of its effect the last sizeable step was mispredicted."""
        self.informed = False
        """Some step has moved an output well clear of its noise."""

    def take(self, seen: Evidence) -> None:
        self.informed |= bool((seen.ratio(seen.moved, seen.noise) > 12).any())
        miss = seen.share(seen.miss - 1.5 * seen.noise)
        self.miss = np.where(seen.sizeable, miss, self.FADING * self.miss)
