"""`Feedforward`: the inverse of what a run learned, for references that it never saw.

`lesson` gathers what the run knows, `inverse` inverts it, `anchoring` corrects that with the best
trial, and `shortening` cuts it to a few taps. The result runs as a `filter`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.adapting.curves import Curves
from controller.adapting.learned import LearnedModel
from controller.feedforward.anchoring import anchored
from controller.feedforward.filter import Filter, limited
from controller.feedforward.gains import Gains, fit_gains
from controller.feedforward.inverse import Inverse, invert
from controller.feedforward.lesson import TINY, Lesson, power
from controller.feedforward.shortening import Shortening
from controller.metrics import Trial
from controller.operating.events import State
from controller.problem import Problem
from controller.store.reader import RunReader
from plant_sim.frequency import is_constant
from setilc_core.advice import command, warn
from setilc_core.channels import values
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal
from setilc_core.units import amount, number

MOST_TAPS = 16_384
MARGIN = 0.05
"""A reference may pass the learned range by this share of it, unremarked."""
OUT_OF_BAND = 0.01
"""The same for its share that lies outside the band."""
POOR = 0.1
WHY = "The run may need more trials, or the rig may be one that no filter of this length inverts."
OVERRULED = 1.3
"""The run's own curves give way only to others that do this many times better."""


@dataclass(frozen=True, eq=False)
class Taps:
    """u[k] = offset + Σ values[i] r[k + preview - i].

    With several channels, `values` is (length, inputs, outputs).
    """

    values: Array
    preview: int
    offset: Array
    error: float
    """The share of the learned motion's RMS that is left, with the curves around these taps."""

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return (
            f"{len(self)} tap{'s' * (len(self) > 1)}, with a preview of {self.preview} "
            f"sample{'s' * (self.preview != 1)}, should leave {number(100 * self.error, 2)} % of "
            "the learned motion."
        )


class Feedforward:
    """Call it with a reference, (samples, outputs), for the input, (samples, inputs)."""

    def __init__(self, run: RunReader, problem: Problem, taps: int | None = None) -> None:
        self._lesson = lesson = _lesson(run, problem)
        self._corrected = bool(run.learned_after())
        self._inverse = invert(lesson)
        self._length = None if taps is None else _checked_length(taps)
        self.inputs, self.outputs = problem.channels, problem.setup.outputs
        self.sample_time = problem.setup.sample_time
        self.trial = lesson.best.number
        """The run's best trial, which it was checked against."""
        self.range = np.column_stack([problem.reference.min(axis=0), problem.reference.max(axis=0)])
        """The least and the greatest value of each output's learned reference."""
        self.bandwidth = self._hertz(self._inverse.band[1])
        """The frequency, in Hz, at which it passes only half of a reference."""

    @cached_property
    def _shortening(self) -> Shortening:
        return _best_form(self._lesson, self._inverse)

    @cached_property
    def filter(self) -> Filter:
        shortening = self._shortening
        return shortening.shortest if self._length is None else shortening.of_length(self._length)

    @property
    def preview(self) -> int:
        """The number of samples by which it looks ahead."""
        return self.filter.preview

    @cached_property
    def gains(self) -> Gains:
        """The terms that a motion controller has, fitted to the best trial."""
        problem = self._lesson.problem
        plain = np.array_equal(problem.initial_input, problem.reference)
        start = problem.initial_input if plain else values(self.inputs, "safe")
        return fit_gains(self._lesson, self._inverse.centre, start)

    def taps(self, length: int | None = None) -> Taps:
        """Return the best filter of this length, or else the one that is in use."""
        if length is None:
            return self._own_taps
        return self._described(self._shortening.of_length(_checked_length(length)))

    @cached_property
    def _own_taps(self) -> Taps:
        return self._described(self.filter)

    def _described(self, filter: Filter) -> Taps:
        taps = filter.taps[:, 0, 0] if filter.taps[0].size == 1 else filter.taps
        return Taps(taps, filter.preview, filter.offset, self._shortening.error(filter))

    def __call__(self, reference: ArrayLike, periodic: bool | None = None) -> Signal:
        """After a periodic run, a reference that ends where it starts is taken for one period."""
        r = _checked(reference, len(self.outputs))
        if periodic is None:
            steps = np.abs(np.diff(r, axis=0)).max(axis=0, initial=0)
            periodic = self._lesson.problem.periodic and (np.abs(r[0] - r[-1]) <= 2 * steps).all()
        wanted = self.filter.input(r, periodic)
        u = limited(wanted, self.inputs, self.sample_time, periodic)
        for caution in (
            self._out_of_range(r) + self._out_of_band(r, periodic) + self._cut(wanted, u)
        ):
            warn(caution)
        if (error := self.taps().error) > POOR:
            warn(f"The feedforward leaves {100 * error:.0f} % of even the learned motion. {WHY}")
        return u

    def __repr__(self) -> str:
        return "\n".join([*self.description, repr(self.gains)])

    @property
    def description(self) -> list[str]:
        """Sentences on what it is good for."""
        ranges = [self._range(i) for i in range(len(self.outputs))]
        more = f", and {len(ranges) - 4} more outputs" * (len(ranges) > 4)
        lowest = self._hertz(self._inverse.band[0])
        band = f"from {amount(lowest, 'Hz', 2)} " if lowest else "up "
        lines = [
            f"The feedforward was learned with {', '.join(ranges[:4])}{more}, and holds "
            f"{band}to {amount(self.bandwidth, 'Hz', 2)}.",
            repr(self.taps()) + f" {WHY}" * (self.taps().error > POOR),
        ]
        if kinds := sorted({curve.kind for curve in self.filter.curves}):
            lines.append(f"Around the taps it undoes the rig's curves: {', '.join(kinds)}.")
        if not self._corrected:
            lines.append("The run never corrected its model, so it rests on the stated one.")
        if (feedback := self._lesson.problem.setup.feedback) is not None:
            lines.append(f"Add it to the {feedback.inject} of the same feedback loop.")
        return lines

    def _hertz(self, angle: float) -> float:
        return angle / (2 * np.pi * self.sample_time)

    def _range(self, i: int) -> str:
        low, high = (amount(x, self.outputs[i].unit) for x in self.range[i])
        return f"{self.outputs[i].name} from {low} to {high}"

    def _out_of_range(self, r: Signal) -> list[str]:
        past = np.maximum(self.range[:, 0] - r, r - self.range[:, 1])
        return [
            f"The reference reaches {self.outputs[i].amount(r[past[:, i].argmax(), i])}, outside "
            f"the learned range: {self._range(i)}. The rig may answer otherwise there."
            for i in np.flatnonzero(past.max(axis=0) > MARGIN * np.ptp(self.range, axis=1)).tolist()
        ]

    def _out_of_band(self, r: Signal, periodic: bool) -> list[str]:
        lesson, (lowest, highest) = self._lesson, self._inverse.band

        def shares(signal: Signal, periodic: bool) -> Array:
            squares = power(signal * lesson.weight.max(axis=0), periodic)
            at = np.linspace(0, np.pi, len(squares))
            outside = squares[at < lowest].sum(), squares[at > highest].sum()
            return np.asarray(np.sqrt(outside / (squares.sum() + TINY)))

        allowed = np.maximum(2 * shares(lesson.motion, lesson.problem.periodic), OUT_OF_BAND)
        sides = zip(
            ("below", "above"), (lowest, highest), shares(r, periodic), allowed, strict=True
        )
        return [
            f"{100 * share:.0f} % of the reference lies {side} "
            f"{amount(self._hertz(edge), 'Hz', 2)}, outside the learned bandwidth, and the "
            "feedforward leaves that out. Learn on a motion that has those frequencies."
            for side, edge, share, most in sides
            if share > most
        ]

    def _cut(self, wanted: Signal, u: Signal) -> list[str]:
        cut = np.abs(wanted - u).max(axis=0) > OUT_OF_BAND * np.abs(wanted).max(axis=0)
        return [
            f"The reference needs more of {self.inputs[j].name} than its limits allow, so the "
            "input was cut to them. Make the motion smaller or slower."
            for j in np.flatnonzero(cut)
        ]


