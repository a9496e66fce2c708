"""Growth from trial to trial, told apart from noise."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

WINDOW = 10
RISES = 4
OVER_LEVEL = 4.0
NEGLIGIBLE, ROUNDING = 1e-5, 1e-13
"""Trends are ignored below this share of a figure's first value, and of its channel's scale."""


class Trend:
    """Watches one figure for growth that neither the forecast nor noise explains."""

    def __init__(self, forecast: Sequence[float]) -> None:
        # How far the forecast has itself risen, at most, by each trial.
        self._allowed, lowest = [1.0], math.inf
        for value in (max(value, NEGLIGIBLE * forecast[0], ROUNDING) for value in forecast):
            lowest = min(lowest, value)
            self._allowed.append(max(self._allowed[-1], value / lowest))
        self._recent: deque[float] = deque(maxlen=4 * WINDOW)
        self._calmest = math.inf
        self._falling = True
        self._count, self._floor = 0, 0.0

    @property
    def allowed(self) -> float:
        """How far the forecast rises by now. The rig may be a few trials ahead of its model."""
        return self._allowed[min(self._count + 2, len(self._allowed) - 1)]

    def growth(self, value: float) -> float | None:
        """Take the next value, and return by what factor it has grown if that is alarming."""
        self._count += 1
        allowed = self.allowed
        self._floor = self._floor or max(NEGLIGIBLE * value, ROUNDING)
        value = max(value, self._floor)
        if self._falling and self._recent and value < self._recent[-1]:
            self._recent.clear()
        elif self._recent:
            self._falling = False
        self._recent.append(value)
        recent = list(self._recent)

        # Fast: it rises at every trial, far out of the band in which it lay before.
        rise, before = recent[-RISES - 1 :], recent[:-RISES]
        rising = len(rise) > RISES and all(a < b for a, b in pairwise(rise))
        if rising and value > OVER_LEVEL * allowed * max(before):
            return value / max(before)
        # Slow: a whole window lies far above the calmest window so far.
        if len(recent) >= WINDOW:
            self._calmest = min(self._calmest, max(recent[-WINDOW:]))
            if min(recent[-WINDOW:]) > OVER_LEVEL * allowed * self._calmest:
                return value / self._calmest
        return None
