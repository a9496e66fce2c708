"""The frequency response of a plant whose matrices are constant."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from plant_sim.plant import Plant
from setilc_core.signals import Array

Response: TypeAlias = NDArray[np.complex128]
"""A matrix at each frequency: (frequencies, rows, columns)."""


def is_constant(plant: Plant) -> bool:
    return all(len(matrix) == 1 for matrix in (plant.A, plant.B, plant.C, plant.D))


def frequency_response(plant: Plant, angles: Array) -> tuple[Response, Response]:
    """Return the responses of x and of y to u, at frequencies in radians per sample."""
    T, Z = schur(plant.A[0], output="complex")
    drive, z = Z.conj().T @ plant.B[0], np.exp(1j * angles)[:, None]
    # T is triangular, so one substitution solves (z I - T) x = drive at every frequency.
    x = np.zeros((len(angles), plant.inputs, plant.states), dtype=complex)
    for i in reversed(range(plant.states)):
        x[:, :, i] = (drive[i] + np.einsum("fmn,n->fm", x, T[i])) / (z - T[i, i])
    states = np.einsum("in,fmn->fim", Z, x)
    return states, (plant.C @ states + plant.D) * np.exp(-1j * plant.delay * angles)[:, None, None]


def adjoint(response: Response) -> Response:
    return response.conj().mT
