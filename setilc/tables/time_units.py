"""The unit of a time column that states none, from all else that is known."""

from typing import NamedTuple

import numpy as np

from setilc.tables.table import Column, Table
from setilc.tables.timing import is_time, time_unit
from setilc.tables.units import parse_unit
from setilc_core.signals import Array

SCALES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "100ns": 1e-7}
SCALES |= {"min": 60.0, "h": 3600.0, "day": 86400.0}

_EPOCHS = {
    "ms": (9e11, 4e12),
    "us": (9e14, 4e15),
    "100ns": (1.2e17, 6.6e17),  # Windows counts from 1601, and .NET from the year 1.
    "ns": (9e17, 4e18),
}
"""A count from the start of 1970 lies in these ranges from 1998 to 2096."""
_SLOWEST = 100.0
"""Seconds between samples, at most, of any rig that is worth logging by the date."""


class Inferred(NamedTuple):
    unit: str
    remark: str = ""
    """What the user is told, unless the file states the step or seconds are borne out."""
    other: str = ""
    """Another unit, in which the time would step by the sample time."""


def infer_unit(
    table: Table, time: Column, values: Array, signal: Column, expected: float | None
) -> Inferred:
    """Take the first evidence that fits. The sample time alone proves only seconds.

    A profile with a row a second, for a rig at 1 kHz, must not become one a thousand times faster.
    """
    span = float(values[-1] - values[0])
    steps = np.diff(values[:100_000])
    mean = span / (len(values) - 1)
    # Gaps spoil the mean, and rounding spoils the median.
    own = (mean, float(np.median(steps)))
    by_sample_time = fitting_unit(own, expected)
    if unit := fitting_unit(own, signal.step):
        return Inferred(unit)
    taken = f"{table.path}, {table.describe(time)} has no unit, and was taken to be in"
    if epoch := next((u for u, (low, high) in _EPOCHS.items() if low < values[0] < high), ""):
        # Nanoseconds since a phone was switched on look like a date too, but with absurd steps.
        if by_sample_time and mean * SCALES[epoch] > _SLOWEST:
            return Inferred(
                by_sample_time, f"{taken} {by_sample_time}, which fits the sample time."
            )
        return Inferred(epoch, f"{taken} {epoch}, which makes it a date of our time.")
    if by_sample_time == "s":
        return Inferred("s")
    for seconds, evidence in _spans(table, time):
        if unit := fitting_unit((span, span + mean), seconds):
            return Inferred(unit, f"{taken} {unit}, which fits {evidence}." * (unit != "s"))
    fix = f"If that is wrong, give its unit with {naming(table, time, by_sample_time or 'ms')}."
    stated = f" The file itself states a step of {signal.step:g} s." if signal.step else ""
    fits = f" In {by_sample_time} it would fit the sample time." * bool(by_sample_time)
    remark = f"{taken} seconds, so the file lasts {span:.6g} s.{stated}{fits} {fix}"
    return Inferred("s", remark, by_sample_time)


def fitting_unit(amounts: tuple[float, ...], seconds: float | None) -> str:
    """Return the unit in which one of the amounts is that many seconds, if there is one."""
    fitting = (
        unit
        for unit, scale in SCALES.items()
        if seconds and any(abs(amount * scale / seconds - 1) < 0.05 for amount in amounts)
    )
    return next(fitting, "")


def naming(table: Table, time: Column, unit: str) -> str:
    """Return how the user says that this column is time, in this unit."""
    unique = time.name and [column.name for column in table.columns].count(time.name) == 1
    name = time.name if unique else table.columns.index(time) + 1
    return f'the `time` option: "{name} ({unit})"'


def _spans(table: Table, time: Column) -> list[tuple[float, str]]:
    """Return what else in the file tells how long it lasts, in seconds."""
    spans = []
    for other in table.columns:
        unit = parse_unit(time_unit(other)) if is_time(other) else None
        if unit and unit.kind == "s" and len(other.values) == len(time.values):
            span = (other.values[-1] - other.values[0]) * unit.scale
            spans.append((float(span), table.describe(other)))
    return spans + [(span, "the times at which the file begins and ends") for span in table.spans]
