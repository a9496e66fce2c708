"""What the report and the monitor draw, as plain arrays."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from controller.metrics import Trial
from controller.problem import Problem, learned_channels
from controller.transform import Transform
from controller.validation.channels import find_transform
from controller.validation.validate import prepare
from controller.validation.verdict import Verdict
from setilc.experiment.experiment import Experiment
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal
from setilc_core.units import amount

MAP_ROWS, MAP_COLUMNS = 200, 600
MAP_DECADES = 6
LARGEST = 1e100
"""Plotting libraries overflow on what a diverged run can hold."""
Span: TypeAlias = tuple[float, float]
OUTCOMES = {
    "floor": "at its floor",
    "improving": "still improving",
    "limited": "held by a limit",
    "stalled": "stalled",
}
MOST_SPANS = 500
NEAR = 0.3
"""A limit is brought into view when it is within this share of the signal's own height."""


class Counted:
    """Which samples' errors count. The first few are beyond the reach of any input, and
    `law.weights.error` may give others no weight.
    """

    def __init__(self, experiment: Experiment, verdict: Verdict) -> None:
        self._step = experiment.sample_time
        self.lead = 0 if experiment.setup.periodic else verdict.relative_degree or 0
        self.mask = np.ones((experiment.samples, len(experiment.outputs)), dtype=bool, order="F")
        """As (samples, outputs)."""
        weight = getattr(experiment.problem.law.rule, "error", None)
        # An output with no weight anywhere is only watched, so all of its error is shown.
        self.weighted = weight is not None and bool((weight.any(0) & ~weight.all(0)).any())
        if weight is not None and self.weighted:
            self.mask &= (weight > 0) | ~weight.any(axis=0)
        self.mask[: self.lead] = False
        self._spans: dict[tuple[int, ...], list[Span]] = {}

    def error(self, trial: Trial) -> Signal:
        """Return the error from sample `lead` on, with zeros where it has no weight."""
        e = trial.r - trial.believed
        return (np.where(self.mask, e, 0.0) if self.weighted else e)[self.lead :]

    def of(self, outputs: Sequence[int]) -> NDArray[np.bool_]:
        """Return the samples at which any of these outputs counts."""
        return np.asarray(self.mask[:, list(outputs)].any(axis=1))

    def spans(self, outputs: Sequence[int]) -> list[Span]:
        """Return the stretches of time in which none of these outputs counts.

        One too short to be seen beside the trial, or a pattern too fine, is left out.
        """
        if (key := tuple(outputs)) not in self._spans:
            found = stretches(~self.of(key)) if key else []
            wide = [(a, b) for a, b in found if self.weighted or b - a > len(self.mask) / 200]
            times = [((a - 0.5) * self._step, (b - 0.5) * self._step) for a, b in wide]
            self._spans[key] = times if len(times) <= MOST_SPANS else []
        return self._spans[key]


def far_limits(limits: Sequence[float], bottom: float, top: float, unit: str) -> str:
    """Name the nearest limit above the view, and the nearest below."""
    above = min((x for x in limits if x > top), default=None)
    below = max((x for x in limits if x < bottom), default=None)
    if above is not None and below == -above:
        return f"limits ±{amount(above, unit, 4)}"
    named = [amount(x, unit, 4) for x in (below, above) if x is not None]
    return f"limit{'s' * (len(named) > 1)} {', '.join(named)}" if named else ""


def stretches(where: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the start and the end of each run of True, as for a slice."""
    edges = np.flatnonzero(np.diff(np.r_[False, where, False])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def envelope(x: Array, y: Array, bins: int) -> tuple[Array, Array]:
    """Thin a curve to the least and greatest value in each bin of x, so that no spike is lost."""
    if len(x) <= 2 * bins:
        return x, y
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], bins, endpoint=False)))
    pairs = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.r_[x[starts].repeat(2), x[-1]], np.r_[pairs.ravel(), y[-1]]


def decades(values: Array) -> Array:
    """Return log10, with a gap for whatever a log scale cannot show."""
    return np.log10(np.where((values > 1 / LARGEST) & (values < LARGEST), values, np.nan))


def spectrum(e: Signal, sample_time: float) -> tuple[Array, Signal]:
    """Return frequencies in Hz, without zero, and each channel's amplitude at them."""
    amplitude = 2 * np.abs(np.fft.rfft(e.clip(-LARGEST, LARGEST), axis=0)) / len(e)
    if len(e) % 2 == 0:
        amplitude[-1] /= 2
    return np.fft.rfftfreq(len(e), sample_time)[1:].astype(float), amplitude[1:]


def map_trials(count: int) -> range:
    """Return the trials that the error map shows. A growing run keeps every second one of them."""
    return range(0, count, 2 ** math.ceil(math.log2(max(count / MAP_ROWS, 1))))


def map_row(e: Signal) -> Signal:
    """Return the largest |e| in each column of the map."""
    starts = np.linspace(0, len(e), min(len(e), MAP_COLUMNS), endpoint=False).astype(int)
    return np.maximum.reduceat(np.abs(e), starts)


def map_levels(rows: Array) -> tuple[Array, float, float]:
    """Return the map in decades, and the ends of its colour scale."""
    image = decades(rows)
    if np.isnan(image).all():
        return np.full_like(image, -1), -1, 0
    high = float(np.nanmax(image))
    low = min(max(float(np.nanpercentile(image, 10)), high - MAP_DECADES), high - 1)
    return np.nan_to_num(image, nan=low), low, high


def forecast_curve(verdict: Verdict) -> Array:
    return np.array(verdict.forecast.rms_error if verdict.forecast else (), dtype=float)


def applied_input(trial: Trial) -> Signal:
    """Return what the inputs' limits apply to."""
    return trial.u if trial.drive is None else trial.drive


def input_ceiling(setup: Setup) -> float:
    """Return the most that a trial's largest input can be."""
    return max(max(abs(c.min), abs(c.max)) for c in learned_channels(setup))


def set_transform(problem: Problem) -> Transform | None:
    """This designs the law again, which takes seconds for a large problem."""
    return find_transform(prepare(problem)[0])
