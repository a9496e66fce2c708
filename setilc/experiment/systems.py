"""The `model`, `emulator.plant` and `uncertainty` sections."""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from plant_sim.matrices import apply, zeros
from plant_sim.model import Model
from plant_sim.orthonormal import Realisation
from plant_sim.plant import Plant, at_rest
from plant_sim.realisation import companion_form, conditioned_form, discretise, recondition
from plant_sim.uncertainty import Entrywise, Perturbation, Structured, Term
from setilc.experiment.arrays import ANY, ONE, Clock, split_matlab
from setilc.experiment.keys import BadKey, Key
from setilc.experiment.schema import ModelKeys, StructuredKeys, SystemKeys, UncertaintyKeys
from setilc.experiment.sizes import (
    MAX_CHANNELS,
    MAX_SAMPLES,
    MAX_STATES,
    require_at_most,
    require_memory,
)
from setilc.experiment.transfer import is_table, read_ratios
from setilc_core.signals import Array, Signal

STATE_BOUNDS = ("A", "B", "C", "w", "x0")


@dataclass(frozen=True, eq=False)
class System:
    """A system at rest, still continuous if it is given so."""

    stated: Plant
    """With the states that `x0`, `w` and `uncertainty` speak of."""
    better: Realisation | None
    """The same system in other states, where those are ill-conditioned."""

    @property
    def inputs(self) -> int:
        return self.stated.inputs

    @property
    def outputs(self) -> int:
        return self.stated.outputs

    def conditioned(self, w: Signal | None = None, x0: Array | None = None) -> Plant:
        """Return it in the states to compute with, given `w` and `x0` in the stated ones."""
        w, x0 = self.stated.w if w is None else w, self.stated.x0 if x0 is None else x0
        if self.better is None:
            return replace(self.stated, w=w, x0=x0)
        basis = self.better.basis
        return replace(_at_rest(self.stated.samples, self.better), w=w @ basis.T, x0=basis @ x0)


def build_system(key: Key, keys: SystemKeys, clock: Clock) -> System:
    forms = {"matrices": "ABCD", "num or den": ("num", "den"), "sos": ("sos",)}
    given = [f for f, names in forms.items() if any(getattr(keys, n) is not None for n in names)]
    if len(given) > 1:
        raise BadKey(key, f"has both {given[0]} and {given[1]}. Keep one form.")
    continuous_at = clock.sample_time if keys.continuous else None
    if given in ([], ["matrices"]):
        plant = _state_space(key, keys, clock)
        return System(plant, None if keys.companion else recondition(plant, continuous_at))
    ratios = read_ratios(key, keys, clock)
    plant = _at_rest(clock.samples, companion_form(ratios))
    better = None if keys.companion else conditioned_form(ratios, continuous_at)
    return System(plant, None if better and np.array_equal(better.A, plant.A[0]) else better)


def _at_rest(samples: int, form: Realisation) -> Plant:
    return at_rest(samples, form.A[None], form.B[None], form.C[None], form.D[None])


def _state_space(key: Key, keys: SystemKeys, clock: Clock) -> Plant:
    for name in "ABC":
        if getattr(keys, name) is None:
            raise BadKey((*key, name), "is missing. Give A, B and C, or num and den.")
    A = clock.matrix((*key, "A"), keys.A, ANY, ANY)
    if A.shape[1] != A.shape[2]:
        comma = " A decimal comma splits a number in two." * (A.shape[2] > A.shape[1])
        shape = f"{A.shape[1]}×{A.shape[2]}"
        raise BadKey((*key, "A"), f"is {shape}. It must be square (states × states).{comma}")
    require_at_most((*key, "A"), A.shape[1], MAX_STATES, "states")
    states = (A.shape[1], "state")
    B = clock.matrix((*key, "B"), keys.B, states, (None, "input"))
    C = clock.matrix((*key, "C"), keys.C, (None, "output"), states)
    require_at_most((*key, "B"), B.shape[2], MAX_CHANNELS, "inputs")
    require_at_most((*key, "C"), C.shape[1], MAX_CHANNELS, "outputs")
    D = zeros(C.shape[1], B.shape[2])
    if not _absent(keys.D):
        D = clock.matrix((*key, "D"), keys.D, (C.shape[1], "output"), (B.shape[2], "input"))
    return at_rest(clock.samples, A, B, C, D)


def count_outputs(keys: SystemKeys) -> int:
    """Return the number of outputs from the shapes alone, before the trial's length is known."""
    if keys.C is None:
        return len(keys.num) if is_table(keys.num) else 1
    states, outputs = _rows(keys.A), _rows(keys.C)
    flat = keys.C.ndim < 2 if isinstance(keys.C, np.ndarray) else not _is_nested(keys.C)
    return 1 if flat and states > 1 else outputs


