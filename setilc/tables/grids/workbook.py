"""Excel workbooks (.xlsx). Only the sheet that is used is read to its end."""

import contextlib
import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from setilc.tables.grids.body import Numbered
from setilc.tables.grids.cells import UNCALCULATED, is_value
from setilc.tables.grids.grid import HEAD_ROWS, Grid
from setilc.tables.layout import Layout, Mark
from setilc.tables.limits import MAX_COLUMNS, MAX_ROWS, MAX_SHEET_BYTES, require_within
from setilc.tables.table import Table, fold
from setilc.tables.text import opened
from setilc_core.errors import InputError

_FIX = "Save the sheet as CSV, which is read far faster."


class _Sheet(ReadOnlyWorksheet):
    def _get_size(self) -> None:
        """openpyxl would read a whole sheet to learn its size, which some writers misstate."""


class _Book:
    def __init__(self, path: Path, file: BinaryIO, mark: Mark, *, results: bool = True) -> None:
        reader: Any = ExcelReader(file, read_only=True, data_only=results, keep_links=False)
        self._path, self._mark = path, mark
        self.archive: zipfile.ZipFile = reader.archive
        for part in self.archive.infolist():
            if part.filename.endswith(("sharedStrings.xml", "styles.xml", "workbook.xml")):
                self.require_small(part.filename)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        found = [pair for pair in reader.parser.find_sheets() if "chartsheet" not in pair[1].Type]
        self.parts: dict[str, str] = {sheet.name: link.target for sheet, link in found}
        self.hidden = {sheet.name for sheet, _ in found if sheet.state != "visible"}
        self._sheets: dict[str, Any] = {
            name: _Sheet(reader.wb, name, part, reader.shared_strings)
            for name, part in self.parts.items()
        }

    def require_small(self, part: str) -> None:
        size = self.archive.getinfo(part).file_size
        require_within(self._path, size, MAX_SHEET_BYTES, "bytes in one sheet, unpacked", _FIX)

    def rows(self, name: str) -> Iterator[Numbered]:
        for number, row in enumerate(self._sheets[name].values, 1):
            require_within(self._path, number, MAX_ROWS, "rows")
            # A stray cell far to the right must not cost time for all the empty ones.
            if row[MAX_COLUMNS:] and row.count(None) > len(row) // 2:
                row = row[:MAX_COLUMNS]
            yield number, [_text(value, self._mark) for value in row]

    def holds_numbers(self, name: str) -> bool:
        head = itertools.islice(self.rows(name), HEAD_ROWS)
        numbers = (cell for _, row in head for cell in row if is_value(cell.strip()))
        return len(list(itertools.islice(numbers, 2))) == 2

    def has_bare_formula(self, name: str) -> bool:
        """Look in the XML for a formula with no result, which is quicker than reading it twice."""
        xml = self.archive.read(self.parts[name])
        return any(end in xml for end in (b"</f><v/>", b"</f><v />", b"</f><v></v>", b"</f></c>"))


def read_workbook(path: Path, layout: Layout) -> Table:
    with opened(path) as file, _explained(path):
        book = _Book(path, file, layout.decimal or ".")
        name = _choose(path, book, layout.sheet)
        book.require_small(book.parts[name])
        rows = book.rows(name)
        if book.has_bare_formula(name):
            formulas = _Book(path, file, ".", results=False).rows(name)
            rows = map(_with_bare_formulas, rows, formulas)
        depth = (layout.title_row or 0) + 2 * HEAD_ROWS
        grid = Grid(path, list(itertools.islice(rows, depth)), layout, depth=depth)
        while batch := list(itertools.islice(rows, HEAD_ROWS)):
            grid.body.add_rows(batch)
    return grid.table()


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _choose(path: Path, book: _Book, sheet: str | None) -> str:
    if sheet is None:
        names = [name for name in book.parts if book.holds_numbers(name)]
        names = [n for n in names if n not in book.hidden] or names or list(book.parts)[:1]
        problem = "several sheets hold numbers"
    else:
        names = [name for name in book.parts if fold(name) == fold(sheet)]
        problem = f"there is no sheet {sheet!r}"
    if len(names) != 1:
        choices = ", ".join(names or book.parts)
        raise InputError(f"{path}: {problem}. Set the `sheet` option to one of: {choices}.")
    return names[0]


def _with_bare_formulas(results: Numbered, formulas: Numbered) -> Numbered:
    """Show formulas that were saved without a result, or they would pass for empty cells."""
    return results[0], [
        UNCALCULATED if not cell and formula.startswith("=") and '""' not in formula else cell
        for cell, formula in zip(results[1], formulas[1], strict=True)
    ]


def _text(value: object, mark: Mark) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        # The exponent keeps 1.234 from looking like grouped digits.
        return f"{value:.17e}".replace(".", mark)
    return "" if value is None else str(value)
