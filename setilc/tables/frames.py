"""Data frames, as pandas and polars make them. Neither is imported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from setilc.tables.choice import check_unit, default_columns
from setilc.tables.table import Column, Fault, Table
from setilc_core.channels import Channel


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def match_columns(
    name: str, value: Any, channels: Sequence[Channel], sample_time: float | None = None
) -> Any:
    """Return a data frame as an array, with its columns chosen and ordered as a file's are.

    Anything else comes back as it is, and so does a frame whose columns are only numbered.
    """
    if not is_frame(value) or not any(isinstance(title, str) for title in value.columns):
        return value
    table = frame_table(name, value)
    used = default_columns(table, channels, sample_time)
    for column, channel in zip(used, channels, strict=True):
        check_unit(table, column, channel)
    return np.column_stack([table.numbers(column) for column in used])


def frame_table(name: str, frame: Any) -> Table:
    columns = []
    for title in frame.columns:
        try:
            columns.append(Column(str(title), np.asarray(frame[title], dtype=float)))
        except (TypeError, ValueError):
            fault = Fault(0, "the column does not hold numbers.")
            columns.append(Column(str(title), np.full(len(frame), np.nan), "notes", fault=fault))
    return Table(name, tuple(columns))
