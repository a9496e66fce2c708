"""CSV, TSV and plain text, of any length."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from setilc.tables.grids.body import Body
from setilc.tables.grids.cells import Mark
from setilc.tables.grids.grid import HEAD_ROWS, Grid
from setilc.tables.grids.splitting import (
    COMMENT,
    SEPARATORS,
    find_separator,
    split_line,
    split_lines,
    without_comments,
)
from setilc.tables.limits import MAX_ACROSS, MAX_VALUES, require_within
from setilc.tables.table import Table
from setilc.tables.text import LongText

_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


def first_lines(path: Path, pieces: Iterator[str]) -> list[str]:
    """Take enough pieces to hold the header, and return their lines."""
    lines: list[str] = []
    cells = 0
    for piece in pieces:
        cells += max(map(piece.count, SEPARATORS))
        require_within(path, cells, MAX_ACROSS, f"cells in its first {HEAD_ROWS} rows")
        lines += piece.split("\n")
        if len(lines) > HEAD_ROWS:
            break
    return lines or [""]


def read_delimited(
    text: LongText, head: list[str], rest: Iterator[str], decimal: Mark | None
) -> Table:
    path = text.path
    if declared := _DECLARED.fullmatch(head[0]):  # Excel's own way to name the separator.
        separator, head[0] = declared[1], ""
    else:
        separator = find_separator(path, head[:HEAD_ROWS], decimal)
    lines = without_comments(head, separator)
    gone = (old for old, new in zip(head[:HEAD_ROWS], lines, strict=False) if old and not new)
    comments = [split_line(COMMENT.sub("", line, 1), separator) for line in gone]
    top = list(split_lines(path, lines, separator))
    grid = Grid(path, top, decimal, dot_is_doubtful=separator == ";", remarks=comments)
    add_pieces(text, grid.body, head, rest, separator)
    return grid.table()


def add_pieces(
    text: LongText, body: Body, head: list[str], rest: Iterator[str], separator: str
) -> None:
    """Add the lines after the head: with NumPy's parser where they are plain, else cell by cell."""
    require_within(text.path, text.rows * len(body.plain_columns()), MAX_VALUES, "values")
    first, cells = len(head) + 1, len(split_line(head[-1], separator))
    for piece in rest:
        lines = piece.split("\n")
        if not _add_plain(body, piece, lines, first, separator, cells):
            bare = ["" if COMMENT.match(line) else line for line in lines]
            body.add_rows(split_lines(text.path, bare, separator, first))
        first += len(lines)


def _add_plain(
    body: Body, piece: str, lines: list[str], first: int, separator: str, cells: int
) -> bool:
    """Add lines that hold only ordinary numbers, `cells` to a line. Say whether these did."""
    wanted = body.plain_columns()
    if not wanted or piece.isspace() or not piece:
        return False
    if body.mark == ",":
        if "." in piece or separator == ",":
            return False
        lines = piece.replace(",", ".").split("\n")
    elif body.mark is None and body.dot_is_doubtful and "." in piece:
        return False
    # When it reads every column, NumPy checks the width of each line itself.
    whole = wanted == list(range(cells))
    if not whole and (separator == " " or piece.count(separator) != (cells - 1) * len(lines)):
        return False
    try:
        numbers = np.loadtxt(
            lines,
            delimiter=None if separator == " " else separator,
            usecols=None if whole else wanted,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return False
    if plain := numbers.shape == (len(lines), len(wanted)):
        body.add_numbers(first, numbers)
    return plain
