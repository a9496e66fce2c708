"""CSV, TSV and plain text, of any length."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from setilc.tables.grids.body import Body
from setilc.tables.grids.grid import HEAD_ROWS, Grid
from setilc.tables.grids.literals import is_literal, without_brackets
from setilc.tables.grids.splitting import (
    COMMENT,
    SEPARATORS,
    find_separator,
    split_line,
    split_lines,
    without_comments,
)
from setilc.tables.layout import Layout
from setilc.tables.limits import LONGEST_PREAMBLE, MAX_ACROSS, MAX_VALUES, require_within
from setilc.tables.table import Table
from setilc.tables.text import LongText

_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_NUMBERS = re.compile(r'[\s,;"]*[+-]?\.?\d')
_RUN = 5
"""So many lines in a row that begin with a number are samples."""


def first_lines(path: Path, pieces: Iterator[str], title_row: int | None) -> list[str]:
    """Take enough pieces to hold the header and some samples, and return their lines."""
    lines: list[str] = []
    cells = 0
    for piece in pieces:
        cells += max(map(piece.count, SEPARATORS))
        require_within(path, cells, MAX_ACROSS, f"cells in its first {HEAD_ROWS} rows")
        lines += piece.split("\n")
        if len(lines) > HEAD_ROWS + (title_row or 0) and (
            any(map(_NUMBERS.match, lines[-_RUN:]))
            or len(lines) > LONGEST_PREAMBLE
            or 2 * cells > MAX_ACROSS
        ):
            break
    return lines or [""]


def _depth(head: list[str], title_row: int | None) -> int:
    """Return how many lines hold the preamble and enough samples to show their shape."""
    if title_row:
        return title_row + HEAD_ROWS
    spoken = next((n for n, line in enumerate(head) if line and not COMMENT.match(line)), 0)
    numbers = [n for n, line in enumerate(head[:LONGEST_PREAMBLE]) if _NUMBERS.match(line)]
    runs = (n for n, later in zip(numbers, numbers[_RUN:], strict=False) if later <= n + 2 * _RUN)
    return max(spoken, next(runs, 0)) + HEAD_ROWS


def read_delimited(text: LongText, head: list[str], rest: Iterator[str], layout: Layout) -> Table:
    path, depth = text.path, _depth(head, layout.title_row)
    if literal := is_literal(head[:depth]):
        head, rest = without_brackets("\n".join(head)).split("\n"), map(without_brackets, rest)
    if declared := _DECLARED.fullmatch(head[0]):  # Excel's own way to name the separator.
        separator, head[0] = declared[1], ""
    else:
        below = head[max((layout.title_row or 0) - 1, 0) : depth]
        separator = " " if literal else find_separator(path, below, layout.decimal)
    bare = {
        n: COMMENT.sub("", line, 1) if COMMENT.match(line) else line
        for n, line in enumerate(head[:depth], 1)
    }
    lines = without_comments(head, separator)
    if layout.title_row and layout.title_row in bare:
        lines[layout.title_row - 1] = bare[layout.title_row]
    comments = [
        split_line(line, separator) for n, line in bare.items() if line and not lines[n - 1]
    ]
    top = list(split_lines(path, lines, separator))
    grid = Grid(path, top, layout, depth=depth, separator=separator, remarks=comments, lines=bare)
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
