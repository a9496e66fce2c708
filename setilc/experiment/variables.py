"""A model's keys from the variables of a file or an object, as MATLAB and others name them.

All that they say of the system is honoured or refused: its timebase, its delays and its E.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from setilc.experiment.keys import BadKey, Key
from setilc_core.signals import Array

Variables = Mapping[str, Any]

COPIED = (
    "A",
    "B",
    "C",
    "D",
    "num",
    "den",
    "sos",
    "w",
    "v",
    "x0",
    "u0",
    "y0",
    "noise",
    "gain_error",
)
PERIODS = ("ts", "dt", "sampletime")
DELAYS = ("delay", "inputdelay", "outputdelay", "iodelay", "internaldelay")
ABSORB = "In MATLAB, save absorbDelay(c2d(ss(sys), Ts)), which turns delays into states."


def model_keys(
    key: Key, variables: Variables, sample_time: float, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the keys that the variables state. Those in `given` take their place."""
    found = {name: variables[name] for name in COPIED if _has(variables, name)}
    if {"A", "B", "C"} <= found.keys() or {"num", "den"} <= found.keys():
        found.pop("sos", None)
    elif "sos" not in found:
        raise BadKey(
            key,
            f"holds {', '.join(variables) or 'no plain arrays'}, and needs A, B and C, or num and "
            "den. From MATLAB: [A,B,C,D,Ts] = ssdata(sys); save('plant.mat','A','B','C','D','Ts').",
        )
    elif _has(variables, "g") and found["sos"].shape[1:] == (6,):
        gain = np.prod(variables["g"])  # MATLAB keeps the sections' gain apart.
        found["sos"] = np.vstack([found["sos"], [0, 0, gain, 0, 0, 1]])
    found["continuous"] = _is_continuous(key, variables, sample_time, given.get("continuous"))
    if "A" in found and _has(variables, "E"):
        found |= _explicit(key, variables["E"], found)
    found |= {**given, "continuous": found["continuous"]}
    if "delay" not in given:
        found["delay"] = _delay(key, variables, found, sample_time)
    return found


def require_period(key: Key, period: float, sample_time: float) -> None:
    """A period of zero or less is continuous or unstated. Clocks differ by a part in 1000."""
    if period > 0 and not math.isclose(period, sample_time, rel_tol=2e-3):
        raise BadKey(
            key,
            f"has a sample time of {period:g} s, but sample_time is {sample_time:g} s. "
            "Make the two agree.",
        )


def fold(name: str) -> str:
    return name.lower().replace("_", "")


def _has(variables: Variables, name: str) -> bool:
    return name in variables and getattr(variables[name], "size", 1) > 0


def _named(key: Key, variables: Variables, *names: str) -> dict[str, Array]:
    """Return the variables that have one of these names, however it is spelled."""
    found = {n: np.asarray(variables[n]) for n in variables if fold(n) in names}
    for name, value in found.items():
        if value.dtype.kind not in "biuf" or not np.isfinite(value).all():
            raise BadKey(key, f"has a {name} that is not a finite, real number. Correct it.")
    return {name: value for name, value in found.items() if value.size}


def _is_continuous(key: Key, variables: Variables, sample_time: float, stated: bool | None) -> bool:
    """As in MATLAB, a period of 0 is continuous time, and -1 is discrete time at any rate."""
    # A vector of that name is the time of a signal.
    named = _named(key, variables, *PERIODS).items()
    periods = {name: float(value.flat[0]) for name, value in named if value.min() == value.max()}
    flags = [bool(flag.any()) for flag in _named(key, variables, "continuous").values()]
    continuous = stated or any(flags)
    if not periods and not continuous:
        rates = _named(key, variables, "fs").items()
        periods = {f"1/{name}": 1 / rate.item() for name, rate in rates if rate.size == 1 and rate}
    said = " and ".join(f"{name} = {period:g}" for name, period in periods.items())
    if 0 in periods.values():
        if any(periods.values()):
            raise BadKey(key, f"has {said}, so it is both continuous and discrete. Keep one.")
        return True
    if continuous and max(periods.values(), default=0) > 0:
        raise BadKey(key, f"is a discrete model, with {said} s. Remove `continuous`.")
    for period in periods.values():
        require_period(key, period, sample_time)
    return continuous


def _explicit(key: Key, E: Array, found: Variables) -> dict[str, Array]:
    """Solve the descriptor form E x⁺ = A x + B u + w for x⁺."""
    E, A = np.atleast_2d(E), np.atleast_2d(found["A"])
    n = len(E)
    terms = {name: np.asarray(found[name]) for name in ("A", "B", "w") if name in found}
    terms = {name: t.reshape(n, 1) if t.size == n else t for name, t in terms.items()}
    fits = all(term.ndim == 2 and len(term) == n for term in terms.values())
    if not (fits and E.shape == A.shape == (n, n) and np.isfinite(E).all()):
        raise BadKey(
            key,
            "has an E that does not fit E x' = A x + B u, with a row for each state and constant, "
            "finite entries. Correct it, or save the model without E.",
        )
    rows = E / (np.abs(E).max(axis=1, keepdims=True) + 1e-300)
    if np.linalg.matrix_rank(rows / (np.abs(rows).max(axis=0) + 1e-300)) < n:
        fix = "In MATLAB, save ss(sys, 'explicit')."
        raise BadKey(key, f"has a singular E, so some of its states are constraints. {fix}")
    return {name: np.linalg.solve(E, term) for name, term in terms.items()}


def _delay(key: Key, variables: Variables, found: Variables, sample_time: float) -> int:
    """`delay` counts samples. MATLAB's delays count seconds if the model is continuous."""
    delays = {n: v for n, v in _named(key, variables, *DELAYS).items() if v.any()}
    kinds, total = {fold(name) for name in delays}, 0.0
    if "delay" in kinds and len(kinds) > 1:
        raise BadKey(key, f"has {' and '.join(delays)}, which may be one delay or two. Keep one.")
    for name, value in delays.items():
        kind = fold(name)
        if kind == "internaldelay" or not np.allclose(value, value.max(), 1e-9, 0):
            where = "lies inside a loop" if kind == "internaldelay" else "differs between channels"
            raise BadKey(key, f"has {name}, which {where}. {ABSORB}")
        # At the input, it would let these reach the output early.
        if kind == "outputdelay" and any(_nonzero(found.get(n)) for n in ("x0", "w")):
            raise BadKey(key, f"has {name} beside x0 or w, which it would delay too. {ABSORB}")
        total += value.max() / (sample_time if found["continuous"] and kind != "delay" else 1)
    if total < 0 or abs(total - round(total)) > 1e-6 * max(total, 1):
        raise BadKey(
            key,
            f"has {' and '.join(delays)} of {total:g} samples, and a delay must be whole samples. "
            f"Give `delay` beside it to round. {ABSORB}",
        )
    return round(total)


def _nonzero(value: Any) -> bool:
    return value is not None and bool(np.any(np.asarray(value, dtype=object) != 0))
