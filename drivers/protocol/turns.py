"""The limits of outputs that wrap round. No device counts turns, so the host does, as rows come."""

from collections.abc import Sequence

import numpy as np

from setilc_core.channels import Channel, describe_breach, values
from setilc_core.errors import LimitTripped
from setilc_core.signals import Signal
from setilc_core.wrapping import unwrap


class Turns:
    """Each output starts on the turn that is nearest to the start of `reference`."""

    def __init__(self, outputs: Sequence[Channel], reference: Signal | None) -> None:
        self._outputs = outputs
        self._wraps = np.array([each.wrap is not None for each in outputs])
        self._last = None if reference is None else reference[0].copy()
        self._read: list[Signal] = []

    def check(self, start: int, rows: Signal) -> None:
        """Take the rows from sample `start` on, and raise LimitTripped if one crosses a limit."""
        if not self._wraps.any():
            return
        outputs = self._outputs
        self._read.append(rows)
        y = unwrap(rows, outputs, self._last)
        if self._last is None:
            self._last = np.zeros(len(outputs))
        for j, column in enumerate(y.T):
            self._last[j] = np.append(self._last[j], column[np.isfinite(column)])[-1]
        outside = ((y < values(outputs, "min")) | (y > values(outputs, "max"))) & self._wraps
        if outside.any():
            k, j = np.argwhere(outside)[0].tolist()
            what = describe_breach(outputs[j], y[k, j], start + k)
            error = LimitTripped(f"The trial was stopped: {what}.")
            error.measured = np.vstack(self._read)[: start + k + 1]
            raise error
