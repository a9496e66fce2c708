"""From rows of cells, out of a text file or a spreadsheet, to a table."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from setilc.tables.cells import JOINT, Mark, find_mark, is_spoilt_value, is_value, parse_column
from setilc.tables.header import Header, Row, filled_width, find_header
from setilc.tables.table import Fault, Table
from setilc_core.errors import InputError

Numbered: TypeAlias = tuple[int, Row]
"""A row with its number in the file."""

HEAD_ROWS = 500
"""The header is looked for in this many rows."""
_BATCH = 500


def read_grid(
    path: Path, rows: Iterable[Numbered], decimal: Mark | None, *, dot_is_doubtful: bool = False
) -> Table:
    """Build a table. `dot_is_doubtful` is for files in which "1.234" may well mean 1234."""
    rows = iter(rows)
    top = itertools.islice(rows, HEAD_ROWS)
    head: list[Numbered] = [(n, [cell.strip() for cell in row]) for n, row in top]
    header = find_header([row for _, row in head])
    sideways = False
    if header and len(head) < HEAD_ROWS and (turned := _turned(head, header)):
        head, sideways = turned, True
        header = find_header([row for _, row in head[:HEAD_ROWS]])
    if header is None:
        cell = next((c for _, row in head for c in row if is_spoilt_value(c)), None)
        example = f" A cell such as {cell[:40]!r} must hold the number alone." if cell else ""
        raise InputError(f"{path} holds no table of numbers.{example}")

    body = itertools.chain(head[header.start :], rows)
    lines, texts, blanks = _gather(path, body, filled_width(header.titles))
    mark = decimal or _decimal_mark(path, texts, dot_is_doubtful)
    labels = itertools.zip_longest(header.titles, header.units, texts, fillvalue="")
    columns = [
        parse_column(title, unit, text or JOINT * (len(lines) - 1), mark, stated=bool(decimal))
        for title, unit, text in itertools.islice(labels, len(texts))
    ]
    top_line = max((n for n, row in head[: header.start] if any(row)), default=lines[0])
    blanks += [n for n, _ in head[: header.start] if n > top_line]
    inner = sorted(line for line in blanks if line < lines[-1])
    if len(columns) == 1 and 0 < len(inner) < len(lines) - 1:
        # In a single column, an empty row is how a missing value is saved.
        sample = int(np.searchsorted(lines, inner[0]))
        lines[sample] = inner[0]
        fault = Fault(sample, "the row is empty. Fill the gap, or delete the row.")
        columns = [replace(columns[0], fault=fault)]
    return Table(path, tuple(columns), lines, sideways)


def _turned(head: list[Numbered], header: Header) -> list[Numbered] | None:
    """Return the grid transposed, if time runs along its rows."""
    body = [row for _, row in head[header.start :] if any(row)]
    if header.titles and sum(map(is_value, header.titles)) > 1:
        body.insert(0, header.titles)  # "t, 0, 1, 2" is no row of channel numbers here.
    elif header.titles:
        return None
    if max(sum(map(is_value, row)) for row in body) <= len(body):
        return None
    return list(enumerate(itertools.zip_longest(*body, fillvalue=""), 1))


def _gather(
    path: Path, rows: Iterator[Numbered], named: int
) -> tuple[NDArray[np.int64], list[str], list[int]]:
    """Return the numbers of the rows with data, each column's joined cells, and the blank rows."""
    lines: list[int] = []
    blanks: list[int] = []
    batches: list[list[str]] = []
    sizes: list[int] = []
    filled = _without_footer(rows, blanks)
    while batch := list(itertools.islice(filled, _BATCH)):
        numbers, cells = zip(*batch, strict=True)
        texts = [JOINT.join(column) for column in itertools.zip_longest(*cells, fillvalue="")]
        while not texts[-1].strip(JOINT + " \t"):
            texts.pop()
        if named and len(texts) > named:
            _refuse_extra_numbers(path, batch, named)
        lines += numbers
        batches.append(texts)
        sizes.append(len(batch))
    columns = [
        JOINT.join(
            texts[n] if n < len(texts) else JOINT * (size - 1)
            for texts, size in zip(batches, sizes, strict=True)
        )
        for n in range(max(named, *map(len, batches)))
    ]
    return np.array(lines), columns, blanks


def _without_footer(rows: Iterator[Numbered], blanks: list[int]) -> Iterator[Numbered]:
    """Leave out blank rows, and closing remarks such as "End of data" under several columns."""
    remarks: list[Numbered] = []
    several = False
    for numbered in rows:
        row = numbered[1]
        if not (len(row) > 1 and row[1].strip()):
            first = row[0].strip() if row else ""
            width = filled_width(row)
            if not width:
                blanks.append(numbered[0])
                continue
            if several and width == 1 and not is_spoilt_value(first):
                remarks.append(numbered)
                continue
        else:
            several = True
        if remarks:
            yield from remarks
            remarks = []
        yield numbered


def _refuse_extra_numbers(path: Path, batch: list[Numbered], named: int) -> None:
    for line, row in batch:
        if any(is_value(cell.strip()) for cell in row[named:]):
            raise InputError(
                f"{path}, row {line}: there are {filled_width(row)} cells under a header of "
                f"{named}. Name every column. If the numbers contain commas, separate the "
                "columns with semicolons or tabs."
            )


def _decimal_mark(path: Path, texts: list[str], dot_is_doubtful: bool) -> Mark:
    mark, doubtful = find_mark(texts)
    if "," in doubtful or (doubtful and dot_is_doubtful):
        raise InputError(
            f"{path}: {doubtful!r} may have a decimal mark or a thousands separator, and no other "
            "cell settles it. Set the `decimal` option to '.' or ','."
        )
    return mark or "."
