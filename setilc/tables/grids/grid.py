"""From rows of cells, out of a text file or a spreadsheet, to a table."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from setilc.tables.grids.body import Body, Numbered
from setilc.tables.grids.cells import Mark, is_spoilt_value, is_value
from setilc.tables.grids.header import Header, Row, filled_width, find_header
from setilc.tables.grids.preamble import describe_columns
from setilc.tables.table import Column, Fault, Table
from setilc_core.errors import InputError

HEAD_ROWS = 500
"""The header is looked for in this many rows."""


class Grid:
    """Starts from a file's first rows. Add the others to `body`, and then take the `table`.

    `dot_is_doubtful` is for files in which "1.234" may well mean 1234. `remarks` are rows that are
    known to be no data, such as comments.
    """

    def __init__(
        self,
        path: Path,
        top: Sequence[Numbered],
        decimal: Mark | None,
        *,
        dot_is_doubtful: bool = False,
        remarks: Sequence[Row] = (),
    ) -> None:
        head: list[Numbered] = [(n, [cell.strip() for cell in row]) for n, row in top]
        header = find_header([row for _, row in head[:HEAD_ROWS]])
        self._sideways = False
        if header and len(head) < HEAD_ROWS and (turned := _turned(head, header)):
            remarks = [*remarks, *header.preamble]
            head, self._sideways = turned, True
            header = find_header([row for _, row in head[:HEAD_ROWS]])
        if header is None:
            cell = next((c for _, row in head for c in row if is_spoilt_value(c)), None)
            example = f" A cell such as {cell[:40]!r} must hold the number alone." if cell else ""
            raise InputError(f"{path} holds no table of numbers.{example}")

        self._path, self._header = path, replace(header, preamble=[*remarks, *header.preamble])
        self.body = Body(path, filled_width(header.titles), decimal, dot_is_doubtful)
        above = head[: header.start]
        top_line = max((n for n, row in above if any(row)), default=head[header.start][0])
        self.body.blanks += [n for n, _ in above if n > top_line and header.titles]
        self.body.add_rows(header.without_beside(n, row) for n, row in head[header.start :])

    def table(self) -> Table:
        columns = self.body.columns()
        if len(columns) == 1:
            columns = [_with_gaps(columns[0], self.body.blanks)]
        return Table(self._path, tuple(describe_columns(columns, self._header)), self._sideways)


def _with_gaps(column: Column, blanks: list[int]) -> Column:
    """In a single column, an empty row is how a missing value is saved."""
    assert column.lines is not None
    inner = [line for line in blanks if line < column.lines[-1]]
    if not 0 < len(inner) < len(column.lines) - 1:
        return column
    places = np.searchsorted(column.lines, inner)
    fault = Fault(int(places[0]), "the row is empty. Fill the gap, or delete the row.")
    if column.fault and (column.fault.sample or 0) < places[0] + (column.fault.sample is None):
        fault = column.fault
    values, lines = np.insert(column.values, places, np.nan), np.insert(column.lines, places, inner)
    return replace(column, values=values, lines=lines, fault=fault)


def _turned(head: list[Numbered], header: Header) -> list[Numbered] | None:
    """Return the grid transposed, if time runs along its rows."""
    body = [row for _, row in head[header.start :] if any(row)]
    if header.titles and sum(map(is_value, header.titles)) > 1:
        body.insert(0, header.titles)  # "t, 0, 1, 2" is no row of channel numbers here.
    elif header.titles or header.beside:
        return None
    if max(sum(map(is_value, row)) for row in body) <= len(body):
        return None
    # Key and value pairs above each column show that the columns are channels.
    if any(2 * filled_width(row) > filled_width(body[0]) > 3 for row in header.preamble):
        return None
    return list(enumerate(itertools.zip_longest(*body, fillvalue=""), 1))
