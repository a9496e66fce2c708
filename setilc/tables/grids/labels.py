"""Words that every row of samples repeats: a label before a number, or a unit after it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from setilc.tables.facts import role_of
from setilc.tables.grids.cells import NUMBER, is_value
from setilc.tables.grids.settings import Row, is_word
from setilc.tables.grids.shape import cell_at
from setilc.tables.table import Column
from setilc.tables.units import parse_unit

_WITH_UNIT = re.compile(rf"{NUMBER.pattern} ?(\D.*)")
_LAST = 12


def unit_in(cell: str) -> str:
    """Return the unit of a cell such as "1.5 mm"."""
    found = _WITH_UNIT.fullmatch(cell)
    return found[1] if found and parse_unit(found[1]) else ""


@dataclass(frozen=True)
class Labels:
    suffixes: dict[int, str] = field(default_factory=dict)
    """By column: the unit that shares each cell with its number."""
    words: dict[int, str] = field(default_factory=dict)
    """By column: the one word that it holds."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Labels":
        valued = [r for r in rows if any(is_value(c) or unit_in(c) for c in r[:100])]
        last = valued[len(valued) // 2 :][-_LAST:]
        suffixes, words = {}, {}
        for n in range(min(map(len, last)) if last[1:] else 0):
            cells = {cell_at(row, n) for row in last}
            if len(units := set(map(unit_in, cells))) == 1 and all(units):
                suffixes[n] = units.pop()
            elif len(cells) == 1 and is_word(word := cells.pop()):
                words[n] = word
        return cls(suffixes, words)

    def bare(self, row: Row) -> Row:
        """Take the units off the numbers. A cell in another unit stays, to be complained about."""
        if not self.suffixes:
            return row
        return [
            cell.removesuffix(unit).strip() if unit and unit_in(cell) == unit else cell
            for n, cell in enumerate(map(str.strip, row))
            for unit in [self.suffixes.get(n)]
        ]

    def given_to(self, columns: Sequence[Column], titles: Row) -> list[Column]:
        numeric = [n for n, column in enumerate(columns) if column.kind == "numbers"]
        # One word before all the numbers names the kind of line, and not the first of them.
        labelled = all(n - 1 in self.words for n in numeric)
        made = list(columns)
        for n in numeric:
            after = "" if labelled and n + 2 in numeric else self.words.get(n + 1, "")
            unit = self.suffixes.get(n, after if _is_unit(after, cell_at(titles, n + 1)) else "")
            title = self.words[n - 1].rstrip(":=") if labelled else ""
            made[n] = replace(columns[n], title=title, unit_row=unit)
        return made


def _is_unit(word: str, title: str) -> bool:
    """The N of a column titled "alarm" is no force, and an untitled H is no hour."""
    meant = role_of(title) == "unit" if title else len(word) > 1 or word in "sV"
    return meant and parse_unit(word) is not None
