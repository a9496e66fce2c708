"""Which columns the user means, in one table or in several that hold a channel each."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from setilc.tables.layout import HEADER_HINT
from setilc.tables.table import Column, Table, fold
from setilc.tables.timing import bare_time, is_index, is_time, likely_time, steady_step
from setilc.tables.units import conflict, hinted_units, parse_unit, ratio, split_suffix
from setilc_core.channels import Channel
from setilc_core.errors import InputError

Pick: TypeAlias = tuple[Table, Column]


class Undecided(InputError):
    """More columns could hold the channels than there are channels."""

    def __init__(self, message: str, candidates: Sequence[Pick] = ()) -> None:
        super().__init__(message)
        self.candidates = candidates


def choose(
    tables: Sequence[Table],
    channels: Sequence[Channel],
    keys: Sequence[str | int] | None,
    sample_time: float | None,
) -> list[Pick]:
    """Return one column for each channel, in that channel's unit."""
    if keys is None:
        picks = _default(tables, channels, sample_time)
    else:
        picks = _chosen(tables, [keys] if isinstance(keys, str) else keys)
    if len(picks) != len(channels):
        raise InputError(
            f"{_paths(tables)}: `columns` selects {len(picks)}, but there must be one for each of "
            f"{', '.join(channel.name for channel in channels)}. {_listing(tables)}"
        )
    for (table, column), channel in zip(picks, channels, strict=True):
        _check_unit(table, column, channel)
    return picks


def named_columns(table: Table, key: str | int) -> list[Column]:
    """Return the column with this name or number, or all the columns of this variable."""
    if isinstance(key, str):
        if found := _matches(table, key.strip()):
            return found
        if not key.strip().isdecimal():
            names = {fold(column.name): column.name for column in table.columns if column.name}
            close = difflib.get_close_matches(fold(key), names, 1)
            hint = f" Did you mean {names[close[0]]!r}?" if close else ""
            way = f" Are the titles wrong? {HEADER_HINT}" * (table.columns[0].lines is not None)
            problem = f"{table.path} has no column {key!r}.{hint} {table.listing()}"
            raise InputError(problem if close else problem + way)
    if not 1 <= int(key) <= len(table.columns):
        raise InputError(f"{table.path} has no column {key}; numbers start at 1. {table.listing()}")
    column = table.columns[int(key) - 1]
    if isinstance(key, int) and _matches(table, str(key)) not in ([], [column]):
        raise InputError(
            f'{table.path}: {key} may mean {table.describe(column)} or the column named "{key}". '
            f"Give the column's name, in quotes. {table.listing()}"
        )
    return [column]


def named_among(tables: Sequence[Table], name: str) -> list[Pick]:
    """Find a name in any of the tables. A file that holds one signal also answers to its own."""
    picks = [(table, column) for table in tables for column in _matches(table, name)]
    files = [table for table in tables if fold(Path(table.path).stem) == fold(name)]
    alone = [(table, each[0]) for table in files if len(each := _signals(table, 1)) == 1]
    return picks or alone


def _chosen(tables: Sequence[Table], keys: Sequence[str | int]) -> list[Pick]:
    found = [named_among(tables, key.strip()) if isinstance(key, str) else [] for key in keys]
    if tables[1:] and all(len({table for table, _ in picks}) == 1 for picks in found):
        return [pick for picks in found for pick in picks]
    if tables[1:] and len(keys) in (1, len(tables)):  # One key for each file, or one for all.
        pairs = zip(tables, [*keys] * len(tables), strict=False)
        return [(table, column) for table, key in pairs for column in named_columns(table, key)]
    picks: list[Pick] = []
    for key, named in zip(keys, found, strict=True):
        picks += named or [(tables[0], column) for column in named_columns(tables[0], key)]
    return picks


