"""Checks a motion's measurements as they come: limits, wraps and missing samples."""

import math

import numpy as np

from setilc_core.channels import Channel, describe_breach, first_breach
from setilc_core.errors import LimitTripped, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal
from setilc_core.wrapping import unwrap

LONGEST_GAP = 10
"""Under feedback, the most samples in a row for which the loop may run blind."""


class Readings:
    """`y` holds them as they were read. A wrapping output starts on the turn of `reference`."""

    def __init__(self, setup: Setup, samples: int, reference: Signal | None) -> None:
        self._setup, outputs = setup, len(setup.outputs)
        self.y = np.empty((samples, outputs))
        self._near = None if reference is None else reference[0]
        self._last = [math.nan] * outputs if self._near is None else self._near.tolist()
        self._allowed = int(setup.options.max_missing * samples + 1e-9)
        self._missing, self._gap = [0] * outputs, [0] * outputs

    def take(self, k: int, row: Array) -> list[float]:
        """Keep sample k, and return it unwrapped."""
        self.y[k] = row
        # On a few numbers, plain floats are several times faster than numpy.
        taken: list[float] = self.y[k].tolist()
        for j, channel in enumerate(self._setup.outputs):
            if not math.isfinite(value := taken[j]):
                self._miss(j, value, k)
                continue
            if channel.wrap is not None and not math.isnan(self._last[j]):
                value -= channel.wrap * round((value - self._last[j]) / channel.wrap)
            taken[j] = self._last[j] = value
            self._gap[j] = 0
            if not channel.min <= value <= channel.max:
                raise self._tripped("The trial was stopped:", channel, value, k, k + 1)
        return taken

    def take_all(self, start: int, rows: Signal) -> None:
        """Keep samples that an instrument has recorded on its own clock."""
        end, outputs = start + len(rows), self._setup.outputs
        self.y[start:end] = rows
        y = unwrap(self.y[:end], outputs, self._near)
        finite = np.isfinite(y)
        within = [min(max(0.0, channel.min), channel.max) for channel in outputs]
        if (at := first_breach(np.where(finite, y, within), outputs)) is not None:
            raise self._tripped("In the recording", outputs[at[1]], y[at], at[0], end)
        for k, j in np.argwhere(~finite[start:]).tolist():
            self._miss(j, y[start + k, j], start + k)

    def _miss(self, j: int, value: float, k: int) -> None:
        self._missing[j] += 1
        self._gap[j] += 1
        if math.isinf(value):
            why = ""
        elif self._missing[j] > self._allowed:
            why = f", and `rig.max_missing` allows {self._allowed} of {len(self.y)} to be missing"
        elif self._setup.feedback is not None and self._gap[j] > LONGEST_GAP:
            why = f", and `feedback` runs blind for at most {LONGEST_GAP} samples in a row"
        else:
            return
        what = describe_breach(self._setup.outputs[j], value, k)
        raise TrialFailed(f"The trial failed: {what}{why}. Check that sensor.")

    def _tripped(self, lead: str, channel: Channel, value: float, k: int, end: int) -> LimitTripped:
        error = LimitTripped(f"{lead} {describe_breach(channel, value, k)}.")
        error.measured = self.y[:end].copy()
        return error
