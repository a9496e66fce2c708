"""Checks a motion's measurements as they come: limits, wraps and missing samples."""

import math

import numpy as np

from setilc_core.channels import describe_breach
from setilc_core.errors import LimitTripped, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

LONGEST_GAP = 10
"""Under feedback, the most samples in a row for which the loop may run blind."""


class Readings:
    """`y` holds them as they were read. A wrapping output starts on the turn of `reference`."""

    def __init__(self, setup: Setup, samples: int, reference: Signal | None) -> None:
        self._setup, outputs = setup, len(setup.outputs)
        self.y = np.empty((samples, outputs))
        self._last = [math.nan] * outputs if reference is None else reference[0].tolist()
        self._slow = [False] * outputs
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
            if channel.wrap is not None:
                value = taken[j] = self._unwrap(j, value, channel.wrap)
            self._gap[j] = 0
            if not channel.min <= value <= channel.max:
                trip = LimitTripped(f"The trial was stopped: {describe_breach(channel, value, k)}.")
                trip.measured = self.y[: k + 1].copy()
                raise trip
        return taken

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

    def _unwrap(self, j: int, value: float, span: float) -> float:
        if math.isnan(self._last[j]):
            self._last[j] = value
        value -= span * round((value - self._last[j]) / span)
        step = abs(value - self._last[j]) / span
        # After a wild reading on a slow axis, the next is judged by the one before it.
        if not (self._slow[j] and step > 0.25):
            self._last[j] = value
        self._slow[j] = step < 0.03
        return value