def _default(
    tables: Sequence[Table], channels: Sequence[Channel], sample_time: float | None
) -> list[Pick]:
    """Return the columns named like the channels, or else all that hold a signal."""
    # A temperature named T is not the column t.
    matches = [
        [(t, c) for t, c in named_among(tables, each.name) if c.name == each.name or not is_time(c)]
        for each in channels
    ]
    if all(len(found) == 1 for found in matches):
        return [found[0] for found in matches]

    share = len(channels) // len(tables)
    signals = [(table, column) for table in tables for column in _signals(table, share)]
    wanted = ", ".join(channel.name for channel in channels)
    problem = f"{len(signals)} of {'their' if tables[1:] else 'its'} columns could hold {wanted}"
    if len(signals) == len(channels):
        pairs = zip(matches, signals, strict=True)
        if any(len({table for table, _ in found}) > 1 for found in matches):
            problem = f"more than one holds the same one of {wanted}"
        elif any(found and pick not in found for found, pick in pairs):
            problem = f"only some columns are named like {wanted}, and they are out of order"
        elif signals[1:] and any(_ticks(table, column, sample_time) for table, column in signals):
            problem = f"column 1 looks like time, which leaves too few columns for {wanted}"
        else:
            return signals
    if len(signals) < len(channels):
        for table in tables:
            for column in table.columns:
                table.require_usable(column)
    message = f"{_paths(tables)}: {problem}. Choose with `columns`. {_listing(tables)}"
    if len(channels) == 1 < len(signals) and not any(column.title for _, column in signals):
        message += " If all its numbers are one signal, set the `series` option instead."
    raise Undecided(message, signals) if len(signals) > len(channels) else InputError(message)


def _signals(table: Table, wanted: int) -> list[Column]:
    signals = [c for c in table.columns if c.kind == "numbers" and not is_time(c)]
    clock = likely_time(table, None) if len(signals) > wanted else None
    if len(signals) == wanted + 1 and clock in signals:
        return [column for column in signals if column is not clock]
    if len(signals) > wanted or any(column.title for column in table.columns):
        signals = [column for column in signals if not is_index(column)]
    if len(signals) == wanted + 1 and clock in signals:
        signals.remove(clock)
    return signals


def _check_unit(table: Table, column: Column, channel: Channel) -> None:
    stated = column.unit
    if not stated and (wanted := parse_unit(channel.unit)):
        # These are weaker evidence, and count only for the channel's own quantity.
        hints = [*hinted_units(column.name), column.shared_unit]
        stated = next((h for h in hints if (u := parse_unit(h)) and u.kind == wanted.kind), "")
    if conflict(stated, channel.unit):
        factor = ratio(stated, channel.unit)
        raise InputError(
            f"{table.path}, {table.describe(column)} is in {stated}, but {channel.name} is in "
            f"{channel.unit}. Change the channel's unit, or convert the values with "
            f"`scale: {f'{factor:.6g}' if factor else 'FACTOR'}`: beside `file` for a reference or "
            "an input, and in the output's own keys for a recording."
        )


def _ticks(table: Table, column: Column, sample_time: float | None) -> bool:
    step = steady_step(column) if column is bare_time(table) else None
    return bool(step and sample_time and abs(step / sample_time - 1) < 0.01)


def _matches(table: Table, name: str) -> list[Column]:
    for level, spelling in enumerate((name, name, *[fold(name)] * 4)):
        found = [c for c in table.columns if spelling and c.spellings[level] == spelling]
        if found:
            return _one_variable(table, name, found, whole=False)
    exact = [column for column in table.columns if name and column.variable == name]
    exact = exact or [c for c in table.columns if c.variable and fold(c.variable) == fold(name)]
    # A field answers to its own name, and a struct with one signal to the struct's.
    part = re.compile(rf"(.*\.)?{re.escape(fold(name))}(\..*)?")
    inside = [
        column
        for column in table.columns
        if "." in (path := column.variable)
        and any(part.fullmatch(fold(form)) for form in (path, split_suffix(path)[0]))
    ]
    return exact or _one_variable(table, name, [c for c in inside if not is_time(c)] or inside)


def _one_variable(table: Table, name: str, found: list[Column], whole: bool = True) -> list[Column]:
    if len({column.variable if whole else column for column in found}) > 1:
        places = " and ".join(table.describe(column) for column in found[:4])
        raise InputError(f"{table.path}: {name!r} fits {places}. Choose one by its number.")
    return found


def _paths(tables: Sequence[Table]) -> str:
    return " and ".join(str(table.path) for table in tables)


def _listing(tables: Sequence[Table]) -> str:
    return " ".join(f"{t.path}: {t.listing()}" if tables[1:] else t.listing() for t in tables)
