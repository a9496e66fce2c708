"""Chosen columns, each with its own clock, and how they come onto one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from setilc.tables.choice import Pick, named_columns
from setilc.tables.clocks import Clock, read_clock, stated_clock
from setilc.tables.limits import MAX_ROWS
from setilc.tables.table import Column, Kind, Table
from setilc.tables.telling import tell
from setilc.tables.timing import even_column, find_time, is_time, steady_step, time_unit
from setilc.tables.units import parse_unit, split_unit
from setilc_core import resampling
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal

TimeChoice: TypeAlias = str | int | None
"""A column's name or number, None to find it, or False to ignore the file's time."""

_ON_TIME = 1e-3
"""A sample this share of a step from its place is in it: large time stamps lack the digits."""
_LOST = 0.2
"""The share of a signal's RMS that resampling may lose before the user is told."""
_SPARSE = 0.8
"""A signal that fills less than this share of the rows may have a slower clock of its own."""


@dataclass(frozen=True, eq=False)
class Trace:
    table: Table
    column: Column
    clock: Clock | None
    time: Column | None = None
    """The column that the clock was read from."""

    @property
    def count(self) -> int:
        return self.clock.count if self.clock else len(self.column.values)

    def numbers(self, first: int = 0, end: int | None = None, missing: float = 0.0) -> Array:
        return self.table.numbers(self.column, slice(first, end or self.count), missing)


def is_ignored(time: TimeChoice) -> bool:
    return time is False or (isinstance(time, str) and time.lower() in ("false", "none"))


def with_named_time(table: Table, time: TimeChoice) -> Table:
    """Make the column that the user names the only time. "stamp (ns)" also gives its unit."""
    if time is None or is_ignored(time):
        return table
    name, unit = split_unit(time) if isinstance(time, str) else (time, "")
    whole = not parse_unit(unit) or any(column.title == time for column in table.columns)
    chosen = named_columns(table, time if whole else name)[0]
    unit = time_unit(chosen) if whole else unit
    if chosen.kind == "notes":
        table.numbers(chosen)
    kind: Kind = "clock" if chosen.kind == "clock" else "time"
    named = replace(chosen, kind=kind, unit_row=unit)
    columns = tuple(named if column is chosen else column for column in table.columns)
    return replace(table, columns=columns, time=named)


def trace(picks: Sequence[Pick], time: TimeChoice, expected: float | None) -> list[Trace]:
    used = [column for _, column in picks]
    read: dict[tuple[Column, float | None], Clock | None] = {}
    traces = []
    for table, column in picks:
        table.require_usable(column)
        if column.kind == "notes":
            table.numbers(column)
        clock = None if is_ignored(time) else stated_clock(table, column)
        own = None
        if not is_ignored(time) and (own := table.time or find_time(table, column, used, expected)):
            _require_as_long(Trace(table, column, None), Trace(table, own, None))
            table, column, own = _own_rows(table, column, own)
            if (key := (own, column.step)) not in read:
                read[key] = read_clock(table, own, column, expected)
            if clock and _is_anothers(read[key], column, table):
                own = None
            else:
                clock = read[key]
        traces.append(Trace(table, column, clock, own))
    return traces


def _own_rows(table: Table, signal: Column, time: Column) -> tuple[Table, Column, Column]:
    """Where signals take turns in the rows, an empty cell is no sample. Keep this one's rows."""
    if signal.lines is None or (signal.fault and not signal.fault.only_gaps):
        return table, signal, time
    held = np.isfinite(signal.values)
    rows = np.flatnonzero(held)
    if len(rows) < 3 or len(rows) > _SPARSE * (rows[-1] - rows[0] + 1):
        return table, signal, time
    # Samples that were lost leave gaps at random, in rows that no other signal has to itself.
    others = (c for c in table.columns if c.kind == "numbers" and c.lines is signal.lines)
    turns = any(_takes_turns(np.isfinite(other.values), held) for other in others)
    if not turns and steady_step(replace(time, values=time.values[rows])) is None:
        return table, signal, time
    lines = signal.lines[rows]
    own = {c: replace(c, values=c.values[rows], lines=lines, fault=None) for c in (signal, time)}
    columns = tuple(own.get(column, column) for column in table.columns)
    tell(
        f"{table.path}, {table.describe(signal)} has a value in {len(rows):,} of {len(held):,} "
        "rows. The others were taken to belong to other signals."
    )
    return replace(table, columns=columns), own[signal], own[time]


def _takes_turns(one: NDArray[np.bool_], other: NDArray[np.bool_]) -> bool:
    return bool(np.count_nonzero(one & other) < np.count_nonzero(one) / 10)


def tell_assumed(traces: Sequence[Trace], sample_time: float | None) -> None:
    """Say what was guessed of the time, once for each file."""
    remarks = (_assumed(each, traces, sample_time) for each in traces)
    for remark in filter(None, dict.fromkeys(remarks)):
        tell(remark)


