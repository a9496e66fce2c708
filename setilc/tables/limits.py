"""The sizes of data file that are read. Each is checked before the data is loaded."""

from pathlib import Path

from setilc_core.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 25_000_000
MAX_VALUES = 100_000_000
MAX_COLUMNS = 1000
MAX_ACROSS = 4_000_000
"""Cells in the first rows of a text file, which hold every sample if time runs along them."""
LONGEST_PREAMBLE = 20_000
"""Rows above the samples of a text file, unless the `header` option says where they end."""
MAX_SHEET_BYTES = 100_000_000
"""Of one part of a workbook, unpacked."""

SMALLER = "Save a shorter record, fewer channels or a lower rate."


def excess(number: float, limit: int, what: str, fix: str = SMALLER) -> str | None:
    """Return the end of a message, if the number is past its limit."""
    return f"has more than {limit:,} {what}, which is the limit. {fix}" if number > limit else None


def require_within(
    place: Path | str, number: float, limit: int, what: str, fix: str = SMALLER
) -> None:
    if message := excess(number, limit, what, fix):
        raise InputError(f"{place} {message}")
