"""A model from records that the user already has."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from controller.fitting.fit import FEWEST_SAMPLES, check_order, fit_model
from controller.fitting.model import Identified
from controller.fitting.records import Record
from setilc.experiment.sizes import MAX_CHANNELS
from setilc.identification.files import ModelFiles
from setilc.tables import Samples, read_samples
from setilc.tables.units import conflict
from setilc_core.channels import Channel
from setilc_core.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | tuple[ArrayLike, ArrayLike]


def identify_data(
    *records: Source,
    inputs: Sequence[str | int] = (),
    outputs: Sequence[str | int] = (),
    out: str | os.PathLike[str] | None = None,
    sample_time: float | None = None,
    order: int | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    on_progress: Callable[[str], object] = lambda _: None,
) -> Identified:
    """Fit a stable model to records, each a file or a pair of arrays (u, y).

    `inputs` and `outputs` name a file's columns. With `out`, the model and its plot are saved.
    """
    check_order(order)
    if sample_time is not None and not 0 < sample_time < math.inf:
        raise InputError(f"The sample time is {sample_time}. Give a positive number of seconds.")
    if not records:
        raise InputError("There are no records. Give at least one file, or a pair (u, y).")
    files = None if out is None else ModelFiles(Path(out))
    if files:
        files.require_free(motions=False)

    groups = [[keys] if isinstance(keys, str | int) else keys for keys in (inputs, outputs)]
    read: list[tuple[Samples, Samples]] = []
    for number, source in enumerate(records, 1):
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
            u, y = read_samples(
                Path(name),
                dict(zip(("inputs", "outputs"), groups, strict=True)),
                sample_time=sample_time,
                resample=resample,
                sheet=sheet,
                decimal=decimal,
            )
            sample_time = u.sample_time
        else:
            name = f"Record {number}"
            u, y = _from_arrays(name, source)
        _check_record(name, (u, y), read)
        read.append((u, y))
    if sample_time is None:
        raise InputError("The records have no time column. Give the sample time, in seconds.")

    pairs = [Record(u.values, y.values) for u, y in read]
    u, y = read[0]
    model = fit_model(pairs, sample_time, u.channels, y.channels, order=order, progress=on_progress)
    if files:
        files.save(model)
    return model


def _from_arrays(name: str, pair: tuple[ArrayLike, ArrayLike]) -> tuple[Samples, Samples]:
    try:
        u, y = (np.asarray(signal, dtype=float) for signal in pair)
    except (TypeError, ValueError):
        raise InputError(f"{name} is neither a path nor a pair of arrays (u, y).") from None
    parts = []
    for letter, array in (("u", u), ("y", y)):
        if array.ndim not in (1, 2) or not array.size or not np.isfinite(array).all():
            raise InputError(f"{name}: {letter} must be finite, and shaped (samples, channels).")
        signal = array.reshape(len(array), -1)
        signal = signal.T if signal.shape[1] > len(signal) else signal
        channels = tuple(Channel(f"{letter}{n + 1}") for n in range(signal.shape[1]))
        parts.append(Samples(signal, channels, None))
    return parts[0], parts[1]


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
