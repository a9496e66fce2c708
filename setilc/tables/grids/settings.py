"""Tells an instrument's settings, above or beside the samples, from samples and titles."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from setilc.tables.facts import read_fact, role_of
from setilc.tables.grids.cells import DATE, is_spoilt_value, is_value
from setilc.tables.timing import is_time_name
from setilc.tables.units import parse_unit

Row: TypeAlias = Sequence[str]

_OTHER_KEY = re.compile(
    r"(vertical|horizontal|trigger|probe|record|memory|waveform|firmware|serial)\b.*"
    r"|.*(scale|factor|version|points|size|type)|model.*|(\w+ )?offset"
    r"|mode|date|operator|comments?|data|[^\d].*[:=]",
    re.IGNORECASE,
)


def key_of(row: Row) -> str:
    """Return a row's first filled cell, if that is a word."""
    cell = next(filter(None, row), "")
    return "" if is_value(cell) or is_spoilt_value(cell) else cell


def is_key(cell: str) -> bool:
    return bool(cell and (role_of(cell) or _OTHER_KEY.fullmatch(cell[:80])))


def beside_keys(rows: Sequence[Row]) -> list[int]:
    """Return the columns of keys that stand in the rows of samples, each with its value next."""
    keyed = {n for row in rows[:50] for n in range(len(row[:100]) - 1) if _states_rate(row[n:])}
    found = []
    for n in sorted(keyed):
        sampled = [row for row in rows if any(map(is_value, [*row[:n], *row[n + 2 :]]))]
        cells = [[*row[n : n + 2], "", ""][:2] for row in sampled]
        inside = any(_states_rate(pair) for pair in cells)
        gaps = sum(not is_value(value) for _, value in cells)
        if inside and 4 * gaps >= len(cells) and not any(is_value(key) for key, _ in cells):
            found.append(n)
    # Settings above the samples are not among them: the first sample has a row with a key.
    first = next((r for r in rows if not key_of(r) and any(map(is_value, r))), ())
    return found if not first or _runs_on(rows, rows.index(first), found) else []


def _runs_on(rows: Sequence[Row], first: int, keys: list[int]) -> bool:
    """Say whether samples stand in the row that states the rate, as they do in row `first`."""
    places = [n for n, cell in enumerate(rows[first]) if is_value(cell) and n - 1 not in keys]
    stating = [row for row in rows if any(_states_rate(row[n:]) for n in keys)]
    return any(all(n < len(row) and is_value(row[n]) for n in places) for row in stating)


def setting_rows(rows: Sequence[Row], numeric: Sequence[int]) -> set[int]:
    """Return the rows of settings above the samples. In doubt a row is none, so none is lost."""
    keys = [key_of(row) for row in rows]
    valued = [any(is_value(row[n]) for n in numeric if n < len(row)) for row in rows]
    uses = Counter(keys)
    # Rows of samples may begin with a word too, but then most do.
    end = next((n for n, key in enumerate(keys) if valued[n] and (not key or uses[key] > 2)), 0)
    keyed = [n for n in range(end) if keys[n]]
    known = {n for n in keyed if is_key(keys[n])}
    found = {n for n in known if _is_plain_setting(rows[n], numeric)}
    if end and not valued[end - 1] and _holds_rate_below(rows[end - 1 : end + 2]):
        found |= {end - 1, end}
    pairs = [n for n in keyed if valued[n]]
    if pairs[1:] and (pairs[0] == keyed[0] or pairs[0] - 1 in known):  # No titles are above them.
        known |= set(pairs)
    if not found and len(known) < 2:
        return found

    for n in (n for n in keyed if n >= min(known | found)):
        if not valued[n]:
            setting = n in known and not _could_title(rows[n], numeric)
        elif is_time_name(keys[n]) and all(map(str.isdecimal, filter(None, rows[n][1:]))):
            setting = False  # A scope's titles may be numbers: "x-axis, 1, 2".
        elif n + 1 < end:
            setting = n in known or n - 1 in found or not any(rows[n + 1])
        elif rows[n].index(keys[n]) in numeric:
            setting = (n in known and role_of(keys[n]) != "start") or n - 1 in found
        else:  # Next to the samples, this may be the first of them, with a note.
            setting = n - 1 in found and not _leads(rows[n : n + 3], numeric)
        if setting:
            found.add(n)
    return found | {n for n in pairs if n < max(found, default=0)}


def _is_plain_setting(row: Row, numeric: Sequence[int]) -> bool:
    """Say whether a row states the rate, or repeats its key above each channel's time."""
    key = key_of(row)
    repeats = sum(row[n] == key for n in numeric if n < len(row))
    return repeats > 1 or _states_rate(row[row.index(key) :])


def _could_title(row: Row, numeric: Sequence[int]) -> bool:
    """Say whether a row of words may name the columns, although it begins with a key."""
    key = key_of(row)
    if not all(n < len(row) and row[n] for n in numeric) or key[-1] in ":=":
        return False
    values = [cell for cell in row if cell and cell != key]
    units = all((fact := read_fact(key, v)) is None or parse_unit(str(fact.value)) for v in values)
    stated = role_of(key) in ("unit", "time unit") and values and units
    return not stated and not any(DATE.fullmatch(cell) for cell in values)


def _states_rate(cells: Row) -> bool:
    value = next(filter(None, cells[1:3]), "")
    fact = read_fact(cells[0], value) if cells and cells[0] and value else None
    return fact is not None and fact.role in ("step", "rate")


def _holds_rate_below(rows: Sequence[Row]) -> bool:
    """Say whether the first row is keys and the second their values, with titles to follow."""
    stated = any(_states_rate(pair) for pair in zip(*rows[:2], strict=False))
    return stated and len(rows) == 3 and not any(map(is_spoilt_value, rows[2]))


def _leads(rows: Sequence[Row], numeric: Sequence[int]) -> bool:
    """Say whether a row is the first sample: its time is one step before the next row's."""
    cells = [row[numeric[0]] for row in rows if numeric[0] < len(row)]
    try:
        first, second, third = (float(cell.replace(",", ".")) for cell in cells)
    except ValueError:
        return False
    return abs(first - 2 * second + third) < 0.01 * (third - second)
