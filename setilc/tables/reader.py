"""From a path to samples: open the format, choose the columns, check the time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from setilc.tables import labview
from setilc.tables.arrays import read_array_table
from setilc.tables.cells import Mark
from setilc.tables.choice import bare_time, check_unit, default_columns, named_columns
from setilc.tables.delimited import read_delimited
from setilc.tables.table import Column, Table
from setilc.tables.text import read_bytes, read_text
from setilc.tables.timing import find_time, fit_to_rate, is_index
from setilc.tables.units import split_unit
from setilc.tables.workbook import read_workbook
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Signal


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
    columns: Sequence[str | int] | None = None,
    time: str | int | None = None,
    sample_time: float | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Mark | None = None,
) -> Signal:
    """Return one column for each channel, as (samples, channels). Column numbers start at 1."""
    table = _read_table(path, sheet, decimal)
    if columns is None:
        used = default_columns(table, channels, sample_time)
    else:
        used = [column for key in columns for column in named_columns(table, key)]
    if len(used) != len(channels):
        raise InputError(
            f"{path}: `columns` selects {len(used)}, but there must be one for each of "
            f"{', '.join(channel.name for channel in channels)}. {table.listing()}"
        )
    for column, channel in zip(used, channels, strict=True):
        check_unit(table, column, channel)
    return _sampled(table, used, sample_time, resample)[0]


def read_samples(
    path: Path,
    groups: Mapping[str, Sequence[str | int]],
    *,
    sample_time: float | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Mark | None = None,
) -> list[Samples]:
    """Return each group of columns, such as a record's inputs and its outputs, on one clock."""
    table = _read_table(path, sheet, decimal)
    chosen = []
    for name, keys in groups.items():
        if not keys:
            raise InputError(f"{path}: say which columns are the `{name}`. {table.listing()}")
        chosen.append([column for key in keys for column in named_columns(table, key)])
    used = [column for group in chosen for column in group]
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{path}: {table.describe(column)} is chosen twice. Choose it once.")
    signal, step = _sampled(table, used, sample_time, resample)
    parts = np.split(signal, np.cumsum([len(group) for group in chosen])[:-1], axis=1)
    return [
        Samples(part, tuple(_channel(table, column) for column in group), step)
        for part, group in zip(parts, chosen, strict=True)
    ]


def _channel(table: Table, column: Column) -> Channel:
    name = column.name if split_unit(column.title)[1] == column.unit else column.title
    return Channel(name or table.describe(column), column.unit)


def _read_table(path: Path, sheet: str | None, decimal: Mark | None) -> Table:
    """Go by the content, since "data.xls" from an instrument is often text."""
    start = read_bytes(path, 128)
    suffix = path.suffix.lower()
    if start.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument" in start:
        raise InputError(
            f"{path} is an .xls, .ods or password-protected workbook. Save it as .xlsx or CSV."
        )
    if start.startswith(b"PK\x03\x04") and b".npy" not in start and suffix != ".npz":
        return read_workbook(path, sheet, decimal)
    if sheet is not None:
        raise InputError(f"{path} is not an Excel workbook. Leave out the `sheet` option.")
    if start.startswith((b"PK", b"\x93NUMPY", b"MATLAB ", b"\x89HDF")) or suffix == ".mat":
        return read_array_table(path)
    text = read_text(path, any_code_page=True)
    if text.lstrip().startswith(labview.SIGNATURE):
        return labview.read_labview(path, text, decimal)
    return read_delimited(path, text, decimal)


def _sampled(
    table: Table, used: list[Column], sample_time: float | None, resample: bool
) -> tuple[Signal, float | None]:
    for column in used:
        if len(column.values) != len(used[0].values):
            raise InputError(
                f"{table.path}: {table.describe(used[0])} has {len(used[0].values)} samples, but "
                f"{table.describe(column)} has {len(column.values)}. They must be equally long."
            )
    signal = np.column_stack([table.numbers(column) for column in used])
    time = find_time(table, used)
    if time is None and (first := bare_time(table)) and first not in used and not is_index(first):
        time = first
    if resample and time is None and table.step is None:
        raise InputError(
            f'{table.path} has no time column to resample from. Add one named "time", '
            "or leave out the `resample` option."
        )
    return fit_to_rate(table, time, signal, sample_time, resample)
