"""Replaces each file that an experiment names by its numbers, so that a run can hold them."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from controller.store.reader import RunReader
from setilc.experiment.examples import FOLDER
from setilc.experiment.keys import BadKey, Key
from setilc.experiment.schema import ExperimentKeys, ModelKeys, SignalKeys
from setilc.experiment.variables import model_keys, require_period
from setilc.tables import read_arrays, read_signal
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Signal

Keys = TypeVar("Keys", bound=ModelKeys)
FromRun: TypeAlias = Callable[[Path, float], dict[str, Any]]
"""Given an earlier run and the sample time, returns the keys of the model that it learned."""


def named_files(keys: ExperimentKeys, folder: Path) -> list[Path]:
    sections = (keys.model, keys.emulator.plant, keys.reference, keys.initial_input)
    return [_path(folder, name) for each in sections if (name := getattr(each, "file", None))]


def read_models(keys: ExperimentKeys, folder: Path, from_run: FromRun) -> ExperimentKeys:
    """Read the files of the model and of the emulator's plant."""
    model, emulator, period = keys.model, keys.emulator, keys.sample_time
    if model is not None:
        model = _read_model(("model",), model, folder, period, from_run)
    if emulator.plant is not None:
        plant = _read_model(("emulator", "plant"), emulator.plant, folder, period, from_run)
        emulator = emulator.model_copy(update={"plant": plant})
    return keys.model_copy(update={"model": model, "emulator": emulator})


def _read_model(key: Key, keys: Keys, folder: Path, sample_time: float, from_run: FromRun) -> Keys:
    """Keys beside `file` take the place of the file's own."""
    if keys.file is None:
        return keys
    key, path = (*key, "file"), _path(folder, keys.file)
    given = {name: getattr(keys, name) for name in keys.model_fields_set - {"file"}}
    with _reading(key):
        if path.suffix.lower() == ".ilc":
            found = from_run(path, sample_time) | given
        else:
            found = model_keys(key, read_arrays(path), sample_time, given)
    return keys.model_copy(update=found | {"file": None})


def read_table(
    key: Key, keys: SignalKeys, folder: Path, channels: Sequence[Channel], sample_time: float
) -> Signal:
    assert keys.file is not None
    path, key = _path(folder, keys.file), (*key, "file")
    scale = 1.0 if keys.scale is None else keys.scale
    if path.suffix.lower() == ".ilc" and key[0] == "initial_input":
        return scale * _earlier_input(key, path, keys.trial, sample_time)
    if keys.scale is not None:
        channels = [replace(channel, unit="") for channel in channels]
    with _reading(key):
        return scale * read_signal(
            path,
            channels=channels,
            columns=keys.columns,
            time=keys.time,
            sample_time=sample_time,
            resample=keys.resample,
            sheet=keys.sheet,
            decimal=keys.decimal,
            header=keys.header,
            series=keys.series,
        )


def _earlier_input(key: Key, path: Path, trial: int | None, sample_time: float) -> Signal:
    with _reading(key), RunReader(path) as run:
        require_period(key, json.loads(run.experiment().text)["sample_time"], sample_time)
        number = run.best_trial() if trial is None else trial
        if number is None or number >= len(run):
            raise BadKey(
                key, f"holds only {len(run)} trials. Name another run, or another `trial`."
            )
        return run.trial(number).u


def _path(folder: Path, name: str) -> Path:
    # An experiment written on Windows should work elsewhere.
    path = folder / Path(name).expanduser()
    if folder == FOLDER and not path.exists():
        return Path(name).expanduser()  # Nobody keeps a file of their own among the examples.
    return path if path.exists() else folder / Path(name.replace("\\", "/")).expanduser()


@contextlib.contextmanager
def _reading(key: Key) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise BadKey(key, f"cannot be used: {error}") from None
    except (OSError, RuntimeError, ValueError) as error:
        raise BadKey(key, f"cannot be read ({error}). Check the path.") from None
