"""Stops a run that diverges, and leaves alone one that is merely noisy."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from controller.metrics import Metrics
from setilc_core.errors import SetilcError

WINDOW = 10
RISES = 4
OVER_FORECAST, FAR_OVER_FORECAST, OVER_LEVEL = 3.0, 10.0, 4.0
OPPOSED = -0.5
"""Noise tends to agree with the model, since the last step was taken against it."""
SIZEABLE = 0.01
"""In units of an output's scale."""
WINDUP = 1.5
"""How far, in its scale, an output should have moved before its standing still is an alarm."""
NEGLIGIBLE, ROUNDING = 1e-5, 1e-13
"""Trends are ignored below this share of a figure's first value, and of its channel's scale."""


class Diverged(SetilcError):
    """The guard stopped the run. Every trial is stored, the best one included."""

    exit_code = 4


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

    def growth(self, value: float) -> float | None:
        """Take the next value, and return by what factor it has grown if that is alarming."""
        self._count += 1
        # The rig may be a few trials ahead of its model.
        allowed = self._allowed[min(self._count + 2, len(self._allowed) - 1)]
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


class Guard:
    """Its state follows from the stored metrics, so a resumed run is judged the same way."""

    def __init__(self, forecast: Sequence[Metrics]) -> None:
        errors = [metrics.scaled_error for metrics in forecast]
        self._error = Trend(errors)
        self._change = Trend([metrics.scaled_change for metrics in forecast[1:]])
        self._expected = errors or [0.0]
        self._ceiling = self._unanswered = 0.0
        self._last: deque[Metrics] = deque(maxlen=3)

    def alarm(self, metrics: Metrics) -> str | None:
        """Take the next trial, and return why the run must stop, if it must."""
        error = metrics.scaled_error
        self._last.append(metrics)
        errors = [trial.scaled_error for trial in self._last]
        rising = len(errors) == 3 and errors[0] < errors[1] < errors[2]
        error_growth = self._error.growth(error)
        change_growth = self._change.growth(metrics.scaled_change) if metrics.trial else None
        self._unanswered = self._unanswered + metrics.unanswered if metrics.unanswered else 0.0

        if self._unanswered > WINDUP * max(1.0, error):
            return (
                "an output does not answer, while the input winds up. Check that the drive is on, "
                "that the sensor is connected and not at the end of its range, and the model's gain"
            )
        if rising and all(trial.agreement < OPPOSED for trial in self._last):
            return (
                "the rig answers each change of input the opposite way to the model. Check the "
                "wiring, and the model's signs and delay"
            )
        if self._over_ceiling(errors, rising):
            return (
                f"the error is {error / self._ceiling:.3g} times the largest that the forecast "
                "allows. The model does not describe this rig: check its signs, gain and delay"
            )
        if error_growth:
            return (
                f"the error has grown {error_growth:.3g}-fold, which the forecast does not "
                "explain. Add a `filter` to the law or lower its cutoff, or improve the model"
            )
        if change_growth:
            return (
                f"the input's step from trial to trial has grown {change_growth:.3g}-fold, so some "
                "part of the input is diverging. Add a `filter` to the law or lower its cutoff"
            )
        return None

    def _over_ceiling(self, errors: list[float], rising: bool) -> bool:
        first, peak = self._expected[0], max(self._expected)
        if first < SIZEABLE:
            # The model expects next to no error, so the first trial may be lucky noise. The
            # yardstick is then the largest error before the last two trials.
            self._ceiling = max(self._ceiling, errors[0], peak, ROUNDING)
            doubling = rising and all(2 * a < b for a, b in pairwise(errors))
            return doubling and errors[-1] > FAR_OVER_FORECAST * self._ceiling
        if len(errors) == 1:
            # The rig's first error may be larger than the model's, and all that follows with it.
            self._ceiling = peak * max(1.0, errors[0] / first)
        return errors[-1] > (OVER_FORECAST if rising else FAR_OVER_FORECAST) * self._ceiling
