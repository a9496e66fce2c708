"""A model from records that the user already has."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from controller.fitting.fit import FEWEST_SAMPLES, check_order
from controller.fitting.records import Record
from setilc.experiment.sizes import MAX_CHANNELS
from setilc.identification.files import ModelFiles
from setilc.identification.result import Identified, fit
from setilc.tables.frames import frame_channels, frame_table, has_names, is_frame, match_columns
from setilc.tables.reader import ReadOptions, Samples, read_records
from setilc.tables.table import Table
from setilc.tables.units import conflict
from setilc_core.channels import Channel
from setilc_core.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | ArrayLike | tuple[ArrayLike, ArrayLike]


def identify_data(
    *records: Source,
    inputs: Sequence[str | int] = (),
    outputs: Sequence[str | int] = (),
    out: str | os.PathLike[str] | None = None,
    sample_time: float | None = None,
    order: int | None = None,
    time: str | int | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | str | None = None,
    series: bool | None = None,
    on_progress: Callable[[str], object] = lambda _: None,
) -> Identified:
    """Fit a stable model to records, each a file, a data frame or a pair of arrays (u, y).

    `inputs` and `outputs` name the columns. Files that each hold only some of them are joined.
    With `out`, the model and its plot are saved.
    """
    check_order(order)
    if sample_time is not None and not 0 < sample_time < math.inf:
        raise InputError(f"The sample time is {sample_time}. Give a positive number of seconds.")
    if not records:
        raise InputError("There are no records. Give at least one file, or a pair (u, y).")
    files = None if out is None else ModelFiles(Path(out))
    if files:
        files.require_free(motions=False)

    groups = {
        name: [keys] if isinstance(keys, str | int) else keys
        for name, keys in (("inputs", inputs), ("outputs", outputs))
    }
    options = ReadOptions(time, resample, sheet, decimal, header, series)
    read: list[tuple[Samples, Samples]] = []
    named = [(f"Record {number}", record) for number, record in enumerate(records, 1)]
    for tabular, batch in itertools.groupby(named, lambda pair: _is_table(pair[1])):
        found: Iterable[tuple[str, Sequence[Samples]]]
        if tabular:
            found = read_records([_source(*pair) for pair in batch], groups, sample_time, options)
        else:
            found = ((name, _from_pair(name, pair, read, sample_time)) for name, pair in batch)
        for name, (u, y) in found:
            _check_record(name, (u, y), read)
            read.append((u, y))
            sample_time = sample_time or u.sample_time
    if sample_time is None:
        raise InputError(
            "The records have no time column. Give the sample time, in seconds, with --sample-time."
        )

    pairs = [Record(u.values, y.values) for u, y in read]
    u, y = read[0]
    model = fit(pairs, sample_time, u.channels, y.channels, order, on_progress)
    if files:
        files.save(model)
    return model


def _is_table(record: object) -> bool:
    return isinstance(record, str | os.PathLike) or is_frame(record)


def _source(name: str, record: Any) -> Path | Table:
    return frame_table(name, record) if is_frame(record) else Path(record)


def _from_pair(
    name: str, pair: Any, earlier: Sequence[tuple[Samples, Samples]], sample_time: float | None
) -> list[Samples]:
    try:
        u, y = pair
        signals = [each if has_names(each) else np.asarray(each, dtype=float) for each in (u, y)]
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is neither a path, a data frame nor a pair of arrays (u, y). Give one of them."
        ) from None
    parts = []
    for n, (letter, array) in enumerate(zip("uy", signals, strict=True)):
        channels: tuple[Channel, ...] = ()
        if has_names(array):
            channels = earlier[0][n].channels if earlier else frame_channels(array)
            array = np.asarray(match_columns(name, array, channels, sample_time), dtype=float)
        if array.ndim not in (1, 2) or not array.size or not np.isfinite(array).all():
            raise InputError(f"{name}: {letter} must be finite, and shaped (samples, channels).")
        signal = array.reshape(len(array), -1)
        signal = signal.T if signal.shape[1] > len(signal) and not channels else signal
        channels = channels or tuple(Channel(f"{letter}{k + 1}") for k in range(signal.shape[1]))
        parts.append(Samples(signal, channels, None))
    return parts


def _check_record(
    name: str, record: tuple[Samples, Samples], earlier: Sequence[tuple[Samples, Samples]]
) -> None:
    u, y = (part.values for part in record)
    if len(u) != len(y):
        raise InputError(f"{name} has {len(u)} samples of u and {len(y)} of y. Make them agree.")
    if len(u) < FEWEST_SAMPLES:
        raise InputError(
            f"{name} has {len(u)} samples, and a fit needs at least {FEWEST_SAMPLES}. "
            "Record for longer."
        )
    if max(u.shape[1], y.shape[1]) > MAX_CHANNELS:
        raise InputError(f"{name}: the limit is {MAX_CHANNELS} inputs and as many outputs.")
    if any(np.array_equal(y, other.values) and np.ptp(y) for _, other in earlier):
        raise InputError(f"{name} is a copy of an earlier record. Give each record once.")
    for part, first in zip(record, earlier[0] if earlier else record, strict=True):
        pairs = list(zip(part.channels, first.channels, strict=False))
        if len(part.channels) != len(first.channels) or any(
            conflict(one.unit, other.unit) for one, other in pairs
        ):
            mine, theirs = (", ".join(c.label for c in s.channels) for s in (part, first))
            raise InputError(
                f"{name} has {mine}, but the first record has {theirs}. "
                "Give every record the same channels, in the same units."
            )