def how_to_go_on(run: RunReader) -> str:
    """Return the advice for a run that has learned too little."""
    if (state := run.progress().state) in (State.FAILED, State.DIVERGED):
        for event in reversed([*run.events()]):
            if event.kind == state:
                return f"First put right what stopped it. {event.message}"
    return f"Play more trials with {command('resume', run.path)}."


def _lesson(run: RunReader, problem: Problem) -> Lesson:
    if not is_constant(problem.model.plant):
        raise InputError(
            f"The model of {run.path} varies with time, so no filter inverts it for another "
            "motion. Export its input, with --best-input."
        )
    stored, best = run.learned(), run.best_trial()
    if best is None or not (stored or (problem.modelled and _tried(run.trial(best), problem))):
        lacks = "has no sound trial" if best is None else "has not learned how its rig answers"
        raise InputError(f"{run.path} {lacks} yet. {how_to_go_on(run)}")
    return Lesson.of(problem, run.trial(best), LearnedModel.of(stored) if stored else None)


def _tried(best: Trial, problem: Problem) -> bool:
    """A trial that left the rig standing, when it should move, says nothing of a stated model."""
    played = best.u if best.drive is None else best.drive
    return bool(np.ptp(played, axis=0).any() or not np.ptp(problem.reference, axis=0).any())


def _best_form(lesson: Lesson, inverse: Inverse) -> Shortening:
    """Choose among the run's curves, more curves beside those, and others in their place."""
    forms = [(1.0, whole) for whole in anchored(lesson, inverse)]
    if lesson.curves:
        afresh = replace(lesson, curves=Curves(periodic=lesson.problem.periodic))
        forms.append((OVERRULED, anchored(afresh, inverse)[-1]))
    tried = [(handicap, Shortening(lesson, inverse, whole)) for handicap, whole in forms]
    return min(tried, key=lambda each: each[0] * each[1].price(each[1].shortest))[1]


def _checked_length(length: int) -> int:
    if isinstance(length, bool) or not isinstance(length, Integral) or not 0 < length <= MOST_TAPS:
        raise InputError(f"A filter cannot have {length!r} taps. Give from 1 to {MOST_TAPS}.")
    return int(length)


def _checked(reference: ArrayLike, outputs: int) -> Signal:
    try:
        r = np.asarray(reference).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("The reference must be an array of real numbers.") from None
    r = r[:, None] if r.ndim == 1 and outputs == 1 else r
    if r.ndim != 2 or r.shape[1] != outputs or not len(r):
        raise InputError(
            f"The reference has shape {r.shape}. It must be (samples, {outputs}), with a column "
            "for each output."
        )
    if not np.isfinite(r).all():
        sample = np.argmin(np.isfinite(r).all(axis=1))
        raise InputError(f"The reference is not a finite number at sample {sample}. Correct it.")
    return r
