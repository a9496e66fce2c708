"""The relative degree d, and the coupling M(k) from u(k) to y(k+d)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant_sim.matrices import Matrices, ahead, during
from plant_sim.plant import Plant

ROUNDING = 1e-12
"""A sum that is this much smaller than its terms is a zero that rounding has spoilt."""


@dataclass(frozen=True, eq=False)
class Coupling:
    """M is D(k) for d = 0, and C(k+d) A(k+d-1) … A(k+1) B(k) otherwise, for k < steps.

    Round a period every step has one, since k + d wraps.
    """

    degree: int
    matrix: Matrices
    steps: int


def find_coupling(plant: Plant) -> Coupling:
    """Return the first lag with any effect. If there is none, the matrix is zero."""
    own = _without_delay(plant)
    steps = own.steps - plant.delay * (not plant.periodic)
    if steps <= 0 or not own.matrix.any():
        return Coupling(0, 0 * plant.D, plant.samples)
    return Coupling(own.degree + plant.delay, during(own.matrix, slice(steps)), steps)


def _without_delay(plant: Plant) -> Coupling:
    if plant.D.any():
        return Coupling(0, plant.D, plant.samples)
    reach, size = plant.B, np.abs(plant.B)
    varying = any(len(matrix) > 1 for matrix in (plant.A, plant.B, plant.C))
    # By Cayley-Hamilton a constant plant answers within n steps or never.
    for degree in range(1, plant.states * (2 if varying else 1) + 1):
        steps = plant.samples if plant.periodic else plant.samples - degree
        if not steps:
            break
        reach, size = during(reach, slice(steps)), during(size, slice(steps))
        C = ahead(plant.C, degree, steps)
        matrix = C @ reach
        if (np.abs(matrix) > ROUNDING * (np.abs(C) @ size)).any():
            return Coupling(degree, matrix, steps)
        A = ahead(plant.A, degree, steps)
        reach, size = A @ reach, np.abs(A) @ size
    return Coupling(0, plant.D, plant.samples)


def row_rank(coupling: Matrices) -> NDArray[np.intp]:
    """Return the rank at each step, whatever the channels' units."""
    for axis in (1, 2):
        size = np.abs(coupling).max(axis=(0, axis), keepdims=True)
        coupling = coupling / np.where(size > 0, size, 1)
    rank: NDArray[np.intp] = np.linalg.matrix_rank(coupling, tol=ROUNDING)
    return rank
