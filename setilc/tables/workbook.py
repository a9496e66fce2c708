"""Excel workbooks (.xlsx)."""

import datetime
import io
import warnings
from pathlib import Path

from setilc.tables.cells import UNCALCULATED, Mark, is_value
from setilc.tables.grid import HEAD_ROWS, read_grid
from setilc.tables.table import Table, fold
from setilc.tables.text import read_bytes
from setilc_core.errors import InputError

_Sheet = list[list[str]]


def read_workbook(path: Path, sheet: str | None, decimal: Mark | None) -> Table:
    sheets, hidden = _load(path, decimal or ".")
    if sheet is None:
        names = [name for name, rows in sheets.items() if _count_values(rows) > 1]
        names = [name for name in names if name not in hidden] or names or list(sheets)[:1]
        problem = "several sheets hold numbers"
    else:
        names = [name for name in sheets if fold(name) == fold(sheet)]
        problem = f"there is no sheet {sheet!r}"
    if len(names) != 1:
        choices = ", ".join(names or sheets)
        raise InputError(f"{path}: {problem}. Set the `sheet` option to one of: {choices}.")
    return read_grid(path, enumerate(sheets[names[0]], 1), decimal)


def _count_values(rows: _Sheet) -> int:
    return sum(is_value(cell.strip()) for row in rows[:HEAD_ROWS] for cell in row)


def _load(path: Path, mark: Mark) -> tuple[dict[str, _Sheet], set[str]]:
    """Return every sheet as text, and the names of the hidden ones."""
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    sheets, hidden = {}, set()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            for page in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # Some writers misstate them.
                sheets[page.title] = [[_text(v, mark) for v in row] for row in page.values]
                if page.sheet_state != "visible":
                    hidden.add(page.title)
            if not any(_count_values(rows) for rows in sheets.values()) or _has_holes(sheets):
                _mark_bare_formulas(data, sheets)
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return sheets, hidden


def _has_holes(sheets: dict[str, _Sheet]) -> bool:
    return any("" in row for rows in sheets.values() for row in rows)


def _mark_bare_formulas(data: io.BytesIO, sheets: dict[str, _Sheet]) -> None:
    """Show formulas that were saved without a result, or they would pass for empty cells."""
    import openpyxl

    for page in openpyxl.load_workbook(data, read_only=True).worksheets:
        page.reset_dimensions()
        for row, formulas in zip(sheets[page.title], page.values, strict=False):
            for n, formula in enumerate(formulas):
                if not row[n] and str(formula).startswith("=") and '""' not in str(formula):
                    row[n] = UNCALCULATED


def _text(value: object, mark: Mark) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        # The exponent keeps 1.234 from looking like grouped digits.
        return f"{value:.17e}".replace(".", mark)
    return "" if value is None else str(value)
