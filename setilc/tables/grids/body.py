"""Gathers a grid's rows of data into columns of numbers, a batch at a time."""

import itertools
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from setilc.tables.grids.cells import (
    find_mark,
    is_spoilt_value,
    is_value,
    kind_of,
    parse_cells,
    since_first,
)
from setilc.tables.grids.labels import Labels
from setilc.tables.grids.settings import Row, is_remarked_number, is_word
from setilc.tables.grids.shape import LONGEST_FOOTER, cell_at, filled_width
from setilc.tables.layout import HEADER_HINT, Layout
from setilc.tables.limits import MAX_COLUMNS, MAX_VALUES, require_within
from setilc.tables.table import Column, Fault, Kind
from setilc.tables.telling import tell
from setilc_core.errors import InputError
from setilc_core.signals import Array

Numbered: TypeAlias = tuple[int, Row]
"""A row with its number in the file."""

_DIGITS = frozenset("0123456789+-.")


@dataclass
class _Growing:
    kind: Kind
    values: "array[float]" = field(default_factory=lambda: array("d"))
    """It grows in place, where joining batches would need the memory twice."""
    fault: Fault | None = None
    doubtful: str = ""
    """A cell such as "1,234" that was read before any cell had proved the decimal mark."""


class Body:
    """The first batch settles what each column is. `named` columns have a title."""

    def __init__(
        self, path: Path, named: int, layout: Layout, separator: str, labels: Labels
    ) -> None:
        self.mark = layout.decimal
        self.count = 0
        self.blanks: list[int] = []
        self._path, self._named, self._stated = path, named, bool(layout.decimal)
        self._overruled = layout.title_row is not None
        """Whoever sets `header` has seen an error. Closing rows of words are then left out."""
        self.dot_is_doubtful = separator == ";"
        """In such a file "1.234" may well mean 1234."""
        self._spaced, self._labels = separator == " ", labels
        self._unfit: dict[int, str] = {}
        """By sample: why none of its row's cells can be trusted."""
        self._closing: dict[int, str] = {}
        """The same of the latest rows, if they turn out to be the last."""
        self._after_blank = self._begins_with_number = False
        self._columns: list[_Growing] = []
        self._lines = array("i")
        self._remarks: list[Numbered] = []
        self._several = False

    def plain_columns(self) -> list[int]:
        """Return the columns that `add_numbers` needs, or none if it cannot be used now."""
        kinds = [column.kind for column in self._columns]
        usable = "clock" not in kinds and not self._remarks
        return [n for n, kind in enumerate(kinds) if usable and kind == "numbers"]

    def add_numbers(self, first_line: int, numbers: Array) -> None:
        """Add consecutive lines that a quicker parser has read."""
        self._closing, self._after_blank = {}, False
        for n, values in zip(self.plain_columns(), numbers.T, strict=True):
            self._columns[n].values.frombytes(values.tobytes())
        self._grow(np.arange(first_line, first_line + len(numbers), dtype=np.int32))

    def add_rows(self, rows: Iterable[Numbered]) -> None:
        if not (batch := [(n, self._labels.bare(row)) for n, row in self._without_footer(rows)]):
            return
        lines, cells = zip(*batch, strict=True)
        width = max(self._named, len(self._columns), self._width(batch))
        require_within(self._path, width, MAX_COLUMNS, "columns")
        columns = list(itertools.islice(itertools.zip_longest(*cells, fillvalue=""), width))
        columns += [("",) * len(batch)] * (width - len(columns))
        for texts in columns[len(self._columns) :]:
            kind = "notes" if self.count else kind_of(texts)
            # Text is never parsed, so its first cells stand for all.
            first = [""] if self.count else texts[:100]
            fault = parse_cells(first, kind, ".", stated=False)[1] if kind == "notes" else None
            self._columns.append(_Growing(kind, fault=fault))
        pairs = [p for p in zip(self._columns, columns, strict=True) if p[0].kind != "notes"]
        self.mark = self.mark or find_mark(t for c, t in pairs if c.kind == "numbers")[0]
        for column, texts in pairs:
            self._parse(column, texts)
        self._note_unfit(cells)
        self._grow(np.array(lines, dtype=np.int32))

    def columns(self) -> list[Column]:
        """Return the columns, without titles."""
        lines, made = np.frombuffer(self._lines, np.int32), []
        if summary := [line for line, row in self._remarks if _values(row) or not self._several]:
            tell(f"{self._path}, row {summary[0]} on was taken for a summary, and left out.")
        for column in self._columns:
            if column.kind == "notes":
                values = np.broadcast_to(np.nan, self.count)
            else:
                values = np.frombuffer(column.values)
            values = since_first(values) if column.kind == "clock" else values
            fault = column.fault
            if column.kind == "numbers" and (unfit := self._unfit | self._closing):
                # NaN could pass for the end of a column that is shorter than the others.
                values[list(unfit)], first = np.inf, min(unfit)
                if fault is None or (fault.sample or 0) > first:
                    fault = Fault(first, unfit[first])
            fault = self._doubt(column.doubtful) or fault
            made.append(Column("", values, column.kind, fault=fault, lines=lines))
        return made

    def _parse(self, column: _Growing, texts: Sequence[str]) -> None:
        doubtful = "" if self.mark or column.kind == "clock" else find_mark([texts])[1]
        column.doubtful = column.doubtful or doubtful
        mark = self.mark or ("," if "," in doubtful else ".")
        values, fault = parse_cells(texts, column.kind, mark, stated=self._stated)
        column.values.frombytes(values.tobytes())
        if fault and not column.fault:
            column.fault = replace(fault, sample=self.count + (fault.sample or 0))
        elif fault and column.fault and not fault.only_gaps:
            column.fault = replace(column.fault, only_gaps=False)

    def _note_unfit(self, rows: Sequence[Row]) -> None:
        """Find rows whose numbers may be no sample, or stand in the wrong columns."""
        numeric = [n for n, column in enumerate(self._columns) if column.kind != "notes"]
        if len(numeric) < 2:
            return

        def keyed(row: Row) -> str:
            key = row[0].strip() * (numeric[0] == 0)
            worded = is_word(key) and not is_remarked_number(key)
            return f"the row begins with {key[:40]!r}. Delete it if it is no sample." * worded

        if not self.count and not self._named and (message := keyed(rows[0])):
            self._unfit[0] = message
        ending = list(itertools.takewhile(bool, map(keyed, reversed(rows))))
        last = self.count + len(rows) - 1
        footer = ending if len(ending) <= LONGEST_FOOTER else []  # Or it is a column of words.
        self._closing = {last - n: message for n, message in enumerate(footer)}
        # Between spaces, nothing shows which cell of a row is missing or spare.
        for n in range(len(rows) - 2 if self._spaced else 0):
            before, row, after = rows[n : n + 3]
            if len(before) == len(after) != len(row) and not _is_annotated(row, after):
                message = f"the row has {len(row)} cells, and the others {len(after)}. Correct it."
                self._unfit[self.count + n + 1] = message

    def _doubt(self, cell: str) -> Fault | None:
        if not cell or (self.mark or ("" if self.dot_is_doubtful else ".")) in set(cell):
            return None
        return Fault(
            None,
            f"holds {cell!r}, which may have a decimal mark or a thousands separator. "
            "Set the `decimal` option to '.' or ','.",
        )

    def _grow(self, lines: NDArray[np.int32]) -> None:
        self._lines.frombytes(lines.tobytes())
        self.count += len(lines)
        held = sum(column.kind != "notes" for column in self._columns)
        require_within(self._path, self.count * held, MAX_VALUES, "values")

    def _width(self, batch: list[Numbered]) -> int:
        known, widest = self._named or len(self._columns), 0
        for line, row in batch:
            if len(row) > known:
                widest = max(widest, filled_width(row))
                if self._named and any(is_value(cell.strip()) for cell in row[known:]):
                    raise InputError(
                        f"{self._path}, row {line}: there are {filled_width(row)} cells under a "
                        f"header of {known}. Name every column. If the numbers contain commas, "
                        "separate the columns with semicolons or tabs. Are the titles wrong? "
                        f"{HEADER_HINT}"
                    )
        return widest

    def _without_footer(self, rows: Iterable[Numbered]) -> Iterator[Numbered]:
        """Leave out blank rows, and what follows the samples: remarks, or a summary set apart."""
        for numbered in rows:
            row = numbered[1]
            several = len(row) > 1 and bool(row[1].strip())
            if not several and not filled_width(row):
                self._after_blank = True
                if not self._several:
                    self.blanks.append(numbered[0])
                continue
            if (self._several or self._overruled) and self._is_remark(row, several):
                self._remarks.append(numbered)
                continue
            self._several = self._several or filled_width(row) > 1
            self._after_blank, self._begins_with_number = False, row[0].strip()[:1] in _DIGITS
            if self._remarks:
                yield from self._remarks
                self._remarks = []
            yield numbered

    def _is_remark(self, row: Row, several: bool) -> bool:
        first = row[0].strip()
        if not several and filled_width(row) == 1:
            return is_word(first)
        if not first or first[0].isdigit() or is_spoilt_value(first):
            return False
        apart = self._after_blank or self._overruled or bool(self._remarks)
        return self._begins_with_number and (apart or not _values(row))


def _values(row: Row) -> int:
    return sum(is_value(cell.strip()) and ":" not in cell for cell in row)


def _is_annotated(row: Row, usual: Row) -> bool:
    """Say whether a row differs from the usual one only by a note."""
    spare = cell_at(row, len(usual))
    shared = row[: len(usual)] if is_word(spare) or spare == "#" else row
    return _values(shared) == _values(usual)