def _assumed(each: Trace, traces: Sequence[Trace], sample_time: float | None) -> str:
    if each.clock or not sample_time:
        return each.clock.guess if each.clock else ""
    table, even = each.table, even_column(each.table)
    remark = (
        f"{table.path} is read without time, so its rate is assumed: one row every "
        f"{sample_time:g} s, the sample time."
    )
    if even and not is_time(even) and all(even is not other.column for other in traces):
        remark += (
            f" Its {table.describe(even)} rises evenly, by {steady_step(even):.6g}. If that is "
            "time, name it with the `time` option."
        )
    return remark


def require_clock(each: Trace) -> Clock:
    if each.clock is None:
        raise InputError(
            f'{each.table.path} has no time column to resample from. Add one named "time", '
            "name it with the `time` option, or leave out the `resample` option."
        )
    return each.clock


def as_they_are(traces: Sequence[Trace], sample_time: float | None) -> tuple[Signal, float | None]:
    """Return the samples and their step, which must be `sample_time` if that is given."""
    timed = [(each, each.clock) for each in traces if each.clock]
    for each, clock in timed:
        first, reference = timed[0]
        pair = f"{_name(first)} and {_name(each)}"
        if not reference.gap and not clock.gap and not clock.keeps(reference.step):
            raise InputError(
                f"{pair} have different time steps, {reference.step:.6g} and {clock.step:.6g} s. "
                "Set the `resample` option, or save them at one rate."
            )
        sample_time = sample_time or clock.nominal
        clock.require(sample_time)
        if abs(_origin(clock, reference) - _origin(reference, clock)) > sample_time:
            raise InputError(f"{pair} start at different times. Set the `resample` option.")
    for each in traces:
        _require_as_long(traces[0], each)
    signal = np.column_stack([each.numbers() for each in traces])
    tell_assumed(traces, sample_time)
    return signal, sample_time


def resampled(
    traces: Sequence[Trace], sample_time: float | None, held: int | None = None
) -> tuple[Signal, float | None]:
    """Return the time that all cover, at `sample_time` or else at the slowest one's rate.

    A reference is interpolated. A record is averaged, and its first `held` columns are inputs.
    """
    if all(each.count < 2 for each in traces):
        return as_they_are(traces, sample_time)
    clocks = [require_clock(each) for each in traces]
    if not sample_time and all(clock.keeps(clocks[0].step) for clock in clocks):
        return as_they_are(traces, None)
    step = sample_time or max(clock.nominal for clock in clocks)
    known = all(clock.start is not None for clock in clocks)
    starts = [(clock.start or 0.0) * known for clock in clocks]
    begin = max(starts)
    if held is not None and begin < 0:  # A generator's steps fall on the trigger.
        begin = math.ceil(begin / step - 1e-6) * step
    span = min(start - begin + clock.span for start, clock in zip(starts, clocks, strict=True))
    count = math.floor(span / step + _ON_TIME) + 1
    if not 0 < count <= MAX_ROWS:
        raise InputError(
            f"{traces[0].table.path} lasts {max(span, 0):.4g} s, which is {max(count, 0):,} "
            f"samples of {step:g} s. Check the sample time, and the unit of the time column."
        )
    columns = []
    for n, (each, clock, start) in enumerate(zip(traces, clocks, starts, strict=True)):
        t, y = clock.times(), each.numbers()
        grid = np.arange(count, dtype=float) * step + (begin - start)
        if len(t) >= count and np.abs(t[:count] - grid).max() < _ON_TIME * step:
            columns.append(y[:count])
        elif held is None or not resampling.is_faster(clock.usual or clock.step, step):
            columns.append(resampling.interpolate(t, y, grid))
            if _aliases(t, y, grid, columns[-1], clock.usual or clock.step, step):
                tell(
                    f"{_name(each)} holds frequencies that a sample time of {step:g} s cannot "
                    "carry, and they now show as lower ones. Low-pass it, or sample faster."
                )
        else:
            mean = resampling.average_held if n < held else resampling.average_before
            columns.append(mean(t, y, grid, step))
    tell_assumed(traces, step)
    return np.column_stack(columns), step


def _aliases(t: Array, y: Array, grid: Array, taken: Array, step: float, width: float) -> bool:
    """Say whether much of a faster signal lies between the samples that were `taken` of it."""
    if not resampling.is_faster(step, width) or len(grid) < 4:
        return False
    some = np.flatnonzero((grid[0] <= t) & (t <= grid[-1]))[:: len(t) // 200_000 | 1]
    missed = resampling.interpolate(grid, taken, t[some]) - y[some]
    return bool(np.std(missed) > _LOST * np.std(y))


def _is_anothers(clock: Clock | None, column: Column, table: Table) -> bool:
    """Say whether a time column holds only for channels that state another step than this one."""
    steps = {other.step for other in table.columns if other.step}
    fitting = {step for step in steps if clock and abs(clock.step / step - 1) < 0.02}
    return bool(fitting) and column.step not in fitting


def _origin(clock: Clock, other: Clock) -> float:
    return 0.0 if clock.start is None or other.start is None else clock.start


def _name(each: Trace) -> str:
    return f"{each.table.path}, {each.table.describe(each.column)}"


def _require_as_long(first: Trace, each: Trace) -> None:
    if each.count != first.count:
        other = each.table.describe(each.column) if each.table is first.table else _name(each)
        raise InputError(
            f"{_name(first)} has {first.count} samples, but {other} has {each.count}. "
            "They must be equally long."
        )
