"""Where a grid's numbers begin, and what the rows above them say."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from setilc.tables.cells import is_spoilt_value, is_value
from setilc.tables.units import parse_unit

Row: TypeAlias = Sequence[str]

_QUANTITY = re.compile(r"\s[+-]?(\d+[.,]\d+|\d{3,}|0)$")
"""Ends "about 1.5", but not "Heater 1"."""


@dataclass(frozen=True)
class Header:
    start: int
    """The index of the first row of data."""
    titles: Row = ()
    units: Row = ()


def filled_width(row: Row) -> int:
    return max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)


def find_header(rows: Sequence[Row]) -> Header | None:
    """Read the top of a grid, given with cells stripped. Return None if it has no numbers."""
    numeric = _numeric_columns(rows)
    if not numeric:
        return None
    cut = [[row[n] if n < len(row) else "" for n in numeric] for row in rows]
    counts = [sum(map(is_value, cells)) for cells in cut]
    start = counts.index(max(counts))
    above = [n for n in range(start) if any(rows[n])]
    # A first sample with a bad cell is data to complain about, not a title to skip.
    while above and _is_spoilt_row(cut[above[-1]], cut[above[-2]] if above[1:] else []):
        start = above.pop()

    # A row with a single cell is a title, unless one column is all there is to name.
    above = [n for n in above if len(numeric) == 1 or sum(map(bool, rows[n])) > 1 or cut[n][-1]]
    if not above:
        return Header(start)
    if above[1:] and _is_unit_row(cut[above[-1]]) and _names_all(cut[above[-2]], cut[above[-1]]):
        units = [cell.strip("()[] ") for cell in rows[above[-1]]]
        return Header(start, rows[above[-2]], ["" if unit == "-" else unit for unit in units])
    return Header(start, rows[above[-1]])


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Judge by the later rows, since an instrument's preamble has numbers too."""
    found = [[n for n, cell in enumerate(row) if is_value(cell)] for row in rows]
    found = [places for places in found if places]
    later = found[len(found) // 2 :]
    votes = Counter(place for places in later for place in places)
    return sorted(place for place, count in votes.items() if 2 * count >= len(later))


def _is_spoilt_row(cells: Row, previous: Row) -> bool:
    filled = [cell for cell in cells if cell]
    if not any(map(is_value, filled)):
        spoilt = (is_spoilt_value(c) or (previous and _QUANTITY.search(c)) for c in filled)
        whole = len(filled) == len(cells) and all(spoilt)
        return whole and (bool(previous) or len(cells) == 1)
    # Scopes number their channels from 1, and pandas numbers its columns from 0.
    labels = cells[1:]
    numbered = all(map(str.isdecimal, labels)) and not is_value(cells[0])
    if numbered and int(labels[0]) <= 4 and list(labels) == sorted(set(labels), key=int):
        return bool(previous) and all(cell and not is_value(cell) for cell in previous)
    return True


def _is_unit_row(cells: Row) -> bool:
    filled = [cell for cell in cells if cell]
    known = [cell for cell in filled if cell == "-" or cell[0] in "([" or parse_unit(cell)]
    return bool(known) and 2 * len(known) >= len(filled)


def _names_all(titles: Row, units: Row) -> bool:
    return all(title for title, unit in zip(titles, units, strict=True) if unit)
