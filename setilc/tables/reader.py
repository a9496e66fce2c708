"""From paths to samples: open the format, choose the columns, check the time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from setilc.tables.capture import Window, cut
from setilc.tables.choice import Pick, choose, named_among, named_columns
from setilc.tables.formats import read_table
from setilc.tables.layout import HeaderChoice, Layout, Mark, title_row
from setilc.tables.table import Table
from setilc.tables.telling import reading
from setilc.tables.traces import TimeChoice, as_they_are, resampled, trace, with_named_time
from setilc.tables.units import split_unit
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Signal

Keys: TypeAlias = Sequence[str | int]
"""Columns by name, or by number from 1."""
Source: TypeAlias = Path | Table


@dataclass(frozen=True)
class ReadOptions:
    time: TimeChoice = None
    resample: bool = False
    sheet: str | None = None
    decimal: Mark | None = None
    header: HeaderChoice = None
    series: bool | None = None

    def open(self, source: Source) -> Table:
        if isinstance(source, Path):
            layout = Layout(self.sheet, self.decimal, title_row(self.header), self.series)
            with reading(source):
                source = read_table(source, layout)
        return with_named_time(source, self.time)


@dataclass(frozen=True, eq=False)
class Samples:
    """Some columns of a table, with the names and units that the file gives them."""

    values: Signal
    channels: tuple[Channel, ...]
    sample_time: float | None


def read_signal(
    path: Path,
    *,
    channels: Sequence[Channel],
    columns: Keys | None = None,
    time: TimeChoice = None,
    sample_time: float | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Mark | None = None,
    header: HeaderChoice = None,
    series: bool | None = None,
) -> Signal:
    """Return one column for each channel, as (samples, channels). The first row is sample 0."""
    with reading(path):
        table = ReadOptions(time, resample, sheet, decimal, header, series).open(path)
        traces = trace(choose([table], channels, columns, sample_time), time, sample_time)
        return (resampled if resample else as_they_are)(traces, sample_time)[0]


def read_capture(
    sources: Sequence[Source],
    channels: Sequence[Channel],
    columns: Keys | None,
    window: Window,
    options: ReadOptions,
) -> Signal:
    """Return one trial, from a file or from several that hold different channels of it."""
    tables = [options.open(source) for source in sources]
    if len({Path(table.path).resolve() for table in tables}) < len(tables):
        raise InputError(f"{tables[-1].path}: a file is named twice. Name each channel's once.")
    with reading(tables[-1].path):
        picks = choose(tables, channels, columns, window.sample_time)
        traces = trace(picks, options.time, window.sample_time)
        return cut(traces, channels, window, options.resample)


def read_records(
    sources: Sequence[Source],
    groups: Mapping[str, Keys],
    sample_time: float | None,
    options: ReadOptions,
) -> Iterator[tuple[str, list[Samples]]]:
    """Yield each record's name, and its groups of columns on one clock: inputs, then outputs.

    A file that holds only some of the named columns is joined with those that follow it.
    """
    tables: list[Table] = []
    keys = [key for group in groups.values() for key in group]
    for number, source in enumerate(sources, 1):
        table = options.open(source)
        held = [key for key in keys if not _is_absent([table], key)]
        if tables and any(not _is_absent(tables, key) for key in held):
            break  # A new record begins, so the one before it lacks a column.
        tables.append(table)
        if held and number < len(sources) and any(_is_absent(tables, key) for key in keys):
            continue
        with reading(table.path):
            record = _record(tables, groups, sample_time, options)
        yield " and ".join(str(each.path) for each in tables), record
        tables, sample_time = [], record[0].sample_time
    if tables:
        lacking = next(key for key in keys if _is_absent(tables, key))
        raise InputError(f"{tables[-1].path} has no column {lacking!r}. {tables[-1].listing()}")


def _is_absent(tables: Sequence[Table], key: str | int) -> bool:
    if isinstance(key, int) or named_among(tables, key.strip()):
        return False
    # A scope may name a channel "2". In a file that holds one channel, that is no column's number.
    numbered = any(column.title.isdecimal() for table in tables for column in table.columns)
    return numbered or not key.strip().isdecimal()


def _record(
    tables: Sequence[Table],
    groups: Mapping[str, Keys],
    sample_time: float | None,
    options: ReadOptions,
) -> list[Samples]:
    chosen = []
    for name, keys in groups.items():
        if not keys:
            raise InputError(
                f"{tables[0].path}: say which columns are the `{name}`. {tables[0].listing()}"
            )
        chosen.append([pick for key in keys for pick in _picks(tables, key)])
    picks = [pick for group in chosen for pick in group]
    for table, column in picks:
        if picks.count((table, column)) > 1:
            raise InputError(
                f"{table.path}: {table.describe(column)} is chosen twice. Choose it once."
            )
    traces = trace(picks, options.time, sample_time)
    if options.resample:
        signal, step = resampled(traces, sample_time, held=len(chosen[0]))
    else:
        signal, step = as_they_are(traces, sample_time)
    parts = np.split(signal, np.cumsum([len(group) for group in chosen])[:-1], axis=1)
    return [
        Samples(part, tuple(_channel(pick, picks) for pick in group), step)
        for part, group in zip(parts, chosen, strict=True)
    ]


def _picks(tables: Sequence[Table], key: str | int) -> list[Pick]:
    found = named_among(tables, key.strip()) if isinstance(key, str) else []
    return found or [(tables[-1], column) for column in named_columns(tables[-1], key)]


def _channel(pick: Pick, picks: Sequence[Pick]) -> Channel:
    table, column = pick
    name = column.name if split_unit(column.title)[1] == column.unit else column.title
    if any(other.title == column.title and own is not table for own, other in picks):
        name = Path(table.path).stem
    return Channel(name or table.describe(column), column.unit)
