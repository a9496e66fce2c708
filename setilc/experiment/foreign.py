"""Python values that a YAML file cannot hold: systems of scipy.signal and python-control."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from setilc.experiment.files import require_period
from setilc.experiment.keys import Key
from setilc_core.channels import Channel


def plain(value: Any, sample_time: Any, key: Key = ()) -> Any:
    """Return `value` as dicts, lists, scalars and arrays. Systems are known by their attributes."""
    if isinstance(value, Mapping):
        return {name: plain(item, sample_time, (*key, name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, sample_time, (*key, i)) for i, item in enumerate(value)]
    if isinstance(value, Channel):
        default = Channel("")
        return {
            name: item for name, item in asdict(value).items() if item != getattr(default, name)
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "__array__"):
        # Inside a list an array is a row; on its own it is kept whole, and copied.
        return np.asarray(value).tolist() if key and isinstance(key[-1], int) else np.array(value)
    if hasattr(value, "dt"):
        return _system(value, sample_time, key)
    return value


def _system(system: Any, sample_time: Any, key: Key) -> dict[str, Any]:
    # scipy marks continuous time with None and python-control with 0; True means unstated.
    if system.dt is not True and isinstance(sample_time, int | float):
        require_period(key, system.dt or 0, sample_time)
    if hasattr(system, "to_tf") and hasattr(system, "gain"):
        system = system.to_tf()
    keys: dict[str, Any] = {"continuous": not system.dt}
    if hasattr(system, "A"):
        return keys | {name: np.array(getattr(system, name), dtype=float) for name in "ABCD"}
    num = system.num
    if isinstance(num, np.ndarray) and num.ndim == 2 and num.dtype != object:
        num = [[row] for row in num]
    return keys | {"num": plain(num, None, key), "den": plain(system.den, None, key)}
