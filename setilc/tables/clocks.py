"""When a signal's samples were taken, and whether that keeps the sample time."""

from dataclasses import dataclass, replace

import numpy as np

from setilc.tables.table import Column, Table
from setilc.tables.time_units import Inferred, infer_unit, naming
from setilc.tables.timing import time_unit
from setilc.tables.units import is_time_unit, ratio
from setilc_core.errors import InputError
from setilc_core.signals import Array

_MANY = 1_000_000
"""So many steps show the usual one, and spare a copy of them all."""
_FEWEST_TICKS = 200
"""Rounded time gives the rate to 0.1 % once it has changed this often."""


@dataclass(frozen=True, eq=False)
class Clock:
    source: str
    count: int
    step: float
    """The mean step, in seconds."""
    start: float | None
    """The first sample's time, if the file gives it."""
    stamps: Array | None = None
    """Each sample's time after the first, unless the steps are all `step`."""
    jitter: float = 0.0
    usual: float | None = None
    """The median step, where there are gaps."""
    gap: str = ""
    hint: str = ""
    guess: str = ""
    """What to tell the user, if the unit of time was guessed."""
    doubtful: bool = False
    """It was taken as seconds, but would keep the sample time in another unit."""

    @property
    def span(self) -> float:
        return self.step * (self.count - 1) if self.stamps is None else float(self.stamps[-1])

    @property
    def nominal(self) -> float:
        """The step as it was meant: 1 s, where it jitters about 1.0003 s."""
        nominal = float(f"{self.step:.1g}")
        near = abs(nominal - self.step) <= min(self.jitter, 0.005 * self.step)
        return self.usual or (nominal if near else float(f"{self.step:.9g}"))

    def times(self) -> Array:
        return (
            np.arange(self.count, dtype=float) * self.step if self.stamps is None else self.stamps
        )

    def keeps(self, sample_time: float) -> bool:
        # A clock that jitters also drifts, and a sample time may be typed to three digits.
        tolerance = 0.002 + min(self.jitter / self.step, 0.02)
        return not self.gap and abs(self.step / sample_time - 1) <= tolerance

    def require(self, sample_time: float) -> None:
        if self.gap:
            raise InputError(self.gap)
        if not self.keeps(sample_time):
            raise InputError(
                f"{self.source} is sampled every {self.step:.6g} s, but the sample time is "
                f"{sample_time:.6g} s. Change the sample time, or set the `resample` option."
                f"{self.hint}"
            )


def stated_clock(table: Table, signal: Column) -> Clock | None:
    """Return the clock that a file gives in words, as a step and perhaps a start."""
    if signal.step is None:
        return None
    count = len(signal.values)
    # A slower channel's column ends before the others.
    if any(column.step and column.step < signal.step for column in table.columns):
        count = _filled(signal)
    hint = " If the file misstates its rate, set the `time` option to false."
    return Clock(str(table.path), count, signal.step, signal.start, hint=hint)


def read_clock(table: Table, time: Column, signal: Column, expected: float | None) -> Clock | None:
    """Read a time column. `expected` is a step that rounded times are tried against."""
    if (stated := time_unit(time)) and not is_time_unit(stated):
        raise InputError(
            f"{table.path}, {table.describe(time)}: {stated!r} is not a known unit of "
            "time. Use s, ms, us, ns, min or h, or set the `time` option to false."
        )
    values = table.numbers(time, slice(0, max(_filled(time), _filled(signal))))
    if len(values) < 2:
        return None
    unit = Inferred(stated) if stated else infer_unit(table, time, values, signal, expected)
    clock = _clock(table, time, values, ratio(unit.unit, "s") or 1.0, (signal.step, expected))
    hint, fix = "", naming(table, time, unit.other or "ms")
    if unit.other:
        hint = f" It would fit as time ({unit.other}). If that is its unit, say so with {fix}."
    elif not stated and unit.unit == "s":
        hint = f" If its time is not in seconds, give the unit with {fix}."
    return replace(clock, hint=hint, guess=unit.remark, doubtful=bool(unit.other))


def _clock(
    table: Table,
    time: Column,
    values: Array,
    scale: float,
    likely: tuple[float | None, float | None],
) -> Clock:
    t = values - values[0]
    t *= scale
    steps = np.diff(t)
    start = None if time.kind == "clock" else float(values[0]) * scale
    step, least, most = float(np.mean(steps)), float(steps.min()), float(steps.max())
    usual = step if most < 1.25 * least else float(np.median(steps[:: len(steps) // _MANY | 1]))
    if least > 0 and max(most - usual, usual - least) <= 0.75 * usual:
        steps -= step
        jitter = float(np.sqrt(np.dot(steps, steps) / len(steps)))
        return Clock(str(table.path), len(t), step, start, t, jitter)
    if least >= 0 < most and (true := _unrounded(t, steps, likely)):
        return Clock(str(table.path), len(t), true, start)
    if least <= 0:
        sample = int(np.argmax(steps <= 0)) + 1
        rate = f" It is sampled about every {step:.2g} s." * (least == 0 < most)
        if rate and (expected := likely[1]):
            rate = f"{rate[:-1]}, and the sample time is {expected:.6g} s."
        raise InputError(
            f"{table.place(time, sample)}: time goes from {values[sample - 1]:.10g} to "
            f"{values[sample]:.10g}, but must rise.{rate} Sort the rows and delete repeated ones, "
            "save time with more digits, or set the `time` option to false to ignore it."
        )
    sample = int(np.argmax(np.abs(steps - usual) > 0.75 * usual))
    gap = (
        f"{table.place(time, sample + 1)}: time steps by {steps[sample]:.4g} s here, and by "
        f"{usual:.4g} s elsewhere. Mend the gap, or set the `resample` option to interpolate."
    )
    return Clock(str(table.path), len(t), step, start, t, usual=usual, gap=gap)


def _filled(column: Column) -> int:
    if not np.isnan(column.values[-1]):
        return len(column.values)
    return len(column.values) - int(np.argmin(np.isnan(column.values[::-1])))


def _unrounded(t: Array, steps: Array, likely: tuple[float | None, ...]) -> float | None:
    """Return the step of an even clock that gives these times when it is rounded, if one does."""
    # With a fixed number of significant digits, the coarsest times are at one end.
    ends = (steps[:_MANY], steps[: -_MANY - 1 : -1])
    digit = max(min(end[end > 0][:10], default=0.0) for end in ends)
    count, fitted = len(t), None
    if np.count_nonzero(steps) >= _FEWEST_TICKS:
        moment = np.dot(np.arange(count, dtype=float), t) - (count - 1) / 2 * t.sum()
        fitted = float(f"{12 * moment / (count**3 - count):.9g}")  # The least-squares slope.
    for step in filter(None, (*likely, fitted)):
        rounding = np.linspace(0, step * (count - 1), count)
        rounding -= t
        # Where the last digit is one step, a lost or repeated row would pass for rounding.
        if abs(digit / step - 1) > 0.2 and np.ptp(rounding) <= 1.02 * digit:
            return step
    return None
