"""What was read from a data file, and what was assumed on the way."""

from pathlib import Path
from typing import Any

import numpy as np

from setilc.tables.reader import ReadOptions
from setilc.tables.table import Column, Table
from setilc.tables.telling import reading, remarks
from setilc.tables.timing import is_index, is_time, likely_time, time_unit
from setilc.tables.traces import Trace, tell_assumed, trace
from setilc_core.errors import InputError

FIRST = 3
"""So many of a column's first values are given."""


def describe(path: Path, options: ReadOptions) -> dict[str, Any]:
    """A fault in one column is reported with that column, since the others may be all right."""
    with remarks(quiet=True) as assumed, reading(path):
        table = options.open(path)
        columns = [_described(table, column, options) for column in table.columns]
    steps = {each["sample_time"] for each in columns if each["kind"] == "signal"}
    lines = [column.lines for column in table.columns if column.lines is not None]
    return {
        "path": str(path),
        "title_row": table.title_row,
        "rows": [int(min(n[0] for n in lines)), int(max(n[-1] for n in lines))] if lines else None,
        "sideways": table.sideways,
        "sample_time": steps.pop() if len(steps) == 1 else None,
        "columns": columns,
        "assumed": list(dict.fromkeys(assumed)),
    }


def _kind(table: Table, column: Column) -> str:
    if column.kind == "notes":
        return "text"
    if is_time(column):
        return "time"
    if table.columns[1:] and is_index(column):
        return "row number"
    return "time" if not table.time and column is likely_time(table, None) else "signal"


def _described(table: Table, column: Column, options: ReadOptions) -> dict[str, Any]:
    kind, problem, read = _kind(table, column), None, Trace(table, column, None)
    if kind == "signal":
        try:
            (read,) = trace([(table, column)], options.time, None)
            tell_assumed([read], None)
            read.numbers()
            problem = read.clock.gap or None if read.clock else None
        except InputError as error:
            problem = str(error)
    values = read.column.values[: 0 if kind == "text" else read.count]
    shown = [float(v) if np.isfinite(v) else None for v in (*values[:FIRST], *values[-1:])]
    return {
        "number": table.columns.index(column) + 1,
        "name": column.name if column.unit else column.title,
        "unit": time_unit(column) if kind == "time" else column.unit,
        "kind": kind,
        "samples": len(values),
        "first": shown[:-1],
        "last": shown[-1] if shown else None,
        "sample_time": read.clock.nominal if read.clock else None,
        "start": read.clock.start if read.clock else None,
        "time": read.table.describe(read.time) if read.time else None,
        "problem": problem,
    }
