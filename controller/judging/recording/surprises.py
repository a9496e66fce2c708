"""Whether a recording lies further from its prediction than model error and noise explain."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from controller.judging.recording import faults
from controller.judging.recording.faults import Fault
from controller.judging.recording.trace import Trace, size
from setilc_core.signals import Array

REMEMBERED = 12
OUTGROWN = 8.0
"""A trial whose step and surprise were both this much larger than the latest is forgotten."""
ORDINARY_FACTOR, ORDINARY_DELAY = 4.5, 0.04
"""A model may be wrong by this gain, and by this share of the trial, before any trial tells."""
SLIGHT_SHAPED, SLIGHT = 0.003, 0.02
"""Shares of an output's scale below which a surprise is let pass: with a fault's shape, or not."""


@dataclass(frozen=True, eq=False)
class Miss:
    """RMS figures of one trial, in units of the outputs' scales."""

    moved: float
    """The expected change, of the output that was to move most."""
    surprise: Array
    """How far each output lay from its prediction."""


class Surprises:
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
        """Whether a step of about this size has been seen before."""
        return any(moved <= 10 * miss.moved for miss in self._misses)

    def as_last_time(self, miss: Miss, output: int) -> bool:
        """Whether the model is wrong by the same share of the step as in the last trial."""
        if not self._misses:
            return False
        last = self._misses[-1]
        now, then = miss.surprise[output] * last.moved, last.surprise[output] * miss.moved
        return bool(abs(now - then) < 0.25 * then)

    def fault(
        self, output: int, trace: Trace, moved: float, excess: float, first: bool
    ) -> Fault | None:
        """`excess` is the scaled surprise, less what the law's doubt and the sensor explain."""
        if excess <= 0 or len(trace.y) < faults.FEWEST_SAMPLES:
            return None
        if not first and len(self._misses) < 2 and faults.is_offset(trace):
            return faults.different(trace)
        shaped, level, any_shape = self._bounds(output, moved)
        odd = excess > shaped and not first
        if not odd and (
            excess <= SLIGHT + 0.05 * moved or self._model_may_err(trace, moved, first)
        ):
            return None
        name, lag, factor = trace.channel.name, faults.find_shift(trace), faults.find_factor(trace)
        if lag and (odd or abs(lag) > max(8, ORDINARY_DELAY * len(trace.y))):
            when = "late" if lag > 0 else "early"
            return Fault("shifted", f"{name} comes {abs(lag)} sample{'s' * (abs(lag) > 1)} {when}")
        if factor and (odd or not _ordinary(factor)):
            return Fault("rescaled", f"{name} is {factor:.3g} times as large as expected")
        offset = trace.surprise.std() < faults.EXPLAINED * size(trace.surprise)
        return faults.different(trace) if excess > (level if offset else any_shape) else None

    def _bounds(self, output: int, moved: float) -> tuple[float, float, float]:
        """Return the largest ordinary surprise: a shift or a factor, an offset, and any other."""
        if not self.covers(moved):
            return (ORDINARY_FACTOR - 1) * moved + SLIGHT, np.inf, np.inf
        surprises = np.array([miss.surprise[output] for miss in self._misses])
        steps = np.array([max(miss.moved, 1e-300) for miss in self._misses])
        from_model = (surprises * (np.minimum(moved, 10 * steps) / steps))[-3:].max()
        # A surprise as large as its step was probably not caused by that step.
        from_noise = (surprises * (np.minimum(surprises, steps) / steps) ** 3).max()
        shaped = 0.3 * moved + 2 * from_model + 3 * from_noise + SLIGHT_SHAPED
        level = shaped + 3 * surprises.max() + SLIGHT
        return shaped, level, 6 * moved + 4 * from_model + 5 * surprises.max() + SLIGHT

    def _model_may_err(self, trace: Trace, moved: float, first: bool) -> bool:
        """Whether even a gross shift or factor would be an ordinary error of the model."""
        should, came = size(trace.expected), trace.surprise + trace.expected
        if should < 0.4 * trace.predicted.std() or not should:
            return first or size(trace.surprise) <= should
        gain = float(np.mean(came * trace.expected)) / should**2
        mere_gain = size(came - gain * trace.expected) < faults.EXPLAINED * size(trace.surprise)
        return self.covers(moved) or (mere_gain and _ordinary(gain))


def _ordinary(gain: float) -> bool:
    return 1 / ORDINARY_FACTOR < abs(gain) < ORDINARY_FACTOR
