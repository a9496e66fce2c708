"""Gives each column of a grid its title, and what the header and the preamble say of it."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from setilc.tables.facts import TEXTS, Fact, apply_facts, facts_in_text, read_fact, role_of
from setilc.tables.grids.cells import CLOCK, clock_seconds
from setilc.tables.grids.header import Header
from setilc.tables.grids.settings import Row
from setilc.tables.table import Column
from setilc.tables.time_units import fitting_unit
from setilc.tables.timing import is_index, is_time
from setilc.tables.units import is_time_unit, parse_unit

_Stated = dict[int, Fact]
"""One key's values, by the column in which each stands. Column -1 is for the whole file."""

_GENERIC = re.compile("values?|ampl|data|volts?|amps?|amperes?", re.IGNORECASE)
_SEPARATOR = re.compile(r"[;|]|(?<!\d),|,(?!\d)")


def describe_columns(bare: list[Column], header: Header) -> list[Column]:
    labels = itertools.zip_longest(bare, header.titles, header.units, fillvalue="")
    columns, rows = [], [*header.preamble, *([title] for title in header.titles if "=" in title)]
    if len(bare) == 1:
        # One column of samples does not show which separator its settings use.
        rows += [_divided(row[0]) for row in rows if len(row) == 1 and _SEPARATOR.search(row[0])]
    # "Second, Value" and "Volt, mm" are units where titles should be. "s, v" are titles.
    named = [title for title in header.titles if title and not _GENERIC.fullmatch(title)]
    units_alone = any(len(title) > 1 for title in named) and all(map(parse_unit, named))
    units_alone |= any(re.fullmatch("seconds?", title.lower()) for title in header.titles[:1])
    for column, title, unit in itertools.islice(labels, len(bare)):
        assert isinstance(column, Column)
        if column.kind == "notes" and unit and role_of(title):
            rows.append([f"{title}: {unit}"])  # A setting in the header.
            title = unit = ""
        elif role_of(title) in ("step", "rate") and _in_first_row_alone(column):
            rows.append([title, repr(float(column.values[0]))])
            column = replace(column, kind="notes")
        elif len(bare) == 1 and _states_rate(title):
            rows.append(_divided(title))
            title = ""
        elif units_alone and not unit and parse_unit(title):
            unit = title
        unit = "s" if column.kind == "clock" else unit or column.unit_row
        columns.append(replace(column, title=title or column.title, unit_row=unit))
    stated = _joined([facts for row in rows for facts in _in_row(row)], columns)
    stated += [facts for pair in itertools.pairwise(rows) for facts in _one_above_other(*pair)]
    # A row with a value for each channel outranks one such as "Name, my project".
    stated.reverse()
    stated.sort(key=lambda each: (-len(each), -1 in each))

    columns = [_as_time(n, columns, stated) for n in range(len(columns))]
    signals = [n for n, c in enumerate(columns) if c.kind == "numbers" and not _counts_time(c)]
    for n in signals:
        facts = [fact for each in stated if (fact := _for_column(each, n, signals, columns))]
        column = columns[n]
        if _GENERIC.fullmatch(column.title) and any(fact.role == "name" for fact in facts):
            column = replace(column, title="")
        columns[n] = apply_facts(column, facts)
    return columns


def stated_spans(preamble: Sequence[Row]) -> tuple[float, ...]:
    """Return the seconds between the times of day in a preamble. One may be the file's length."""
    found = (CLOCK.search(cell[:100]) for row in preamble for cell in row[:10] if ":" in cell)
    times = [clock_seconds(each[0].strip()) or 0.0 for each in filter(None, found)][:10]
    return tuple(b - a for a, b in itertools.combinations(times, 2) if b > a)


def _in_first_row_alone(column: Column) -> bool:
    held = np.isfinite(column.values)
    return len(held) > 2 and bool(held[0]) and not held[1:].any()