def _rows(value: Any) -> int:
    if not isinstance(value, np.ndarray):
        return len(split_matlab(value))
    # Of a stack of matrices, the longest side is the trial.
    matlab = value.ndim == 3 and value.shape[2] > value.shape[0] > 1
    return int(np.atleast_1d(value).shape[value.ndim == 3 and not matlab])


def _is_nested(value: Any) -> bool:
    return any(isinstance(row, list) for row in split_matlab(value))


def _absent(value: Any) -> bool:
    """A lone 0 stands for zeros of any shape, as in MATLAB."""
    lone = isinstance(value, int | float) or (isinstance(value, np.ndarray) and value.size == 1)
    return value is None or bool(lone and value == 0)


def make_discrete(key: Key, plant: Plant, sample_time: float) -> Plant:
    require_memory(key, 16 * len(plant.A) * plant.states**2)
    with np.errstate(all="ignore"):
        plant = discretise(plant, sample_time)
    if not (np.isfinite(plant.A).all() and np.isfinite(plant.B).all()):
        raise BadKey(key, "overflows within one sample. Check its signs, and sample_time.")
    return plant


def build_model(
    key: Key,
    keys: ModelKeys,
    system: System,
    uncertainty: UncertaintyKeys,
    clock: Clock,
    safe: Array,
) -> Model:
    """Add to `system` its disturbances, operating point, delay and uncertainty."""
    n, m, p = system.stated.states, system.inputs, system.outputs

    def vector(name: str, length: int, noun: str) -> Array:
        value = getattr(keys, name)
        if _absent(value):
            return np.zeros((1, length))
        return clock.vector((*key, name), value, length, noun)

    w, v = vector("w", n, "state"), vector("v", p, "output")
    if any(not _absent(getattr(uncertainty, name)) for name in STATE_BOUNDS):
        system = replace(system, better=None)  # A bound on each entry has no other form.
    x0 = clock.constant((*key, "x0"), vector("x0", n, "state"))
    plant = replace(system.conditioned(w, x0), v=v)
    if keys.continuous:
        plant = make_discrete(key, plant, clock.sample_time)
    u0, y0 = vector("u0", m, "input"), vector("y0", p, "output")
    if u0.any() or y0.any():
        plant = replace(plant, w=plant.w - apply(plant.B, u0), v=plant.v + y0 - apply(plant.D, u0))
    if keys.u0 is not None and keys.x0 is None:
        # A rig that has waited at its safe input starts from the rest that this input leads to.
        push = plant.B[0] @ (safe - u0[0])
        plant = replace(plant, x0=np.linalg.lstsq(np.eye(n) - plant.A[0], push)[0])
    require_at_most((*key, "delay"), keys.delay, MAX_SAMPLES, "samples")

    terms = _uncertainty(uncertainty, plant, clock)
    if "v" not in terms and (noise := vector("noise", p, "output")).any():
        terms["v"] = Entrywise(np.sqrt(3) * np.abs(noise)[:, :, None])
    gain_error = None
    if keys.gain_error is not None:
        place = (*key, "gain_error")
        gain_error = clock.matrix(place, keys.gain_error, (p, "output"), (m, "input"))
        gain_error = clock.constant(place, gain_error)
    return Model(plant, safe, keys.delay, terms, gain_error)


def _uncertainty(keys: UncertaintyKeys, plant: Plant, clock: Clock) -> dict[Term, Perturbation]:
    x, u, y = (plant.states, "state"), (plant.inputs, "input"), (plant.outputs, "output")
    shapes = {"A": (x, x), "B": (x, u), "C": (y, x), "D": (y, u)}
    shapes |= {"w": (x, ONE), "v": (y, ONE), "r": (y, ONE), "x0": (x, ONE)}  # type: ignore[dict-item]
    terms: dict[Term, Perturbation] = {}
    for name in get_args(Term):
        value, key, (rows, columns) = getattr(keys, name), ("uncertainty", name), shapes[name]
        if isinstance(value, StructuredKeys):
            E = clock.matrix((*key, "E"), value.E, rows, ANY)
            terms[name] = Structured(E, clock.matrix((*key, "F"), value.F, ANY, columns))
        elif value is not None:
            if isinstance(value, list) or np.ndim(value) or str(value).startswith("["):
                bound = clock.matrix(key, value, rows, columns)
            else:
                bound = clock.matrix(key, value, ONE, ONE) * np.ones((rows[0], columns[0]))
            if (bound < 0).any():
                raise BadKey(key, "is negative. A bound is the largest deviation, so 0 or more.")
            if bound.any():
                terms[name] = Entrywise(bound)
    return terms
