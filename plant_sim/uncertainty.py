"""The paper's nonrepetitive uncertainty (4): bounded, and new at every trial and step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, TypeAlias

import numpy as np

from plant_sim.matrices import Matrices, Steps, diagonal, during, eye
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Entrywise:
    """Each entry is uniform within ± its bound. A vector counts as one column."""

    bound: Matrices

    @property
    def draws(self) -> int:
        return math.prod(self.bound.shape[1:])

    def sample(self, uniform: Array, steps: slice) -> Matrices:
        """Turn `draws` numbers in (-1, 1) per step into perturbations."""
        return during(self.bound, steps) * uniform.reshape(-1, *self.bound.shape[1:])

    def cover(self) -> "Structured":
        """Return a structured set that holds this one: the Frobenius norm bounds the 2-norm."""
        radius = np.sqrt((self.bound**2).sum(axis=(1, 2), keepdims=True))
        return Structured(radius * eye(self.bound.shape[1]), eye(self.bound.shape[2]))

    def expected_cost(self, weight: Matrices, steps: Steps) -> Matrices:
        """Return the mean of δᵀ W δ."""
        reach = np.diagonal(weight, axis1=1, axis2=2)[:, None, :]
        return diagonal((reach @ during(self.bound, steps) ** 2)[:, 0] / 3)


@dataclass(frozen=True, eq=False)
class Structured:
    """δ = E Σ F with ΣᵀΣ ≤ I, as in (7). Σ has a random direction and a uniform size."""

    E: Matrices
    F: Matrices

    @property
    def draws(self) -> int:
        return int(self.E.shape[2] * self.F.shape[1]) + 1

    def sample(self, uniform: Array, steps: slice) -> Matrices:
        size, direction = uniform[:, :1], np.ascontiguousarray(uniform[:, 1:])
        length = np.sqrt(np.einsum("ki,ki->k", direction, direction))[:, None]
        sigma = (direction * size / length).reshape(-1, self.E.shape[2], self.F.shape[1])
        delta: Matrices = during(self.E, steps) @ sigma @ during(self.F, steps)
        return delta

    def cover(self) -> "Structured":
        return self

    def expected_cost(self, weight: Matrices, steps: Steps) -> Matrices:
        E, F = during(self.E, steps), during(self.F, steps)
        variance = 1 / (3 * (self.draws - 1))
        reach = np.trace(E.mT @ weight @ E, axis1=1, axis2=2)[:, None, None]
        cost: Matrices = variance * reach * (F.mT @ F)
        return cost


Term: TypeAlias = Literal["A", "B", "C", "D", "w", "v", "r", "x0"]
Perturbation: TypeAlias = Entrywise | Structured
Uncertainty: TypeAlias = Mapping[Term, Perturbation]

STEPWISE: tuple[Term, ...] = ("A", "B", "C", "D", "w", "v")


class Stream(IntEnum):
    PLANT = 0
    REFERENCE = 1
    SENSOR = 2


def generator(seed: int, stream: Stream, trial: int, repeat: int = 0) -> np.random.Generator:
    """Return randomness that depends on nothing but these numbers."""
    key = np.random.SeedSequence(seed, spawn_key=(stream, trial, repeat))
    return np.random.Generator(np.random.PCG64(key))


def perturb_start(x0: Array, uncertainty: Uncertainty, rng: np.random.Generator) -> Array:
    if (shift := uncertainty.get("x0")) is None:
        return x0
    return x0 + shift.sample(rng.uniform(-1, 1, (1, shift.draws)), slice(0, 1)).ravel()


def perturb_steps(
    part: Plant, steps: slice, uncertainty: Uncertainty, rng: np.random.Generator
) -> Plant:
    """Perturb the plant's `steps`. Numbers are drawn step by step, so cuts do not matter."""
    terms = {name: uncertainty[name] for name in STEPWISE if name in uncertainty}
    if not terms:
        return part
    edges = np.cumsum([term.draws for term in terms.values()])
    uniform = np.split(rng.uniform(-1, 1, (part.samples, edges[-1])), edges[:-1], axis=1)
    changed = {}
    for (name, term), numbers in zip(terms.items(), uniform, strict=True):
        nominal = getattr(part, name)
        changed[name] = nominal + term.sample(numbers, steps).reshape(-1, *nominal.shape[1:])
    return replace(part, **changed)


def perturb_reference(reference: Signal, uncertainty: Uncertainty, seed: int, trial: int) -> Signal:
    if (shift := uncertainty.get("r")) is None:
        return reference
    uniform = generator(seed, Stream.REFERENCE, trial).uniform(-1, 1, (len(reference), shift.draws))
    return reference + shift.sample(uniform, slice(None))[:, :, 0]
