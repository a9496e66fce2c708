"""Test signals that start and end at the safe input, and keep to the limits of size and rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from setilc_core.channels import Channel, values
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal

REST = 0.05
"""The share of an excitation, at each end, that stays at the safe input."""
_SLOPE = 0.5
"""Amplitude falls as frequency to this power: equal power in every octave."""


@dataclass(frozen=True, eq=False)
class Excitation:
    """A shape of unit peak, scaled for each input and smoothed as its rate limit demands."""

    amplitude: Array
    u: Signal


class Designer:
    def __init__(self, inputs: Sequence[Channel], samples: int, sample_time: float) -> None:
        self._inputs, self._samples = inputs, samples
        self._safe = values(inputs, "safe")
        self._slew = 0.9 * values(inputs, "max_rate") * sample_time
        self._below = self._safe - values(inputs, "min")
        self._above = values(inputs, "max") - self._safe
        nearer, farther = np.minimum(self._below, self._above), np.maximum(self._below, self._above)
        # A heater rests at the edge of its range, and can only be moved one way.
        self._one_way = nearer < 0.02 * np.where(np.isfinite(farther), farther, 0) + 1e-300
        self._room = np.where(self._one_way, farther, nearer)
        self.travel = farther
        """How far each input can go from its safe value, one way or the other."""

    def span(self) -> Array:
        """Return each input's range."""
        for channel in self._inputs:
            if not math.isfinite(channel.max - channel.min):
                raise InputError(
                    f"{channel.name} has no `min` and `max` to size the excitation by. "
                    "Add them, or give --amplitude."
                )
        return self._below + self._above

    def largest(self) -> Array:
        """Return the amplitudes that sweep 40 % of the range, or less where a limit is near."""
        return np.minimum(np.where(self._one_way, 0.4, 0.2) * self.span(), self.utmost())

    def utmost(self) -> Array:
        """Return the amplitudes for a rig that shows its gain only in a large motion."""
        return 0.8 * self._room

    def check(self, amplitude: Sequence[float]) -> Array:
        """Return the user's amplitudes, one for each input."""
        if len(amplitude) not in (1, len(self._inputs)):
            raise InputError(
                f"`amplitude` has {len(amplitude)} values. Give one, or one for each of "
                f"{', '.join(channel.name for channel in self._inputs)}."
            )
        sizes = np.broadcast_to(np.array(amplitude, dtype=float), len(self._inputs))
        for channel, size, room in zip(self._inputs, sizes, self._room, strict=True):
            if not (0 < size <= room and math.isfinite(size)):
                most = f" and at most {channel.amount(room)}" * math.isfinite(room)
                raise InputError(
                    f"An amplitude of {channel.amount(size)} does not suit {channel.name}. "
                    f"Give one above 0{most}."
                )
        return sizes

    def design(self, number: int, amplitude: Array) -> Excitation:
        """Return shape `number`. Where no smoothing can meet a rate limit, it is made smaller."""
        columns, sizes = [], []
        for j, size in enumerate(amplitude):
            shape = self._shape(number, j)
            for pole in [0.0, *np.exp(-1 / np.geomspace(0.5, self._samples / 60, 12))]:
                smoothed = lfilter([1 - pole], [1, -pole], shape)
                steepest = np.abs(np.diff(smoothed, prepend=0, append=0)).max()
                if size * steepest <= self._slew[j]:
                    break
            sizes.append(min(size, self._slew[j] / steepest))
            columns.append(sizes[-1] * smoothed)
        return Excitation(np.array(sizes), self._safe + np.column_stack(columns))

    def _shape(self, number: int, j: int) -> Array:
        """Return pink noise with its peaks rounded off, faded in and out."""
        random = np.random.default_rng([number, j])
        cycles = np.arange(self._samples // 2 + 1)
        size = np.maximum(cycles, 4) ** -_SLOPE / np.hypot(1, cycles / (0.1 * self._samples))
        size[:2] = 0
        noise = np.fft.irfft(size * np.exp(2j * np.pi * random.random(len(size))), self._samples)
        shape = np.tanh(noise / (2 * noise.std()))
        shape /= np.abs(shape).max()
        if self._one_way[j]:
            shape = (1 + shape) / 2 * (1 if self._above[j] > self._below[j] else -1)
        count = np.arange(self._samples)
        edge = np.minimum(count, count[::-1]) / self._samples
        return np.asarray(shape * np.sin(np.pi / 2 * np.clip((edge - REST) / 0.03, 0, 1)) ** 2)
