"""Where a grid's samples begin, and which rows above them are titles, units and settings.

The later rows give the samples' shape. The samples begin with the first row of that shape. A row
just above it that holds some numbers is a setting if something shows that. In doubt it is a spoilt
sample, so that the user is asked and no sample is lost.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from setilc.tables.facts import facts_in_text
from setilc.tables.grids.cells import is_value
from setilc.tables.grids.settings import (
    Row,
    beside_keys,
    is_remarked_number,
    is_word,
    is_worded_setting,
    key_of,
    states_rate,
)
from setilc.tables.grids.shape import Shape, filled_width
from setilc.tables.timing import is_time_name
from setilc.tables.units import is_time_unit, parse_unit

_RULER = re.compile(r"[-=_*:+]{3,}")


@dataclass(frozen=True)
class Header:
    shape: Shape
    start: int
    """The index of the first row of samples."""
    title_row: int | None = None
    titles: Row = ()
    units: Row = ()
    preamble: Sequence[Row] = ()
    """All else that stands above or beside the samples."""
    beside: frozenset[int] = frozenset()
    """The columns that hold settings beside the samples."""
    passed: Sequence[int] = ()
    """Rows above `start` that could have been meant as samples."""

    def without_beside(self, line: int, row: Row) -> tuple[int, Row]:
        return line, _blanked(row, self.beside)


def find_header(whole: Sequence[Row], title_row: int | None = None) -> Header | None:
    """Read the top of a grid, given with cells stripped. Return None if it has no numbers.

    `title_row` is the index of the row that the user names, or -1 for no titles.
    """
    below = 0 if title_row is None else title_row + 1
    beside = frozenset(n for key in beside_keys(whole[below:]) for n in (key, key + 1))
    rows = [() if _RULER.fullmatch("".join(row)) else _blanked(row, beside) for row in whole]
    if (shape := Shape.of(rows[below:])) is None:
        return None
    counts = [shape.count(row) * (not shape.is_keyed(row)) for row in rows]
    if not (most := max(counts[below:])):
        return None
    full = [n for n in range(below, len(rows)) if counts[n] == most]
    first = _after_other_tables(rows, shape, full)
    start = _first_sample(rows, shape, first, below)
    passed = [n for n in full if n < start and not _holds_rate(rows, n)]
    if start > below and shape.fills(above := rows[start - 1]) and shape.is_keyed(above):
        passed += [start - 1] * (not is_worded_setting(above))
    if title_row is None:
        named = _named_rows(rows[:start], shape)
    else:
        # Whoever names the titles has seen an error. A row that does not fit is now left out.
        unfit = list(itertools.takewhile(lambda n: not _fits(rows, n, shape), range(start, first)))
        passed, start = passed + [n for n in unfit if any(rows[n])], start + len(unfit)
        units = [n for n in range(below, start) if _is_unit_row(shape.cut(rows[n]))]
        named = [title_row, *units[:1]] if below else []

    titles, unit_row = [*(rows[n] for n in named), (), ()][:2]
    unit_row = ["" if (unit := cell.strip("()[] ")) == "-" else unit for cell in unit_row]
    preamble = [row for n, row in enumerate(whole[:start]) if any(row) and n not in named]
    for row in whole[start:] if beside else ():
        preamble.append([cell if n not in shape.numeric else "" for n, cell in enumerate(row)])
    return Header(shape, start, next(iter(named), None), titles, unit_row, preamble, beside, passed)


def _after_other_tables(rows: Sequence[Row], shape: Shape, full: list[int]) -> int:
    """Return the first full row of samples. A short table of results or settings may come first."""
    first = full[0]
    for n in range(full[0], full[(len(full) - 1) // 2]):
        names = shape.cut(rows[n])
        if len(set(names)) < max(len(names), 2) or not all(map(is_word, names)):
            continue
        if rows[n] in rows[:first]:  # The same titles again begin a second recording.
            break
        # Directly below titled samples, a row of words is more likely a fault than new titles.
        titled = first > 0 and filled_width(rows[first - 1]) in shape.widths
        if not titled or not any(rows[n - 1]) or _holds_rate(rows, first):
            first = next(m for m in full if m > n)
    return first


def _first_sample(rows: Sequence[Row], shape: Shape, first: int, top: int) -> int:
    """Go up from the first full row, for as long as the rows may be samples too."""
    above = [n for n in range(top, first) if any(rows[n])]
    while above:
        n = above.pop()
        row, previous = rows[n], rows[above[-1]] if above else ()
        if shape.is_keyed(row) and shape.count(row):
            sample = shape.leads(rows[n : n + 3]) or not _is_setting(rows, n, previous, shape)
        else:
            sample = not is_worded_setting(row)
        if not sample or not _is_spoilt(row, previous, shape):
            break
        first = n
    return first


def _is_setting(rows: Sequence[Row], n: int, previous: Row, shape: Shape) -> bool:
    """Judge a row that begins with a word and holds a number."""
    row = rows[n]
    # No key is repeated in a block of settings. A machine's state is, and then changes.
    following = next(filter(any, rows[n + 1 :]))
    if shape.fills(row) and key_of(row) in (key_of(previous), key_of(following)):
        return False
    in_a_block = bool(key_of(previous)) and shape.is_keyed(previous)
    in_a_block &= any(map(is_value, previous)) or is_worded_setting(previous)
    titled = bool(previous) and all(map(is_word, shape.cut(previous)))
    return (
        in_a_block
        or (not any(rows[n + 1]) and n + 3 < len(rows) and any(rows[n + 3]))
        or (not titled and filled_width(row) not in shape.widths)
        or sum(map(is_word, shape.cut(row))) > 1
        or is_worded_setting(row)
        or any(fact.role in ("step", "rate") for fact in facts_in_text(" ".join(row)))
    )


def _is_spoilt(row: Row, previous: Row, shape: Shape) -> bool:
    """Say whether a row is a sample with a bad cell, and not a row of titles."""
    cells, before = shape.cut(row), shape.cut(previous) if previous else []
    if shape.count(row):
        return not _is_numbered(cells) or (bool(before) and all(map(is_word, before)))
    spoilt = (not is_word(c) or (before and is_remarked_number(c)) for c in cells)
    meant = all(spoilt) and all(cells) and not any(map(is_value, cells))
    return meant and (bool(before) or len(cells) == 1)


def _is_numbered(cells: Row) -> bool:
    """Scopes number their channels from 1, and pandas numbers its columns from 0."""
    labels = cells[1:]
    if not labels or is_value(cells[0]) or not all(map(str.isdecimal, labels)):
        return False
    return int(labels[0]) <= 4 and list(labels) == sorted(set(labels), key=int)


def _fits(rows: Sequence[Row], n: int, shape: Shape) -> bool:
    cells = shape.cut(rows[n])
    return is_value(cells[0]) and not any(map(is_word, cells))


def _holds_rate(rows: Sequence[Row], n: int) -> bool:
    """Say whether a row holds values for the keys above it, of which one is the rate."""
    return n > 0 and any(map(states_rate, zip(rows[n - 1], rows[n], strict=False)))


def _named_rows(rows: Sequence[Row], shape: Shape) -> list[int]:
    """Return the row of titles, and that of units. A logger may add more rows below them."""
    cut = list(map(shape.cut, rows))
    # A row with a single cell is a heading, unless one column is all there is to name.
    above = [n for n, row in enumerate(rows) if sum(map(bool, row)) > 1 or cut[n][-1]]
    settings = [n for n in above if _is_no_title(rows[n], shape, alone=not above[1:])]
    free = [n for n in above if n > max(settings, default=-1)]
    if not free:  # Each column's own figures may stand between its title and its samples.
        timed = [n for n in above if is_time_name(cut[n][0]) and all(map(is_word, cut[n]))]
        return [n for n in timed if n not in settings and len(cut[n]) > 1][-1:]
    # A row that says the same of two columns, or nothing of one, does not name them.
    last = cut[free[-1]]
    naming = len(set(last) - {""}) == len(last)
    pairs = [
        [titles, units]
        for titles, units in itertools.pairwise(free)
        if _is_unit_row(cut[units]) or (not naming and units < free[-1] and _has_unit(cut[units]))
        if _names_all(cut[titles], cut[units])
    ]
    if pairs and (pairs[-1][1] == free[-1] or not naming):
        return pairs[-1]
    units_first = free[1:] and last[1:] and all(map(parse_unit, cut[free[-2]]))
    return [free[-1], free[-2]] if units_first else free[-1:]


def _is_no_title(row: Row, shape: Shape, alone: bool) -> bool:
    cells = shape.cut(row)
    if _is_numbered(cells) and (
        alone or not cells[0] or is_time_name(cells[0]) or len({*row} - {""}) > 2
    ):
        return is_worded_setting(row)
    valued = shape.count(row) or (key_of(row) and any(map(is_value, cells)))
    return bool(valued) or is_worded_setting(row) or _ends_a_sentence(row)


def _ends_a_sentence(row: Row) -> bool:
    text = " ".join(filter(None, row))
    return text.endswith(".") and text.count(" ") > 3 and sum(map(bool, row)) == 1


def _blanked(row: Row, columns: frozenset[int]) -> Row:
    return ["" if n in columns else cell for n, cell in enumerate(row)] if columns else row


def _is_unit_row(cells: Row) -> bool:
    filled = [cell for cell in cells if cell]
    known = [cell for cell in filled if cell == "-" or cell[0] in "([" or parse_unit(cell)]
    return bool(known) and 2 * len(known) >= len(filled)


def _has_unit(cells: Row) -> bool:
    return any(len(cell) > 1 and parse_unit(cell) for cell in cells)


def _names_all(titles: Row, units: Row) -> bool:
    pairs = zip(titles, units, strict=True)
    return any(titles) and all(title or not unit or is_time_unit(unit) for title, unit in pairs)
