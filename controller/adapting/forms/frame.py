"""Impulse responses as sums of bumps, which are narrow at short lags and wide at long ones.

Level l holds cubic B-splines that are 2^l samples apart, and every level starts at lag 0. A
response of any length then takes a few hundred numbers, be it a delay, a ringing or a heater's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from setilc_core.signals import Array

SPLINE = np.array([1, 4, 6, 4, 1]) / 16
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Frame:
    samples: int
    reach: int
    """The most bumps on a level. A ringing is followed for about a fifth as many cycles."""
    periodic: bool

    @classmethod
    def within(cls, budget: int, samples: int, periodic: bool) -> "Frame":
        """Return the finest frame that has at most about `budget` bumps."""
        reach = min(samples, budget)
        while reach > 6 and cls(samples, reach, periodic).size > budget:
            reach = reach * 9 // 10
        return cls(samples, reach, periodic)

    @cached_property
    def counts(self) -> list[int]:
        levels = max(1, (self.samples // 3).bit_length())
        return [min(self.reach, self.samples >> level) for level in range(levels)]

    @property
    def size(self) -> int:
        return sum(self.counts)

    @cached_property
    def level(self) -> Indices:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def place(self) -> Indices:
        """Each bump's number on its level."""
        return np.concatenate([np.arange(count) for count in self.counts])

    def columns(self, signal: Array, rows: Indices) -> Array:
        """Return what each bump makes of `signal`, at the samples `rows`."""
        parts = []
        for level, count in enumerate(self.counts):
            span = (count - 1) << level
            before = signal[self.samples - span :] * self.periodic
            past = sliding_window_view(np.concatenate([before, signal]), span + 1)
            parts.append(past[:, :: -(1 << level)][rows])
            for _ in range(4):
                signal = (signal + self._delayed(signal, 1 << level)) / 2
        return np.hstack(parts)

    def impulse(self, heights: Array) -> Array:
        """Return the response of each row of heights, with time last."""
        parts = np.split(heights, np.cumsum(self.counts)[:-1], axis=-1)
        response = parts.pop()
        while parts:
            own, length = parts.pop(), 2 * response.shape[-1]
            finer = np.zeros((*own.shape[:-1], max(length + 3, own.shape[-1])))
            for shift, weight in enumerate(SPLINE):
                finer[..., shift : shift + length : 2] += weight * response
            finer[..., : own.shape[-1]] += own
            response = finer if self.periodic else finer[..., : -(-self.samples >> len(parts))]
        spare = [(0, 0)] * (response.ndim - 1) + [(0, -response.shape[-1] % self.samples)]
        return np.asarray(
            np.pad(response, spare).reshape(*response.shape[:-1], -1, self.samples).sum(axis=-2)
        )

    def _delayed(self, signal: Array, lag: int) -> Array:
        delayed = np.roll(signal, lag)
        if not self.periodic:
            delayed[:lag] = 0
        return delayed
