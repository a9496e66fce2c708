"""Python values that a YAML file cannot hold: arrays, frames, systems, fitted models and runs.

They are known by their attributes, so that none of their packages is imported.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from plant_sim.orthonormal import orthonormal
from setilc.experiment.checking import check_sample_time
from setilc.experiment.keys import BadKey, Key
from setilc.experiment.variables import DELAYS, fold, model_keys, require_period
from setilc.tables.frames import is_frame
from setilc.tables.units import conflict
from setilc_core.channels import Channel
from setilc_core.signals import Array

MODELS = (("model",), ("emulator", "plant"))
SYSTEMS = (*MODELS, ("feedback",))
SIGNALS = (("reference",), ("initial_input",))


def plain(value: Any, experiment: Mapping[str, Any], key: Key = ()) -> Any:
    """Return `value`, which belongs to `experiment`, as dicts, lists, scalars and arrays."""
    if isinstance(value, Mapping):
        return {name: plain(item, experiment, (*key, name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, experiment, (*key, i)) for i, item in enumerate(value)]
    if isinstance(value, Channel):
        default = Channel("")
        fields = {n: item for n, item in asdict(value).items() if item != getattr(default, n)}
        return plain(fields, experiment, key)
    if hasattr(type(value), "best_input"):
        return _run(value, experiment, key)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if key in SIGNALS and is_frame(value):
        return value  # Its columns are matched once the channels are known.
    if hasattr(value, "__array__"):
        # Inside a list an array is a row; on its own it is kept whole, and copied.
        return np.asarray(value).tolist() if key and isinstance(key[-1], int) else np.array(value)
    if key in MODELS and hasattr(value, "held_out_error"):
        _require_channels(key, value.inputs, value.outputs, experiment)
        return model_keys(key, value.variables(), check_sample_time(experiment), {})
    if key in SYSTEMS and hasattr(value, "dt"):
        return _system(value, experiment, key)
    return value


def _run(run: Any, experiment: Mapping[str, Any], key: Key) -> Any:
    if key[-1:] == ("file",):
        return os.fspath(run.path)
    if key in MODELS:
        _require_channels(key, run.experiment.inputs, run.experiment.outputs, experiment)
        return {"file": os.fspath(run.path)}
    if key != ("initial_input",):
        raise BadKey(key, "is a run, which serves as `model` or `initial_input`. Give numbers.")
    require_period(key, run.experiment.sample_time, check_sample_time(experiment))
    if not experiment.get("feedback"):
        _require_channels(key, run.inputs, (), experiment)
    return np.array(run.best_input)


def _system(system: Any, experiment: Mapping[str, Any], key: Key) -> dict[str, Any]:
    variables = _linear(key, system, check_sample_time(experiment))
    extras = (name for name in dir(system) if name == "E" or fold(name) in DELAYS)
    variables |= {n: value for n in extras if (value := getattr(system, n)) is not None}
    # SciPy marks continuous time with None. In python-control that is 0, and None is undecided.
    if system.dt is None and hasattr(system, "isctime") and np.size(system.poles()):
        raise BadKey(
            key,
            "has dt=None, so it may be continuous or discrete. Make it with dt=0 if it is "
            "continuous, or with its sample time.",
        )
    variables["Ts"] = -1.0 if system.dt is True else system.dt or 0.0
    if key in MODELS:
        labels = (getattr(system, name, ()) for name in ("input_labels", "output_labels"))
        inputs, outputs = ([Channel(label) for label in side] for side in labels)
        _require_channels(key, inputs, outputs, experiment)
    keys = model_keys(key, variables, check_sample_time(experiment), {})
    return {name: value for name, value in keys.items() if name != "delay" or value}


def _linear(key: Key, system: Any, sample_time: float) -> dict[str, Any]:
    if all(hasattr(system, name) for name in "ABCD"):
        A, B, C, D = (np.array(getattr(system, name)) for name in "ABCD")
        if not A.size:  # A pure gain gets one idle state.
            A, B, C = np.zeros((1, 1)), np.zeros((1, D.shape[1])), np.zeros((len(D), 1))
        return {"A": A, "B": B, "C": C, "D": D}
    if hasattr(system, "to_tf") and hasattr(system, "gain"):
        return _from_roots(key, system, None if system.dt else sample_time)
    if not (hasattr(system, "num") and hasattr(system, "den")):
        fix = "Fit a model to its records" if hasattr(system, "omega") else "Linearise it first"
        kind = type(system).__name__
        raise BadKey(key, f"is a {kind}, which is no state space or transfer function. {fix}.")
    num = system.num
    if isinstance(num, np.ndarray) and num.ndim == 2 and num.dtype != object:
        num = [[row] for row in num]
    return {"num": plain(num, {}, (*key, "num")), "den": plain(system.den, {}, (*key, "den"))}


def _from_roots(key: Key, system: Any, continuous_at: float | None) -> dict[str, Any]:
    """Multiplied out in floats, poles that lie close together would move."""
    if np.ndim(system.zeros) > 1 or np.size(system.gain) > 1:
        return _linear(key, system.to_tf(), 0.0)
    zeros, poles = (_factors(key, roots) for roots in (system.zeros, system.poles))
    if orthonormal([np.ones(1)], [np.ones(1), *poles], continuous_at) is None:
        num, den = (np.atleast_1d(np.poly(roots).real) for roots in (system.zeros, system.poles))
        return {"num": system.gain * num, "den": den}
    one = np.ones(1)
    pairs = [(system.gain * one, one), *((z, one) for z in zeros), *((one, p) for p in poles)]
    return {"sos": np.array([[x for f in pair for x in (0, 0, *f)[-3:]] for pair in pairs])}


def _factors(key: Key, roots: Any) -> list[Array]:
    """Return the real factors, of degree 1 or 2, of the polynomial with these roots."""
    roots = np.asarray(roots, dtype=complex)
    real = np.abs(roots.imag) <= 1e-12 * np.abs(roots)
    upper, lower = (roots[~real & (sign * roots.imag > 0)] for sign in (1, -1))
    if len(upper) != len(lower) or not np.allclose(np.poly(upper), np.poly(lower.conj()), atol=0):
        raise BadKey(key, "has a complex pole or zero without its conjugate. Add that.")
    quadratics = [np.array([1, -2 * r.real, r.real**2 + r.imag**2]) for r in upper]
    return [np.array([1, -r.real]) for r in roots[real]] + quadratics


def _require_channels(
    key: Key, inputs: Sequence[Channel], outputs: Sequence[Channel], experiment: Mapping[str, Any]
) -> None:
    """Channels go by their place. One of the same name must have the same place and unit."""
    for section, own in (("inputs", inputs), ("outputs", outputs)):
        listed = plain(experiment.get(section), {})
        for j, entry in enumerate(listed if isinstance(listed, list) else ()):
            stated = entry if isinstance(entry, dict) else {}
            same = [i for i, channel in enumerate(own) if channel.name == stated.get("name")]
            if same and (j not in same or conflict(own[j].unit, str(stated.get("unit") or ""))):
                theirs = ", ".join(channel.label for channel in own)
                fix = f"List `{section}` in that order, with the same units."
                raise BadKey(key, f"has the {section} {theirs}. {fix}")
