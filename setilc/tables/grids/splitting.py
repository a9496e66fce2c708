"""How the lines of a text file divide into cells, and which of them are comments."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from setilc.tables.grids.body import Numbered
from setilc.tables.grids.cells import CLOCK, NUMBER, is_value
from setilc.tables.grids.labels import unit_in
from setilc.tables.grids.settings import Row
from setilc.tables.layout import Mark
from setilc_core.errors import InputError

SEPARATORS = ("\t", ";", "|", ",", " ")
COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/[AV]|#)|%|//)\s*")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]])?)')
_WORD = re.compile(r"[^\W\d_]{2}")
_ONE_COMMA = re.compile(r"[+\-−]?\d+(,\d+([eE][+-]?\d+)?)?")


def split_lines(
    path: Path, lines: Sequence[str], separator: str, first: int = 1
) -> Iterator[Numbered]:
    """Yield each row with its line number. A space stands for any run of white space."""
    if separator == " ":
        yield from enumerate(map(_split_on_spaces, lines), first)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    start = first
    try:
        for row in reader:
            if first + reader.line_num - start > 21:
                raise csv.Error
            yield start, row
            start = first + reader.line_num
    except csv.Error:
        raise InputError(
            f"{path}, row {start}: a cell does not end. Look for a quotation mark without its pair."
        ) from None


def _split_on_spaces(line: str) -> Row:
    if '"' in line or "(" in line or "[" in line:
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    return line.split()


def split_line(line: str, separator: str) -> Row:
    if separator == " ":
        return _split_on_spaces(line)
    row = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def find_separator(path: Path, head: list[str], decimal: Mark | None) -> str:
    """Choose the separator that leaves the most digits in cells that are numbers."""
    lines = [line for line in head if line.strip() and not COMMENT.match(line)]
    later = lines[len(lines) // 2 :][-50:]

    # The digits of a remark such as "Saved at 10:00" would tip the balance towards spaces.
    if 2 * len(plain := [line for line in later if not _WORD.search(line)]) > len(later):
        later = plain

    def score(separator: str) -> tuple[int, bool]:
        rows = [split_line(line, separator) for line in later]
        cells = [
            cell
            for row in rows
            for cell in row
            if (is_value(cell) if row[1:] else NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell))
            or unit_in(cell)
        ]
        divides = 2 * sum(len(row) > 1 for row in rows) >= len(rows)
        return sum(map(str.isdigit, "".join(cells))), divides

    best = max(SEPARATORS, key=score)
    if best == "," and all(_ONE_COMMA.fullmatch(line.strip()) for line in later):
        return "\t" if _comma_is_decimal(path, head, decimal) else ","
    return best


def _comma_is_decimal(path: Path, head: list[str], decimal: Mark | None) -> bool:
    """Tell one column with decimal commas from two columns of whole numbers."""
    lines = [COMMENT.sub("", line, 1).strip() for line in head if line.strip()]
    data = [line for line in lines if _ONE_COMMA.fullmatch(line)]
    if not data:
        return False
    above = lines[: lines.index(data[0])]
    if any(all(map(NUMBER.fullmatch, line.split(","))) for line in set(lines) - set(data)):
        return False
    if decimal == "," or any(re.search(r",0\d|^-0,", line) for line in data):
        return True
    if above:
        return len(split_line(above[-1], ",")) == 1
    if decimal is None:
        example = next(line for line in data if "," in line)
        raise InputError(
            f"{path}: {example!r} may be one number with a decimal comma, or two columns. "
            "Add a row of column names, or set the `decimal` option to ',' or '.'."
        )
    return False


def without_comments(lines: list[str], separator: str) -> list[str]:
    """Blank the comments. The one just above the numbers stays if it names their columns."""
    bare = ["" if COMMENT.match(line) else line for line in lines]
    first = next((n for n, line in enumerate(bare) if line.strip()), 0)
    row = split_line(bare[first], separator)
    if first and any(map(is_value, row)):
        candidate = COMMENT.sub("", lines[first - 1], 1)
        names = split_line(candidate, separator)
        if len(names) == len(row) and not any(map(is_value, names)):
            bare[first - 1] = candidate
    # A row of units may begin with a percent sign.
    for n, line in enumerate(lines[first : first + 100], first):
        if line.startswith("%" + separator) and separator != " ":
            bare[n] = line
    return bare
