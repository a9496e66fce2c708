"""The shape of a grid's rows of samples. Titles and the first sample must fit it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from setilc.tables.grids.cells import CLOCK, is_value
from setilc.tables.grids.settings import Row, key_of

_LAST = 40
"""So many rows show the shape. They are the last ones, since a preamble holds numbers too."""
LONGEST_FOOTER = 10


def filled_width(row: Row) -> int:
    return max((n for n, cell in enumerate(row, 1) if cell.strip()), default=0)


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def last_samples(rows: Sequence[Row]) -> list[Row]:
    """Return some rows that are surely samples, nearly all."""
    valued = [row for row in rows if any(map(is_value, row))]
    # Settings and totals begin with a word. Samples may too, but then they come last.
    plain = [n for n, row in enumerate(valued) if not key_of(row)]
    if plain and len(valued) - 1 - plain[-1] < min(len(plain), LONGEST_FOOTER):
        valued = [valued[n] for n in plain]
    return valued[len(valued) // 2 :][-_LAST:]


@dataclass(frozen=True)
class Shape:
    numeric: list[int]
    """The columns that hold a number or a clock time in most rows."""
    clocks: frozenset[int]
    widths: frozenset[int]
    keys: frozenset[str] | None
    """The words that samples begin with, "" for none. None if any word will do."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Shape | None":
        samples = last_samples(rows)
        votes = Counter(n for row in samples for n, cell in enumerate(row) if is_value(cell))
        numeric = sorted(n for n, count in votes.items() if 2 * count >= len(samples))
        if not numeric:
            return None
        clocks = (n for n in numeric if any(CLOCK.fullmatch(cell_at(r, n)) for r in samples))
        keys = frozenset(map(key_of, samples))
        widths = frozenset(map(filled_width, samples))
        return cls(numeric, frozenset(clocks), widths, keys if len(keys) == 1 else None)

    def cut(self, row: Row) -> list[str]:
        return [cell_at(row, n) for n in self.numeric]

    def count(self, row: Row) -> int:
        """Return how many of the numeric columns hold their kind of value in this row."""
        pairs = zip(self.numeric, self.cut(row), strict=True)
        return sum(is_value(c) and (n in self.clocks or ":" not in c) for n, c in pairs)

    def fills(self, row: Row) -> bool:
        """Say whether a row has all the numbers of a sample, and its width."""
        return self.count(row) == len(self.numeric) and filled_width(row) in self.widths

    def is_keyed(self, row: Row) -> bool:
        """Say whether a row begins with a word where the samples do not."""
        key = key_of(row)
        if not key or self.keys is None:
            return bool(key) and row.index(key) in self.numeric
        return key not in self.keys

    def leads(self, rows: Sequence[Row]) -> bool:
        """Say whether the first row's time is one step before the next row's."""
        try:
            first, second, third = (float(self.cut(r)[0].replace(",", ".")) for r in rows[:3])
        except ValueError:
            return False
        return abs(first - 2 * second + third) < 0.01 * (third - second)
