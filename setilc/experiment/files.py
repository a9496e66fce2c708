"""Replaces each file that an experiment names by its numbers, so that a run can hold them."""

import contextlib
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from controller.store.reader import RunReader
from setilc.experiment.keys import BadKey, Key
from setilc.experiment.schema import ExperimentKeys, ModelKeys, SignalKeys
from setilc.tables import read_arrays, read_signal
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Signal

Keys = TypeVar("Keys", bound=ModelKeys)

FROM_FILE = ("A", "B", "C", "D", "num", "den", "w", "v", "x0", "u0", "y0", "noise", "gain_error")


def named_files(keys: ExperimentKeys, folder: Path) -> list[Path]:
    sections = (keys.model, keys.emulator.plant, keys.reference, keys.initial_input)
    return [_path(folder, name) for each in sections if (name := getattr(each, "file", None))]


def read_model(key: Key, keys: Keys, folder: Path, sample_time: float) -> Keys:
    """Keys beside `file` take the place of the file's own."""
    if keys.file is None:
        return keys
    key = (*key, "file")
    with _reading(key):
        arrays = read_arrays(_path(folder, keys.file))
    found: dict[str, Any] = {n: arrays[n] for n in FROM_FILE if n in arrays and arrays[n].size}
    if not ({"A", "B", "C"} <= found.keys() or {"num", "den"} <= found.keys()):
        held = ", ".join(arrays) or "no plain arrays"
        raise BadKey(
            key,
            f"holds {held}, and needs A, B and C, or num and den. From MATLAB: "
            "[A,B,C,D,Ts] = ssdata(sys); save('plant.mat','A','B','C','D','Ts').",
        )
    period = float(arrays["Ts"].flat[0]) if "Ts" in arrays and arrays["Ts"].size else -1.0
    if period == 0:
        found["continuous"] = True
    elif period > 0 and keys.continuous:
        raise BadKey(key, f"is a discrete model, with Ts = {period:g} s. Remove `continuous`.")
    require_period(key, period, sample_time)
    given = {name for name in FROM_FILE if getattr(keys, name) is not None}
    return keys.model_copy(
        update={n: v for n, v in found.items() if n not in given} | {"file": None}
    )


def require_period(key: Key, period: float, sample_time: float) -> None:
    """A period of zero or less is continuous or unstated. Clocks differ by a part in 1000."""
    if period > 0 and not math.isclose(period, sample_time, rel_tol=2e-3):
        raise BadKey(
            key,
            f"has a sample time of {period:g} s, but sample_time is {sample_time:g} s. "
            "Make the two agree.",
        )


def read_table(
    key: Key, keys: SignalKeys, folder: Path, channels: Sequence[Channel], sample_time: float
) -> Signal:
    assert keys.file is not None
    path, key = _path(folder, keys.file), (*key, "file")
    if path.suffix.lower() == ".ilc" and key[0] == "initial_input":
        return _earlier_input(key, path, keys.trial, sample_time)
    with _reading(key):
        return read_signal(
            path,
            channels=channels,
            columns=keys.columns,
            time=keys.time,
            sample_time=sample_time,
            resample=keys.resample,
            sheet=keys.sheet,
            decimal=keys.decimal,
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
    return path if path.exists() else folder / Path(name.replace("\\", "/")).expanduser()


@contextlib.contextmanager
def _reading(key: Key) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise BadKey(key, f"cannot be used: {error}") from None
    except (OSError, RuntimeError, ValueError) as error:
        raise BadKey(key, f"cannot be read ({error}). Check the path.") from None
