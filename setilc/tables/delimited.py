"""CSV, TSV and plain text: find the separator, and split the lines."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from setilc.tables.cells import CLOCK, NUMBER, Mark, is_value
from setilc.tables.grid import HEAD_ROWS, Numbered, read_grid
from setilc.tables.header import Row
from setilc.tables.table import Table
from setilc_core.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/[AV]|#)|%|//)\s*")
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')
_ONE_COMMA = re.compile(r"[+\-−]?\d+(,\d+([eE][+-]?\d+)?)?")


def read_delimited(path: Path, text: str, decimal: Mark | None) -> Table:
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):  # Excel's own way to name the separator.
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(path, lines[:HEAD_ROWS], decimal)
    if any(sign in text for sign in ("#", "%", "//")):
        lines = _without_comments(lines, separator)
    rows = split_lines(path, lines, separator)
    return read_grid(path, rows, decimal, dot_is_doubtful=separator == ";")


def split_lines(path: Path, lines: Sequence[str], separator: str) -> Iterator[Numbered]:
    """Yield each row with its line number. A space stands for any run of white space."""
    if separator == " ":
        yield from enumerate(map(_split_on_spaces, lines), 1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    start = 1
    try:
        for row in reader:
            if reader.line_num - start > 20:
                raise csv.Error
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, row {start}: a cell does not end. Look for a quotation mark without its pair."
        ) from None


def _split_on_spaces(line: str) -> Row:
    if '"' in line or "(" in line or "[" in line:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    return line.split()


def _split(line: str, separator: str) -> Row:
    if separator == " ":
        return _split_on_spaces(line)
    row = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _find_separator(path: Path, head: list[str], decimal: Mark | None) -> str:
    """Choose the separator that leaves the most digits in cells that are numbers."""
    lines = [line for line in head if line.strip() and not _COMMENT.match(line)]
    later = lines[len(lines) // 2 :][:50]

    def score(separator: str) -> tuple[int, bool]:
        rows = [_split(line, separator) for line in later]
        cells = [
            cell
            for row in rows
            for cell in row
            if (is_value(cell) if row[1:] else NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell))
        ]
        return sum(map(str.isdigit, "".join(cells))), any(row[1:] for row in rows)

    best = max(_SEPARATORS, key=score)
    if best == "," and all(_ONE_COMMA.fullmatch(line.strip()) for line in later):
        return "\t" if _comma_is_decimal(path, head, decimal) else ","
    return best


def _comma_is_decimal(path: Path, head: list[str], decimal: Mark | None) -> bool:
    """Tell one column with decimal commas from two columns of whole numbers."""
    lines = [_COMMENT.sub("", line, 1).strip() for line in head if line.strip()]
    data = [line for line in lines if _ONE_COMMA.fullmatch(line)]
    if not data:
        return False
    above = lines[: lines.index(data[0])]
    if any(all(map(NUMBER.fullmatch, line.split(","))) for line in set(lines) - set(data)):
        return False
    if decimal == "," or any(re.search(r",0\d|^-0,", line) for line in data):
        return True
    if above:
        return len(_split(above[-1], ",")) == 1
    if decimal is None:
        example = next(line for line in data if "," in line)
        raise InputError(
            f"{path}: {example!r} may be one number with a decimal comma, or two columns. "
            "Add a row of column names, or set the `decimal` option to ',' or '.'."
        )
    return False


def _without_comments(lines: list[str], separator: str) -> list[str]:
    """Blank the comments. The one just above the numbers stays if it names their columns."""
    bare = ["" if _COMMENT.match(line) else line for line in lines]
    first = next((n for n, line in enumerate(bare) if line.strip()), 0)
    row = _split(bare[first], separator)
    if first and any(map(is_value, row)):
        candidate = _COMMENT.sub("", lines[first - 1], 1)
        names = _split(candidate, separator)
        if len(names) == len(row) and not any(map(is_value, names)):
            bare[first - 1] = candidate
    # A row of units may begin with a percent sign.
    for n, line in enumerate(lines[first:HEAD_ROWS], first):
        if line.startswith("%" + separator) and separator != " ":
            bare[n] = line
    return bare
