"""Data frames, as pandas and polars make them. Neither is imported."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from setilc.tables.choice import choose
from setilc.tables.table import Column, Fault, Table
from setilc.tables.timing import is_time
from setilc.tables.traces import trace
from setilc_core.channels import Channel
from setilc_core.errors import InputError


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def has_names(value: Any) -> bool:
    """Say whether a value is a data frame whose columns are more than numbered."""
    return is_frame(value) and any(isinstance(title, str | tuple) for title in value.columns)


def match_columns(
    name: str, value: Any, channels: Sequence[Channel], sample_time: float | None = None
) -> Any:
    """Return a data frame as an array, with its columns chosen and ordered as a file's are.

    Anything else comes back as it is, and so does a frame whose columns are only numbered.
    """
    if not has_names(value) or not channels:
        return value
    picks = choose([frame_table(name, value)], channels, None, sample_time)
    traces = trace(picks, None if sample_time else False, sample_time)
    for each in traces:
        if each.clock and sample_time:
            each.clock.require(sample_time)
    return np.column_stack([each.numbers() for each in traces])


def frame_channels(frame: Any) -> tuple[Channel, ...]:
    """Return a channel for each column of a data frame that holds a signal."""
    columns = frame_table("", frame).columns
    signals = [column for column in columns if column.kind == "numbers" and not is_time(column)]
    return tuple(Channel(c.name if c.unit else c.title, c.unit) for c in signals)


def frame_table(name: str, frame: Any) -> Table:
    """An index that is time comes last, so that the columns keep their numbers."""
    if not len(frame):
        raise InputError(f"{name} has no rows. Give a data frame with a row for each sample.")
    # By place, since two columns may share a name.
    series = [frame.iloc[:, n] for n in range(frame.shape[1])] if hasattr(frame, "iloc") else frame
    columns = [_column(*pair) for pair in zip(frame.columns, series, strict=True)]
    if (index := getattr(frame, "index", None)) is not None:
        time = _column(index.name, index)
        if time.kind == "clock" or (time.title and is_time(time)):
            columns.append(replace(time, title=time.title or "index"))
    return Table(name, tuple(columns))


def _column(label: object, series: Any) -> Column:
    parts = label if isinstance(label, tuple) else (label,)
    title = " ".join(part for part in parts if isinstance(part, str))
    if getattr(series.dtype, "kind", "") in ("m", "M") or np.asarray(series).dtype.kind in "mM":
        stamps = np.asarray(series, dtype=getattr(series.dtype, "base", None))
        zero = stamps[0] if stamps.dtype.kind == "M" else np.timedelta64(0, "s")
        return Column(title, (stamps - zero) / np.timedelta64(1, "s"), "clock", "s")
    try:
        return Column(title, np.asarray(series, dtype=float))
    except (TypeError, ValueError):
        fault = Fault(None, "does not hold numbers.")
        return Column(title, np.full(len(series), np.nan), "notes", fault=fault)
