"""Stops a run that diverges, and leaves alone one that is merely noisy."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from controller.judging.trend import NEGLIGIBLE, ROUNDING, WINDOW, Trend
from controller.metrics import Metrics
from controller.problem import Problem
from setilc_core.advice import command
from setilc_core.errors import SetilcError
from setilc_core.signals import Signal

OVER_FORECAST, FAR_OVER_FORECAST = 3.0, 10.0
OPPOSED = -0.5
"""Noise tends to agree with the model, since the last step was taken against it."""
SIZEABLE = 0.01
"""In units of an output's scale."""
WINDUP = 1.5
"""How far, in its scale, an output should have moved before its standing still is an alarm."""
WORSE, SWINGS = 1.1, 6

SILENT = (
    "an output does not answer, while the input winds up. Check that the drive is on, "
    "that the sensor is connected and not at the end of its range, and the model's gain"
)
UNMOVED = (
    "even the largest probes have moved no output. Check that the drive is on, that the sensor "
    "is connected, and that the inputs' limits let the rig move"
)
REVERSED = (
    "the rig answers each change of input the opposite way to the model. Check the "
    "wiring, and the model's signs and delay"
)
OFFER = "To have the law correct its model from these trials, go on with"


class Diverged(SetilcError):
    """The guard stopped the run. Every trial is stored, the best one included."""

    exit_code = 4


