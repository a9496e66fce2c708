"""Checks of what was read, by the numbers themselves. They hold for any instrument's file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from setilc.tables.grids.cells import NUMBER
from setilc.tables.grids.header import Header
from setilc.tables.grids.settings import Row
from setilc.tables.layout import HEADER_HINT
from setilc.tables.table import Column, Fault
from setilc.tables.telling import tell
from setilc_core.errors import InputError

_FEWEST_VALUES = 40
"""Fewer could look like one signal by chance."""
_SMOOTHER = 0.6
"""Numbers are one signal if they step this much less along the rows than down the columns."""
_ALIKE = 2.5
"""In one signal, the mean step differs less than this from one place in a row to another."""


def refuse_wrapped(path: Path, rows: Sequence[Row], header: Header) -> None:
    """Ask, if the numbers go on from the end of each row to the start of the next."""
    width = len(header.shape.numeric)
    cells = [header.shape.cut(row) for row in rows if any(row)]
    full = [row for row in cells if all(map(NUMBER.fullmatch, row))]
    if width < 3 or len(full) < max(3, _FEWEST_VALUES / width, len(cells) - 1):
        return
    try:
        table = np.array([[float(cell.replace(",", ".")) for cell in row] for row in full])
    except ValueError:
        return
    along = np.abs(np.diff(table.ravel()))[: table.size - width].reshape(-1, width).mean(axis=0)
    down = np.abs(np.diff(table, axis=0)).mean(axis=0)
    if not 0 < along.max() < _ALIKE * along.min() or not down.max() < _ALIKE * down.min():
        return
    advice = f"Set the `series` option to true to read it so, or to false for {width} columns."
    smoother = along.mean() < _SMOOTHER * down.mean()
    if smoother and len(set(header.titles) - {""}) != width:
        raise InputError(f"{path} looks like one signal, with {width} values to a line. {advice}")
    if smoother or (width > 3 and not header.titles and len(full) > width):
        tell(f"{path} was read as {width} columns, but may be one wrapped signal. {advice}")


def tell_passed(path: Path, lines: Sequence[int]) -> None:
    if lines:
        rows = f"rows {lines[0]} to {lines[-1]} hold" if lines[1:] else f"row {lines[0]} holds"
        tell(f"{path}, {rows} numbers, but the samples were taken to begin further down.")


def checked_start(path: Path, columns: list[Column], titled: bool) -> list[Column]:
    """Leave out a first row that counts the others, and point out one that stands apart."""
    numeric = [column for column in columns if column.kind == "numbers"]
    if not numeric or (lines := numeric[0].lines) is None or len(lines) < 10:
        return columns
    first = numeric[0].values[:100_000]
    steps = np.abs(np.diff(first))
    if not titled and first[0] == len(lines) - 1 and steps[0] > 3 * steps[1:].max():
        tell(f"{path}, row {lines[0]} was taken for the number of samples, and left out.")
        rest = lines[1:]
        return [
            replace(c, values=c.values[1:], lines=rest, fault=_without_first(c.fault))
            for c in columns
        ]
    if lines[1] - lines[0] > 1 == lines[2] - lines[1] == lines[3] - lines[2]:
        tell(
            f"{path}, row {lines[0]} stands apart, but was taken as the first sample. {HEADER_HINT}"
        )
    return columns


def _without_first(fault: Fault | None) -> Fault | None:
    if fault is None or fault.sample is None:
        return fault
    return replace(fault, sample=fault.sample - 1) if fault.sample else None
