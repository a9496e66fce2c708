"""Where a grid's numbers begin, and which rows above them are titles, units and settings."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from setilc.tables.grids.cells import is_spoilt_value, is_value
from setilc.tables.grids.settings import Row as Row
from setilc.tables.grids.settings import beside_keys, is_key, key_of, setting_rows
from setilc.tables.units import parse_unit

_QUANTITY = re.compile(r"\s[+-]?(\d+[.,]\d+|\d{3,}|0)$")
"""Ends "about 1.5", but not "Heater 1"."""


@dataclass(frozen=True)
class Header:
    start: int
    """The index of the first row of data."""
    titles: Row = ()
    units: Row = ()
    preamble: Sequence[Row] = ()
    """All else that stands above or beside the samples."""
    beside: frozenset[int] = frozenset()
    """The columns that hold settings beside the samples."""

    def without_beside(self, line: int, row: Row) -> tuple[int, Row]:
        return line, _blanked(row, self.beside)


def filled_width(row: Row) -> int:
    return max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)


def find_header(whole: Sequence[Row]) -> Header | None:
    """Read the top of a grid, given with cells stripped. Return None if it has no numbers."""
    beside = frozenset(n for key in beside_keys(whole) for n in (key, key + 1))
    rows = [_blanked(row, beside) for row in whole]
    numeric = _numeric_columns(rows)
    if not numeric:
        return None
    settings = setting_rows(rows, numeric)
    cut = [[row[n] if n < len(row) else "" for n in numeric] for row in rows]
    counts = [sum(map(is_value, cells)) * (n not in settings) for n, cells in enumerate(cut)]
    if not any(counts):
        return None
    start = counts.index(max(counts))
    above = [n for n in range(start) if any(rows[n])]
    # A first sample with a bad cell is data to complain about, not a title to skip.
    while above and above[-1] not in settings:
        if not _is_spoilt_row(cut[above[-1]], cut[above[-2]] if above[1:] else []):
            break
        start = above.pop()

    # A row with a single cell is a title, unless one column is all there is to name.
    above = [n for n in above if len(numeric) == 1 or sum(map(bool, rows[n])) > 1 or cut[n][-1]]
    last_setting = max((n for n in settings if n < start), default=-1)
    named = _named_rows([n for n in above if n > last_setting], cut)
    titles, units = [*(rows[n] for n in named), (), ()][:2]
    units = ["" if (unit := cell.strip("()[] ")) == "-" else unit for cell in units]
    preamble = [row for n, row in enumerate(whole[:start]) if any(row) and n not in named]
    for row in whole[start:] if beside else ():
        preamble.append([cell if n not in numeric else "" for n, cell in enumerate(row)])
    return Header(start, titles, units, preamble, beside)


def _named_rows(above: list[int], cut: list[list[str]]) -> list[int]:
    """Return the row of titles, and that of units. A logger may add more rows below them."""
    pairs = [
        [titles, units]
        for titles, units in itertools.pairwise(above)
        if _is_unit_row(cut[units]) and _names_all(cut[titles], cut[units])
    ]
    last = cut[above[-1]] if above else []
    # A row that says the same of two columns, or nothing of one, does not name them.
    if pairs and (pairs[-1][1] == above[-1] or len(set(last) - {""}) < len(last)):
        return pairs[-1]
    return above[-1:]


def _blanked(row: Row, columns: frozenset[int]) -> Row:
    return ["" if n in columns else cell for n, cell in enumerate(row)] if columns else row


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Judge by the later rows, since an instrument's preamble has numbers too."""
    found = [([n for n, cell in enumerate(row) if is_value(cell)], row) for row in rows]
    found = [(places, row) for places, row in found if places]
    found = [(places, row) for places, row in found if not is_key(key_of(row))] or found
    later = [places for places, _ in found[len(found) // 2 :]]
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
