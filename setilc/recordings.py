"""What a person hands in to a manual run: files, data frames or arrays."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from controller.store.reader import RunReader
from controller.store.writer import RunWriter
from setilc.bench_columns import REMEMBERED, Options, read_as_before, suggest_columns
from setilc.experiment.experiment import Experiment
from setilc.tables.capture import Window
from setilc.tables.choice import Undecided
from setilc.tables.frames import frame_table, has_names
from setilc.tables.reader import Source
from setilc_core.channels import from_raw
from setilc_core.errors import InputError
from setilc_core.setup import Setup
from setilc_core.signals import Signal

Handed: TypeAlias = str | os.PathLike[str] | ArrayLike


def read_recordings(
    run: RunReader, experiment: Experiment, recordings: Sequence[Handed], given: Options
) -> tuple[Signal, ...]:
    """Return one signal for each of the trial's `repeats`. Nothing is stored."""
    setup, remembered = experiment.setup, run.last_reading()
    window = Window(
        setup.sample_time, setup.samples, bool(setup.periodic), setup.options.max_missing
    )
    labels = [
        os.fspath(each) if isinstance(each, str | os.PathLike) else f"Recording {number}"
        for number, each in enumerate(recordings, 1)
    ]
    sources = list(map(_source, labels, recordings))
    share = _files_to_a_recording(sources, experiment.keys.repeats, len(setup.outputs))
    names, signals = [], []
    for first in range(0, len(recordings), share):
        names.append(" with ".join(labels[first : first + share]))
        if group := [source for source in sources[first : first + share] if source]:
            try:
                y = read_as_before(group, [c.raw for c in setup.outputs], window, given, remembered)
            except Undecided as error:
                raise suggest_columns(error, run, setup, window, given, labels) from None
        else:
            y = _from_array(names[-1], recordings[first], window, len(setup.outputs))
        y = from_raw(y, setup.outputs)
        signals.append(_mean_period(y, setup) if setup.periodic else y)
    _require_unseen(run, names, signals, setup)
    return tuple(signals)


def remember_reading(run: RunWriter, given: Options) -> None:
    """Keep the options that describe the instrument, for the recordings to come."""
    if kept := {name: value for name, value in given.items() if name in REMEMBERED}:
        run.append_reading(run.last_reading() | kept)


def _source(name: str, recording: Handed) -> Source | None:
    if isinstance(recording, str | os.PathLike):
        return Path(name)
    return frame_table(name, recording) if has_names(recording) else None


def _files_to_a_recording(sources: Sequence[Source | None], repeats: int, outputs: int) -> int:
    share, left = divmod(len(sources), repeats)
    if left or not 0 < share <= (outputs if all(sources) else 1):
        joined = " Each may be several files that hold different outputs." * (outputs > 1)
        raise InputError(
            f"This run has `repeats: {repeats}`. Hand in that many recordings at once.{joined}"
        )
    return share


def _from_array(name: str, value: Handed, window: Window, outputs: int) -> Signal:
    try:
        y = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is neither a file nor an array of numbers. Give one.") from None
    periods = max(y.size // (window.samples * outputs), 1) if window.repeating else 1
    rows = periods * window.samples
    if y.shape != (rows, outputs) and (y.shape, outputs) != ((rows,), 1):
        raise InputError(
            f"{name} has the shape {y.shape}. It must be ({rows}, {outputs}): "
            "a row for each sample of the trial, and a column for each channel."
        )
    y = y.reshape(rows, outputs)
    lost = ~np.isfinite(y)
    if lost.mean(axis=0).max() > window.missing + 1e-12:
        raise InputError(
            f"{name} is not finite at sample {np.argmax(lost.any(axis=1))}, and `rig.max_missing` "
            f"allows {100 * window.missing:g} % of such samples. Play that trial again."
        )
    return np.where(lost, np.nan, y)


def _mean_period(y: Signal, setup: Setup) -> Signal:
    """Average the last periods. A capture may begin before the rig has settled."""
    assert setup.periodic is not None
    periods = y.reshape(-1, setup.samples, y.shape[1])
    settle = len(periods) // 2 if setup.periodic.settle is None else setup.periodic.settle
    periods = periods[-(setup.periodic.average or max(len(periods) - settle, 1)) :]
    some = np.fmax.reduce(periods)
    offsets = np.ma.masked_invalid(_nearest_turn(periods - some, setup))
    return np.asarray(some + offsets.mean(axis=0).filled(0))


def _nearest_turn(difference: Signal, setup: Setup) -> Signal:
    """Take whole turns out of the differences between readings of a sensor that wraps."""
    wrap = np.array([channel.wrap or 0.0 for channel in setup.outputs])
    return np.asarray(difference - wrap * np.round(difference / np.where(wrap, wrap, np.inf)))


def _require_unseen(
    run: RunReader, names: Sequence[str], recordings: Sequence[Signal], setup: Setup
) -> None:
    """Refuse numbers that the run already holds, whatever the file is called or saved as."""

    def same(one: Signal, other: Signal) -> bool:
        # A spreadsheet keeps 15 digits.
        close = np.abs(_nearest_turn(one - other, setup)) <= 1e-14 * np.abs(other)
        return bool(np.all(close | np.isnan(one)))

    fix = "Hand in the recording of the latest input."
    for j, y in enumerate(recordings):
        for i in range(j):
            if same(y, recordings[i]):
                raise InputError(f"{names[j]} holds the same recording as {names[i]}. {fix}")
    mean = np.mean(recordings, axis=0)
    for number in reversed(range(len(run))):
        if same(mean, run.trial(number).y):
            raise InputError(
                f"{' and '.join(names)}: this recording is already stored, as trial {number}. {fix}"
            )
