"""A table's time column: which it is, and whether it keeps the sample time."""

import math
from collections.abc import Sequence

import numpy as np

from setilc.tables.table import Column, Table, fold
from setilc.tables.units import parse_unit, split_suffix, split_unit
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal

_TIME_NAMES = frozenset(
    "t time times tout timestamp elapsed elapsedtime xvalue zeit temps tiempo tempo tijd".split()  # noqa: SIM905
)
_INDEX_NAMES = frozenset({"", "k", "n", "i", "#", "no", "nr", "index", "sample", "step", "row"})
_MAX_RESAMPLED = 20_000_000


def is_time(column: Column) -> bool:
    """Say whether a column's name or unit marks it as time. "T" may be a temperature."""
    if column.kind != "numbers":
        return column.kind == "clock"
    stem, suffix = split_suffix(column.name.rpartition(".")[2] if column.variable else column.name)
    rising = bool(np.all(np.diff(column.values) > 0))
    if unit := parse_unit(column.unit or suffix):
        return unit.kind == "s" and (rising or fold(stem) in _TIME_NAMES)
    if fold(stem) in _TIME_NAMES:
        return rising or stem != "T"
    unit = parse_unit(stem)
    return rising and len(stem) > 1 and unit is not None and unit.kind == "s"


def is_index(column: Column) -> bool:
    """Say whether a column only counts the rows."""
    counts = column.values[0] in (0, 1) and bool(np.all(np.diff(column.values) == 1))
    return counts and fold(column.name).rstrip(".") in _INDEX_NAMES


def steady_step(column: Column) -> float | None:
    """Return the step of a column that rises as evenly as a clock does."""
    steps = np.diff(column.values)
    if len(steps) < 2 or not np.all(np.isfinite(steps)):
        return None
    step = float(np.mean(steps))
    return step if step > 0 and np.all(np.abs(steps - step) < 0.1 * step) else None


def find_time(table: Table, used: Sequence[Column]) -> Column | None:
    """Return the time column that goes with the used ones. Numbers are finer than a clock."""
    found = [
        column
        for column in table.columns
        if column not in used and len(column.values) == len(used[0].values) and is_time(column)
    ]
    return min(found, key=lambda column: column.kind == "clock", default=None)


def fit_to_rate(
    table: Table, time: Column | None, signal: Signal, sample_time: float | None, resample: bool
) -> tuple[Signal, float | None]:
    """Return the signal at `sample_time`, or at the file's own rate, with that rate's step."""
    if len(signal) < 2 or (time is None and table.step is None):
        return signal, sample_time
    t = _seconds(table, time) if time else np.arange(len(signal), dtype=float) * (table.step or 0)
    steps = np.diff(t)
    step = float(np.mean(steps))
    typical = float(np.median(steps))
    uneven = np.abs(steps - typical) > 0.75 * typical
    if resample and (uneven.any() or sample_time):
        sample_time = sample_time or typical
        return _resample(table, t, signal, sample_time), sample_time
    if time and uneven.any():
        sample = int(np.argmax(uneven))
        raise InputError(
            f"{table.place(time, sample + 1)}: time steps by {steps[sample]:.4g} s here, and by "
            f"{typical:.4g} s elsewhere. Mend the gap, or set the `resample` option to interpolate."
        )
    # A clock that jitters also drifts, and a sample time may be typed to three digits.
    tolerance = 0.002 + min(float(np.std(steps)) / step, 0.02)
    if sample_time and abs(step / sample_time - 1) > tolerance:
        hint = ""
        if time and not _unit(time):
            hint = ' If its time is not in seconds, name the column like "time (ms)".'
        raise InputError(
            f"{table.path} is sampled every {step:.6g} s, but the sample time is "
            f"{sample_time:.6g} s. Change the sample time, or set the `resample` option.{hint}"
        )
    nominal = float(f"{step:.1g}")
    if abs(nominal - step) > min(float(np.std(steps)), 0.005 * step):
        nominal = float(f"{step:.9g}")
    return signal, sample_time or nominal


def _unit(column: Column) -> str:
    own = column.name if len(column.name) > 1 and parse_unit(column.name) else ""
    return column.unit or split_unit(column.title)[1] or split_suffix(column.name)[1] or own


def _seconds(table: Table, column: Column) -> Array:
    values = table.numbers(column)
    unit = parse_unit(_unit(column) or "s")
    if unit is None or unit.kind != "s":
        raise InputError(
            f"{table.path}, {table.describe(column)}: {_unit(column)!r} is not a known unit of "
            "time. Use s, ms, us, ns, min or h."
        )
    rises = np.diff(values) > 0
    if not rises.all():
        sample = int(np.argmin(rises)) + 1
        raise InputError(
            f"{table.place(column, sample)}: time goes from {values[sample - 1]:.10g} to "
            f"{values[sample]:.10g}, but must rise. Sort the rows and delete repeated ones, "
            "or save time with more digits."
        )
    return np.asarray((values - values[0]) * unit.scale)


def _resample(table: Table, t: Array, signal: Signal, sample_time: float) -> Signal:
    """Interpolate with monotone cubics, which are smooth and never overshoot the samples."""
    from scipy.interpolate import PchipInterpolator

    count = math.floor(t[-1] / sample_time + 1e-6) + 1
    if count > _MAX_RESAMPLED:
        raise InputError(
            f"{table.path} lasts {t[-1]:.4g} s, which is {count:,} samples of {sample_time:g} s. "
            "Check the sample time, and the unit of the time column."
        )
    grid = np.minimum(np.arange(count) * sample_time, t[-1])
    return np.asarray(PchipInterpolator(t, signal)(grid))
