"""Which of a table's columns the user means."""

import difflib
from collections.abc import Sequence

from setilc.tables.table import Column, Table, fold
from setilc.tables.timing import is_index, is_time, steady_step
from setilc.tables.units import conflict, parse_unit, split_suffix
from setilc_core.channels import Channel
from setilc_core.errors import InputError


def named_columns(table: Table, key: str | int) -> list[Column]:
    """Return the column with this name or number, or all the columns of this variable."""
    if isinstance(key, str):
        if found := _matches(table, key.strip()):
            return found
        if not key.strip().isdecimal():
            names = {fold(column.name): column.name for column in table.columns if column.name}
            close = difflib.get_close_matches(fold(key), names, 1)
            hint = f" Did you mean {names[close[0]]!r}?" if close else ""
            raise InputError(f"{table.path} has no column {key!r}.{hint} {table.listing()}")
    if not 1 <= int(key) <= len(table.columns):
        raise InputError(f"{table.path} has no column {key}; numbers start at 1. {table.listing()}")
    column = table.columns[int(key) - 1]
    if isinstance(key, int) and _matches(table, str(key)) not in ([], [column]):
        raise InputError(
            f'{table.path}: {key} may mean {table.describe(column)} or the column named "{key}". '
            f"Give the column's name, in quotes. {table.listing()}"
        )
    return [column]


def default_columns(
    table: Table, channels: Sequence[Channel], sample_time: float | None
) -> list[Column]:
    """Return the columns named like the channels, or else all that hold a signal."""
    # A temperature named T is not the column t.
    matches = [
        [c for c in _matches(table, channel.name) if c.name == channel.name or not is_time(c)]
        for channel in channels
    ]
    if all(len(found) == 1 for found in matches):
        return [found[0] for found in matches]

    signals = [c for c in table.columns if c.kind == "numbers" and not is_time(c)]
    if len(signals) > len(channels) or any(column.title for column in table.columns):
        signals = [column for column in signals if not is_index(column)]
    clock = bare_time(table)
    if clock in signals and len(signals) == len(channels) + 1:
        signals.remove(clock)
    wanted = ", ".join(channel.name for channel in channels)
    problem = f"{len(signals)} of its columns could hold {wanted}"
    if len(signals) == len(channels):
        pairs = zip(matches, signals, strict=True)
        if any(found and column not in found for found, column in pairs):
            problem = f"only some columns are named like {wanted}, and they are out of order"
        elif clock and clock in signals and signals[1:] and _ticks(clock, sample_time):
            problem = f"column 1 looks like time, which leaves too few columns for {wanted}"
        else:
            return signals
    raise InputError(
        f"{table.path}: {problem}. Choose with `columns`, or --columns. {table.listing()}"
    )


def bare_time(table: Table) -> Column | None:
    """Return the first column of a table without names, if it rises evenly."""
    first = table.columns[0]
    variables = {column.variable for column in table.columns}
    unnamed = not any(c.title for c in table.columns) or (first.variable and len(variables) == 1)
    return first if unnamed and table.columns[1:] and steady_step(first) else None


def check_unit(table: Table, column: Column, channel: Channel) -> None:
    stated = column.unit
    if not stated:
        suffix = split_suffix(column.name)[1]
        hinted, wanted = parse_unit(suffix), parse_unit(channel.unit)
        stated = suffix if hinted and wanted and hinted.kind == wanted.kind else ""
    if conflict(stated, channel.unit):
        raise InputError(
            f"{table.path}, {table.describe(column)} is in {stated}, but {channel.name} is in "
            f"{channel.unit}. Convert the values and their header, or change the channel's unit."
        )


def _ticks(column: Column, sample_time: float | None) -> bool:
    step = steady_step(column)
    return bool(step and sample_time and abs(step / sample_time - 1) < 0.01)


def _matches(table: Table, name: str) -> list[Column]:
    for level, spelling in enumerate((name, name, fold(name), fold(name), fold(name))):
        found = [c for c in table.columns if spelling and c.spellings[level] == spelling]
        if found[1:]:
            places = " and ".join(table.describe(column) for column in found)
            raise InputError(f"{table.path}: {name!r} fits {places}. Choose one by its number.")
        if found:
            return found
    exact = [column for column in table.columns if name and column.variable == name]
    return exact or [c for c in table.columns if c.variable and fold(c.variable) == fold(name)]
