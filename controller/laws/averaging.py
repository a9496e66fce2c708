"""Averaging: a step that shrinks as 1/l, so that noise averages out of the input."""

from dataclasses import dataclass
from typing import Literal

from controller.linear.spectrum import inner, length
from setilc_core.signals import Signal

MOSTLY_NOISE = 0.5
"""Below this correlation between two trials, most of the error does not repeat."""
CLEARLY_REPEATS = 0.8
STILL_FALLING = 0.6
RISEN = 2.0


@dataclass(frozen=True)
class Averaging:
    """The step is 1/count. `level` is the error at which averaging runs, or 0 while it does not."""

    count: int = 1
    level: float = 0.0

    def after(self, mode: bool | Literal["auto"], e: Signal, before: Signal | None) -> "Averaging":
        """Return the state after a trial with the weighted error `e`."""
        if mode is False or before is None:
            return Averaging()
        if mode is True:
            return Averaging(self.count + 1)
        size, size_before = length(e), length(before)
        if not size or not size_before:
            return self
        correlation = inner(e, before) / (size * size_before)
        if not self.level:
            stalled = STILL_FALLING * size_before < size < RISEN * size_before
            return Averaging(2, size) if stalled and correlation < MOSTLY_NOISE else self
        if size > RISEN * self.level or correlation > CLEARLY_REPEATS:
            return Averaging()
        return Averaging(self.count + 1, self.level + (size - self.level) / self.count)