class Guard:
    """Its state follows from the stored metrics, so a resumed run is judged the same way."""

    def __init__(self, forecast: Sequence[Metrics]) -> None:
        self._first: Metrics | None = None
        self._adapted = False
        self._ceiling = self._unanswered = 0.0
        self._expected = [metrics.scaled_error for metrics in forecast] or [0.0]
        self._begin(forecast)
        self.warning: str | None = None
        """About the last trial, if its error is the first of a rise."""

    def _begin(self, forecast: Sequence[Metrics]) -> None:
        self._forecast = forecast
        self._error = Trend([metrics.scaled_error for metrics in forecast])
        self._change = Trend([metrics.scaled_change for metrics in forecast[1:]])
        self._last: deque[Metrics] = deque(maxlen=WINDOW)
        self._lowest, self._warned = math.inf, False
        self._floor = max((m.scaled_error for m in forecast[len(forecast) * 3 // 4 :]), default=0)

    def alarm(self, metrics: Metrics) -> str | None:
        """Take the next trial, and return why the run must stop, if it must."""
        self.warning = None
        self._unanswered = self._unanswered + metrics.unanswered if metrics.unanswered else 0.0
        if metrics.probe:
            self._unanswered = 0.0
        if self._unanswered > WINDUP * max(1.0, metrics.scaled_error):
            return SILENT
        if metrics.probe or not metrics.learned_from:
            return None
        learned = bool(self._last) and self._last[-1].scaled_error < self._ceiling / 3
        if self._first and (metrics.adapted != self._adapted or (metrics.changed and learned)):
            # What went before says nothing of another law, or of another rig.
            self._begin(() if metrics.adapted else self._forecast)
            before = self._first.scaled_error if metrics.adapted else self._ceiling
            self._ceiling = max(before, metrics.scaled_error)
        self._first, self._adapted = self._first or metrics, metrics.adapted
        self._last.append(metrics)
        self._warn(metrics)
        return self._growing(metrics) or self._stuck(self._first)

    def _warn(self, metrics: Metrics) -> None:
        error, last = metrics.scaled_error, list(self._last)[-4:]
        if error < 0.9 * self._lowest:
            self._warned = False
        self._lowest = min(self._lowest, error)
        rise = error / max(self._lowest, self._floor, NEGLIGIBLE * self._ceiling, ROUNDING)
        steady = len(last) == 4 and _rising([trial.scaled_error for trial in last])
        opposed = metrics.agreement < OPPOSED and not metrics.adapted
        least = 1.0 if opposed else 1.3 if steady else 2.0
        if metrics.agreement > 0.3 and error < 0.1 * self._ceiling:
            least = 4.0  # Coloured noise rises and falls like this, and agrees with the model.
        steps = [max(trial.scaled_change, NEGLIGIBLE) for trial in last if trial is not self._first]
        growth = steps[-1] / steps[0] if len(steps) == 4 and _rising(steps) else 0
        if rise > least * self._error.allowed and metrics.above_noise:
            what = f"The error is rising: trial {metrics.trial} has {rise:.3g} times the lowest"
        elif growth > 2 * self._change.allowed and not metrics.adapted:
            what = f"The input's step is rising: it has grown {growth:.3g}-fold in three trials"
        else:
            return
        if not self._warned:
            self._warned, self.warning = True, f"{what}."

    def _growing(self, metrics: Metrics) -> str | None:
        error, last = metrics.scaled_error, list(self._last)[-3:]
        errors = [trial.scaled_error for trial in last]
        rising = len(errors) == 3 and _rising(errors)
        error_growth = self._error.growth(error)
        # An adapting law's step grows as it comes to trust its model.
        steps = metrics is not self._first and not metrics.adapted
        change_growth = self._change.growth(metrics.scaled_change) if steps else None

        opposed = rising and all(trial.agreement < OPPOSED for trial in last)
        if opposed and not metrics.adapted:
            return REVERSED
        if self._over_ceiling(errors, rising, metrics is self._first):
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

    def _stuck(self, first: Metrics) -> str | None:
        """Limits can hold a diverging run at a level that never grows."""
        last = [trial for trial in self._last if trial.above_noise]
        swings = [trial.swing for trial in last[-SWINGS:]]
        if (
            len(swings) == SWINGS
            and min(swings) > SIZEABLE
            and sum(swings[-2:]) > 0.9 * sum(swings[:2])
        ):
            return (
                f"for {SWINGS} trials the input has oscillated against its limits, each undoing "
                "the last. The rig is probably stronger or later than its model"
            )
        errors = [trial.scaled_error for trial in last]
        if len(last) < WINDOW or not first.above_noise or max(errors) > 3 * min(errors):
            return None
        ratio = min(errors) / max(first.scaled_error, ROUNDING)
        if ratio > WORSE * self._error.allowed and min(errors) > WORSE * self._floor:
            return (
                f"for {WINDOW} trials the error has stayed above the first trial's, by "
                f"{ratio:.3g} times or more. Check the model, the limits and the sensor"
            )
        return None

    def _over_ceiling(self, errors: list[float], rising: bool, opening: bool) -> bool:
        first, peak = self._expected[0], max(self._expected)
        if first < SIZEABLE:
            # The model expects next to no error, so the first trial may be lucky noise. The
            # yardstick is then the largest error before the last two trials.
            self._ceiling = max(self._ceiling, errors[0], peak, ROUNDING)
            doubling = rising and all(2 * a < b for a, b in pairwise(errors))
            return doubling and errors[-1] > FAR_OVER_FORECAST * self._ceiling
        if opening:
            # The rig's first error may be larger than the model's, and all that follows with it.
            self._ceiling = peak * max(1.0, errors[0] / first)
        return errors[-1] > (OVER_FORECAST if rising else FAR_OVER_FORECAST) * self._ceiling


def _rising(errors: Sequence[float]) -> bool:
    return all(a < b for a, b in pairwise(errors))


def advice_on_divergence(problem: Problem, moved: Signal) -> str:
    """What diverges fastest has come to make up most of the output's last change."""
    setup, scaled = problem.setup, np.nan_to_num(moved / problem.scales.outputs)
    scaled /= np.abs(scaled).max() or 1
    padded = setup.samples * (1 if problem.periodic else 4)
    power = (np.abs(np.fft.rfft(scaled, padded, axis=0)) ** 2).sum(axis=1)
    hertz = np.fft.rfftfreq(padded, setup.sample_time)[np.argmax(power)]
    lowest = 1 / (setup.samples * setup.sample_time)
    where = f"near {hertz:.3g} Hz" if hertz >= lowest else f"below {lowest:.3g} Hz"
    return f"The fault lies {where}. {OFFER}"


def diverged(alarm: str, number: int, best: int | None, run: Path) -> Diverged:
    offer = f" {command('resume', run, '--adapt')}" * alarm.endswith(OFFER)
    kept = f" The best input, of trial {best}, is kept in the run file." * (best is not None)
    return Diverged(f"The guard stopped the run after trial {number}: {alarm}{offer}.{kept}")
