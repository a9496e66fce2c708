"""Bayesian linear regression whose prior is itself learned, by maximising the evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from controller.adapting.forms.frame import Frame, Indices
from setilc_core.signals import Array

ROUNDS = 2
"""The sizes carry over from one fit to the next, so a few rounds each time are enough."""
LEVEL_PRIOR, GROUP_PRIOR = 0.1, 0.5
"""What was expected of a size counts as much as this many heights that the data fix."""


@dataclass(frozen=True, eq=False)
class Prior:
    """Each height has the variance shape × the size of its group, which is near its level's."""

    shape: Array
    level: Indices
    group: Indices

    @classmethod
    def over(cls, frames: list[Frame]) -> "Prior":
        """Responses die away, so heights are expected to. Groups lengthen along a level."""
        place = np.concatenate([frame.place for frame in frames])
        level = np.cumsum(place == 0) - 1
        stretch = np.floor(1.5 * np.log2(1 + place / 3)).astype(np.intp)
        group = np.cumsum(np.diff(level, prepend=-1) | (np.diff(stretch, prepend=0) != 0)) - 1
        return cls((1 + place / 4) ** -3.0 / 4, level, group)


class Regression:
    """It keeps sums alone, so it does not grow with the trials."""

    def __init__(self, prior: Prior, levels: Array) -> None:
        self._prior, size = prior, len(prior.shape)
        self.information, self.pull = np.zeros((size, size)), np.zeros(size)
        self.mean, self._root = np.zeros(size), np.eye(size)
        self.freedom = 0.0
        """How many of the heights the data fix."""
        self.expect(levels)

    def expect(self, levels: Array) -> None:
        """Set the size that each level should have, before any evidence."""
        self._expected = levels[self._prior.level]
        self._variance = self._expected * self._prior.shape
        self._deviation = np.sqrt(self._variance)

    def fit(self) -> None:
        for _ in range(ROUNDS):
            self._deviation = deviation = np.sqrt(self._variance)
            scaled = deviation[:, None] * self.information * deviation
            # Beyond this, rounding in the information outweighs the prior.
            scaled.flat[:: len(scaled) + 1] += 1 + 1e-11 * scaled.diagonal()
            factor, _ = lapack.dpotrf(scaled.T, overwrite_a=True)
            self._root, _ = lapack.dtrtri(factor, overwrite_c=True)
            self.mean = deviation * (self._root @ (deviation * self.pull @ self._root))
            determined = 1 - np.einsum("ij,ij->i", self._root, self._root)
            self.freedom = float(determined.sum())
            self._resize(determined)

    def draw(self, normal: Array) -> Array:
        """Turn rows of standard normal numbers into rows of errors that the mean may have."""
        return np.asarray(normal @ self._root.T * self._deviation)

    def _resize(self, determined: Array) -> None:
        """MacKay's rule: a size is the sum of squares over the number of heights that data fix."""
        prior, squares = self._prior, self.mean**2 / self._prior.shape

        def size(of: Indices, before: Array, weight: float) -> Array:
            total = np.bincount(of, squares)[of] + weight * before
            return np.asarray(total / (np.bincount(of, np.maximum(determined, 0))[of] + weight))

        levels = size(prior.level, self._expected, LEVEL_PRIOR)
        self._variance = size(prior.group, levels, GROUP_PRIOR) * prior.shape
