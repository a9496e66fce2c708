"""An instrument's settings, which stand above or beside its samples as keys with values."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from setilc.tables.facts import read_fact, role_of
from setilc.tables.grids.cells import DATE, is_missing, is_spoilt_value, is_value
from setilc.tables.units import parse_unit

Row: TypeAlias = Sequence[str]

_LONG_WORD = re.compile(r"[^\W\d_]{4}")
_QUANTITY = re.compile(r"\s[+-]?(\d+[.,]\d+|\d{3,}|0)$")


def is_word(cell: str) -> bool:
    """Say whether a cell was never meant as a number, as "n/a" and "3 mm" were."""
    if not cell or is_value(cell) or is_missing(cell):
        return False
    return not is_spoilt_value(cell) or bool(_LONG_WORD.search(cell))


def is_remarked_number(cell: str) -> bool:
    """Say whether a cell is like "about 1.5", and not like "Heater 1"."""
    return len(cell) < 20 and bool(_QUANTITY.search(cell))


def key_of(row: Row) -> str:
    """Return a row's first filled cell, if that is a word."""
    cell = next(filter(None, row), "")
    return cell if is_word(cell) else ""


def states_rate(cells: Row) -> bool:
    """Say whether the first cell is a key for the rate or the step, and a value follows it."""
    value = next(filter(None, cells[1:3]), "")
    fact = read_fact(cells[0], value) if cells and cells[0] and value else None
    return fact is not None and fact.role in ("step", "rate")


def is_worded_setting(row: Row) -> bool:
    """Say whether a row of words is a key with its values, and so no row of titles."""
    key = key_of(row)
    values = [cell for cell in row if cell and cell != key]
    if not key or not values:
        return key.endswith((":", "="))
    units = all((fact := read_fact(key, v)) is None or parse_unit(str(fact.value)) for v in values)
    return (
        (key.endswith((":", "=")) and not all(v.endswith(":") for v in values))
        or (role_of(key) in ("unit", "time unit") and units)
        or (role_of(key) is not None and row.count(key) > 1)
        or states_rate(row[row.index(key) :])
        or any(map(DATE.fullmatch, values))
    )


def beside_keys(rows: Sequence[Row]) -> list[int]:
    """Return the columns of keys that stand in the rows of samples, each with its value next."""
    keyed = {n for row in rows[:50] for n in range(len(row[:100]) - 1) if states_rate(row[n:])}
    found = []
    for n in sorted(keyed):
        sampled = [row for row in rows if any(map(is_value, [*row[:n], *row[n + 2 :]]))]
        cells = [[*row[n : n + 2], "", ""][:2] for row in sampled]
        inside = any(states_rate(pair) for pair in cells)
        gaps = sum(not is_value(value) for _, value in cells)
        if inside and 4 * gaps >= len(cells) and not any(is_value(key) for key, _ in cells):
            found.append(n)
    # Settings above the samples are not among them: the first sample has a row with a key.
    first = next((r for r in rows if not key_of(r) and any(map(is_value, r))), ())
    return found if not first or _runs_on(rows, rows.index(first), found) else []


def _runs_on(rows: Sequence[Row], first: int, keys: list[int]) -> bool:
    """Say whether samples stand in the row that states the rate, as they do in row `first`."""
    places = [n for n, cell in enumerate(rows[first]) if is_value(cell) and n - 1 not in keys]
    stating = [row for row in rows if any(states_rate(row[n:]) for n in keys)]
    return any(all(n < len(row) and is_value(row[n]) for n in places) for row in stating)
