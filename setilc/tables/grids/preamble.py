"""Gives each column of a grid its title, and what the header and the preamble say of it."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from setilc.tables.facts import Fact, apply_facts, read_fact, role_of
from setilc.tables.grids.header import Header, Row
from setilc.tables.table import Column
from setilc.tables.timing import is_index, is_time
from setilc.tables.units import parse_unit

_Stated = dict[int, Fact]
"""One key's values, by the column in which each stands. Column -1 is for the whole file."""

_PAIR = re.compile(r"([^\W\d][\w ()\[\]/µ.-]{0,39}?)\s*[:=]\s*(?=([^\s,;]+(?:,\d+)?) ?([^\s,;]*))")
_GENERIC = re.compile("values?|ampl|data|volts?|amps?|amperes?", re.IGNORECASE)
_WORDS_AND_NUMBER = re.compile(r"([^\W\d][^\d]{0,39}?)\s+([+-]?\.?\d\S*) ?(\S*)")
_SEPARATOR = re.compile(r"[;|]|(?<!\d),|,(?!\d)")
_TEXTS = ("name", "unit", "time unit")


def describe_columns(bare: list[Column], header: Header) -> list[Column]:
    labels = itertools.zip_longest(bare, header.titles, header.units, fillvalue="")
    columns, rows = [], [*header.preamble, *([title] for title in header.titles if "=" in title)]
    if len(bare) == 1:
        # One column of samples does not show which separator its settings use.
        rows += [_divided(row[0]) for row in rows if len(row) == 1 and _SEPARATOR.search(row[0])]
    units_alone = any(re.fullmatch("seconds?", title.lower()) for title in header.titles[:1])
    for column, title, unit in itertools.islice(labels, len(bare)):
        assert isinstance(column, Column)
        if column.kind == "notes" and unit and role_of(title):
            rows.append([f"{title}: {unit}"])  # A setting in the header.
            title = unit = ""
        elif len(bare) == 1 and _states_rate(title):
            rows.append(_divided(title))
            title = ""
        elif units_alone and not unit and parse_unit(title):
            unit = title
        columns.append(
            replace(column, title=title, unit_row="s" if column.kind == "clock" else unit)
        )
    stated = [facts for row in rows for facts in _in_row(row)]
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
            amount = role_of(key) not in _TEXTS
            fact = (amount and read_fact(key, f"{cell} {following}")) or read_fact(key, cell)
            if fact:
                found.setdefault(key, {})[n] = fact
            elif amount and not parse_unit(cell):
                key = ""
    yield from found.values()
    yield from ({-1: fact} for fact in _in_text(" ".join(filter(None, row))[:1000]))


def _in_text(text: str) -> Iterator[Fact]:
    """Read "key: value" and "key = value", or words that end in a number."""
    for phrase, value, word in _PAIR.findall(text) + _WORDS_AND_NUMBER.findall(text[:100])[:1]:
        words = phrase.split()
        # The key is the last few words. One alone could mean anything, unless it is a symbol.
        keys = [
            phrase,
            " ".join(words[-3:]),
            " ".join(words[-2:]),
            *words[-1:] * (len(words[-1]) < 5),
        ]
        for key in filter(role_of, keys):
            amount = read_fact(key, f"{value} {word}") if role_of(key) not in _TEXTS else None
            if (fact := amount or read_fact(key, value)) and fact.role != "name":
                yield fact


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
    units = [str(f.value) for f in facts if f.role == "time unit"]
    units = [unit for unit in units if (known := parse_unit(unit)) and known.kind == "s"]
    told = apply_facts(column, facts)
    own = float(np.mean(steps))
    # With a key above it and a name above the next column, it is that channel's time.
    numeric = sum(other.kind == "numbers" for other in columns)
    paired = any(1 < len(each) < numeric and n + 1 in each and n not in each for each in stated)
    if is_index(column) and told.start is not None:
        return column
    scales = [("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)]
    for unit, scale in scales if untitled or is_time(column) else scales[:1]:
        if told.step and abs(own * scale / told.step - 1) < 0.05:
            return replace(column, kind="time", unit_row=unit)
    if is_time(column) and units:
        return replace(column, unit_row=units[0])
    return replace(column, kind="time") if paired and untitled else column
