"""From rows of cells, out of a text file or a spreadsheet, to a table."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from setilc.tables.grids import checks
from setilc.tables.grids.body import Body, Numbered
from setilc.tables.grids.cells import is_spoilt_value, is_value
from setilc.tables.grids.header import Header, find_header
from setilc.tables.grids.labels import Labels
from setilc.tables.grids.preamble import describe_columns, stated_spans
from setilc.tables.grids.settings import Row
from setilc.tables.grids.shape import filled_width
from setilc.tables.grids.titles import fit_titles
from setilc.tables.layout import Layout
from setilc.tables.table import Column, Fault, Table
from setilc_core.errors import InputError

HEAD_ROWS = 500
"""The samples' shape is taken from this many rows, and from more below a long preamble."""


class Grid:
    """Starts from a file's first rows. Add the others to `body`, and then take the `table`.

    `remarks` are rows that are known to be no samples, such as comments. Of a text file, `lines`
    holds the first lines by their numbers, as they were before `separator` divided them.
    """

    def __init__(
        self,
        path: Path,
        top: Sequence[Numbered],
        layout: Layout,
        *,
        depth: int = HEAD_ROWS,
        separator: str = "",
        remarks: Sequence[Row] = (),
        lines: Mapping[int, str] | None = None,
    ) -> None:
        head: list[Numbered] = [(n, [cell.strip() for cell in row]) for n, row in top]
        self._labels = Labels.of([row for _, row in head[:depth]])
        head = [(n, self._labels.bare(row)) for n, row in head]
        header = _header(path, head[:depth], layout.title_row)
        if layout.series is None:
            checks.refuse_wrapped(path, [row for _, row in head[header.start : depth]], header)
        self._sideways = False
        if len(head) < depth and not layout.title_row and (turned := _turned(head, header)):
            remarks = [*remarks, *header.preamble]
            head, self._sideways, self._labels = turned, True, Labels()
            header = _header(path, head[:depth], layout.title_row)
        elif lines and layout.title_row != 0:
            header = fit_titles(path, header, head, lines, separator, bool(layout.title_row))
        checks.tell_passed(path, [head[n][0] for n in header.passed])

        self._path, self._header = path, replace(header, preamble=[*remarks, *header.preamble])
        self._nameless = layout.title_row == 0
        self._title_row = None if header.title_row is None else head[header.title_row][0]
        self.body = Body(path, filled_width(header.titles), layout, separator, self._labels)
        above = head[: header.start]
        top_line = max((n for n, row in above if any(row)), default=head[header.start][0])
        self.body.blanks += [n for n, _ in above if n > top_line and header.titles]
        self.body.add_rows(header.without_beside(n, row) for n, row in head[header.start :])

    def table(self) -> Table:
        columns = self.body.columns()
        if len(columns) == 1:
            columns = [_with_gaps(columns[0], self.body.blanks)]
        if not self._sideways:
            columns = checks.checked_start(self._path, columns, titled=bool(self._header.titles))
        columns = self._labels.given_to(columns, self._header.titles)
        columns = describe_columns(columns, self._header)
        if self._nameless:
            columns = [
                replace(c, title="", unit_row="", shared_unit="") if c.kind == "numbers" else c
                for c in columns
            ]
        spans = stated_spans(self._header.preamble)
        return Table(self._path, tuple(columns), self._sideways, None, self._title_row, spans)


def _header(path: Path, head: Sequence[Numbered], title_row: int | None) -> Header:
    index = None if title_row is None else sum(n <= title_row for n, _ in head) - 1
    if index is not None and title_row and (index < 0 or not any(head[index][1])):
        raise InputError(f"{path}, row {title_row} is empty. Give `header` the row of titles.")
    if header := find_header([row for _, row in head], index):
        return header
    cell = next((c for _, row in head for c in row if is_spoilt_value(c)), None)
    example = f" A cell such as {cell[:40]!r} must hold the number alone." if cell else ""
    below = f" below row {title_row}" if title_row else ""
    raise InputError(f"{path} holds no table of numbers{below}.{example}")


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
