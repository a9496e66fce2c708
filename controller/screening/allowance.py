"""How large a surprise the earlier trials make ordinary."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from setilc_core.signals import Array

REMEMBERED = 12
OUTGROWN = 8.0
"""A trial whose step and surprise were both this much larger than the latest is forgotten."""


@dataclass(frozen=True, eq=False)
class Miss:
    """RMS figures of one trial, in units of the outputs' scales."""

    moved: float
    """The expected change, of the output that was to move most."""
    surprise: Array
    """How far each output lay from its prediction."""


class Allowance:
    """A surprise comes from the model's error, which grows with the step, or from noise."""

    def __init__(self) -> None:
        self._misses: deque[Miss] = deque(maxlen=REMEMBERED)

    def add(self, miss: Miss) -> None:
        kept = [
            old
            for old in self._misses
            if old.moved <= OUTGROWN * miss.moved
            or old.surprise.max() <= OUTGROWN * miss.surprise.max()
        ]
        self._misses = deque([*kept, miss], maxlen=REMEMBERED)

    def covers(self, moved: float) -> bool:
        """Whether a step of this size has been seen before."""
        return any(moved <= 10 * miss.moved for miss in self._misses)

    def as_last_time(self, miss: Miss, output: int) -> bool:
        """Whether the model is wrong by the same share of the step as in the last trial."""
        if not self._misses:
            return False
        last = self._misses[-1]
        now, then = miss.surprise[output] * last.moved, last.surprise[output] * miss.moved
        return bool(abs(now - then) < 0.25 * then)

    def bounds(self, moved: float, outputs: int) -> tuple[Array, Array]:
        """Return the largest ordinary surprise with a fault's shape, and with any shape."""
        if not self.covers(moved):
            return np.full(outputs, 4 * moved + 0.02), np.full(outputs, np.inf)
        surprises = np.array([miss.surprise for miss in self._misses])
        steps = np.array([[max(miss.moved, 1e-300)] for miss in self._misses])
        from_model = (surprises * (np.minimum(moved, 10 * steps) / steps))[-3:].max(axis=0)
        from_noise = (surprises * (np.minimum(surprises, steps) / steps) ** 3).max(axis=0)
        shaped = 0.3 * moved + 2 * from_model + 3 * from_noise + 0.003
        return shaped, 6 * moved + 4 * from_model + 5 * surprises.max(axis=0) + 0.02