def _joined(stated: list[_Stated], columns: Sequence[Column]) -> list[_Stated]:
    """Where each signal has a block of settings below its name, make one row of each key."""
    numeric = [n for n, column in enumerate(columns) if column.kind == "numbers"]
    names = [n for n, each in enumerate(stated) if [f.role for f in each.values()] == ["name"]]
    names = names[1 - len(numeric) :]  # The first column is their time.
    if len(numeric) < 3 or len(names) != len(numeric) - 1 or any(c.title for c in columns):
        return stated
    rows: dict[str, _Stated] = {}
    for column, first, end in zip(numeric[1:], names, [*names[1:], len(stated)], strict=True):
        for fact in (fact for each in stated[first:end] for fact in each.values()):
            rows.setdefault(fact.role, {}).setdefault(column, fact)
    return [*stated[: names[0]], *rows.values()]


def _divided(line: str) -> Row:
    return [cell.strip(' "') for cell in _SEPARATOR.split(line)]


def _states_rate(title: str) -> bool:
    facts = (fact for each in _in_row(_divided(title)) for fact in each.values())
    return any(fact.role in ("step", "rate") for fact in facts)


def _counts_time(column: Column) -> bool:
    return is_time(column) or is_index(column)


def _in_row(row: Row) -> Iterator[_Stated]:
    """Read a key and the values after it, a key before each value, or pairs within the text."""
    found: dict[str, _Stated] = {}
    key = ""
    for n, (cell, following) in enumerate(itertools.pairwise([*row, ""])):
        if cell == key or (role_of(cell) and not (key and role_of(key) == "name")):
            key = cell
        elif key and cell:
            amount = role_of(key) not in TEXTS
            fact = (amount and read_fact(key, f"{cell} {following}")) or read_fact(key, cell)
            if fact:
                found.setdefault(key, {})[n] = fact
            elif amount and not parse_unit(cell):
                key = ""
    yield from found.values()
    yield from ({-1: fact} for fact in facts_in_text(" ".join(filter(None, row))))


def _one_above_other(keys: Row, values: Row) -> Iterator[_Stated]:
    if not any(_in_row(keys)):
        for fact in map(read_fact, keys, values):
            if fact and not isinstance(fact.value, str):
                yield {-1: fact}


def _for_column(
    stated: _Stated, n: int, signals: list[int], columns: Sequence[Column]
) -> Fact | None:
    """Pick a signal's own value: by order, by place, or the one that all share."""
    facts = list(stated.values())
    if len(facts) == len(signals):
        return facts[signals.index(n)]
    if len(facts) > 1 or facts[0].role == "name":
        placed = all(0 <= place < len(columns) and not is_time(columns[place]) for place in stated)
        shared = len(set(facts)) == 1 and isinstance(facts[0].value, float)
        return stated.get(n) if placed and n in stated else facts[0] if shared else None
    # A lone unit over one of several columns is that column's.
    lone = facts[0].role == "unit" and next(iter(stated)) in signals and columns[n].title
    return stated.get(n) if lone else facts[0].shared()


def _as_time(n: int, columns: Sequence[Column], stated: list[_Stated]) -> Column:
    """Recognise time that has no title or no unit, by the step or the unit that the file states."""
    column = columns[n]
    after = n + 1 < len(columns) and columns[n + 1].kind == "numbers"
    if column.kind != "numbers" or column.unit or not after:
        return column
    untitled = not column.title or role_of(column.title) == "name"
    steps = np.diff(column.values[:1000][np.isfinite(column.values[:1000])])
    rises = len(steps) and steps.min() >= 0 and steps.max() > 0
    if not rises or not (is_time(column) or untitled or n == 0):
        return column
    facts = [each.get(n + 1) or next(iter(each.values())) for each in stated]
    units = [str(f.value) for f in facts if f.role == "time unit" and is_time_unit(str(f.value))]
    told = apply_facts(column, facts)
    own = float(np.mean(steps))
    # With a key above it and a name above the next column, it is that channel's time.
    numeric = sum(other.kind == "numbers" for other in columns)
    paired = any(1 < len(each) < numeric and n + 1 in each and n not in each for each in stated)
    if is_index(column) and told.start is not None:
        return column
    unit = fitting_unit((own,), told.step)
    if unit == "s" or (unit.endswith("s") and (untitled or is_time(column))):
        return replace(column, kind="time", unit_row=unit)
    if is_time(column) and units:
        return replace(column, unit_row=units[0])
    return replace(column, kind="time") if paired and untitled else column
