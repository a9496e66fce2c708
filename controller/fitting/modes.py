"""A model as a sum of first-order modes, each of which can be simulated by itself."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from setilc_core.signals import Array, Signal

Complex: TypeAlias = NDArray[np.complex128]

_BLOCK = 32
"""A simulation takes this many samples in one step, which turns it into a few matrix products."""
_NEGLIGIBLE = 1e-100
"""Smaller powers count as zero, which keeps their products out of the slow subnormal numbers."""


@dataclass(frozen=True, eq=False)
class Poles:
    """One pole of each complex pair, and each real pole.

    A mode's state is complex. It is stored as real numbers: every mode's real part, then the
    imaginary parts of those that are `paired`.
    """

    values: Complex
    paired: NDArray[np.bool_]

    @cached_property
    def order(self) -> int:
        return len(self.values) + int(self.paired.sum())

    def unpack(self, real: Array) -> Complex:
        """Turn one row a state into one complex row a mode."""
        count = len(self.values)
        result = real[:count].astype(complex)
        result[self.paired] += 1j * real[count:]
        return result

    def multiplier(self, factors: Complex) -> Array:
        """Return the real matrix that multiplies each mode's state by its factor."""
        real, imaginary = np.flatnonzero(self.paired), np.arange(len(factors), self.order)
        matrix = np.diag(np.append(factors.real, factors.real[real]))
        matrix[real, imaginary], matrix[imaginary, real] = -factors.imag[real], factors.imag[real]
        return matrix

    def respond(self, drive: Complex | Array) -> Array:
        """Return x(k+1) = λ x(k) + drive(k) as (states, samples), for a drive a mode, or one."""
        count = len(self.values)
        states = np.empty((self.order, drive.shape[-1]))
        imaginary = count
        drives = drive + _NEGLIGIBLE  # So that no state dies away altogether.
        for k, pole in enumerate(self.values):
            own = drives[k] if drives.ndim > 1 else drives
            if self.paired[k]:
                x = lfilter([0, 1], [1, -pole], own)
                states[k], states[imaginary] = x.real, x.imag
                imaginary += 1
            else:
                states[k] = lfilter([0, 1], [1, -pole.real], own.real)
        return states

    def resolve(self, angles: Array, drive: Complex | Array) -> Complex:
        """Return (zI - A)⁻¹ drive at each z = exp(i angle), as (states, angles)."""
        z, count = np.exp(1j * angles), len(self.values)
        drives = np.broadcast_to(drive, (self.order, len(z)))
        real, imaginary = drives[:count], np.zeros((count, len(z)), dtype=complex)
        imaginary[self.paired] = drives[count:]
        gap, turn = z - self.values.real[:, None], self.values.imag[:, None]
        inverse = 1 / (gap**2 + turn**2)
        lower = (gap * imaginary + turn * real) * inverse
        return np.vstack([(gap * real - turn * imaginary) * inverse, lower[self.paired]])

    def within(self, radius: float) -> "Poles":
        size = np.maximum(np.abs(self.values), radius)
        return Poles(self.values * radius / size, self.paired)


@dataclass(frozen=True, eq=False)
class Modes:
    """x(k+1) = A x + B u and y = C x + D u + offset, with a start and an offset for each record."""

    poles: Poles
    B: Array
    C: Array
    D: Array
    starts: Array
    offsets: Array

    @property
    def A(self) -> Array:
        return self.poles.multiplier(self.poles.values)

    def simulate(self, u: Signal, record: int) -> Signal:
        reach, leap, sight, direct = self._lifted
        blocks = np.zeros((-(-len(u) // _BLOCK), len(reach)))
        blocks.reshape(-1, u.shape[1])[: len(u)] = u
        x = np.vstack([self.poles.unpack(self.starts[record]), (blocks[:-1] @ reach).view(complex)])
        for doublings in range(len(x).bit_length()):
            x[2**doublings :] += leap * x[: -(2**doublings)]
            leap = np.where(np.abs(leap) > _NEGLIGIBLE, leap**2, 0)
        y = x.view(float) @ sight + blocks @ direct
        return np.asarray(y.reshape(-1, len(self.C))[: len(u)] + self.offsets[record])

    @cached_property
    def _lifted(self) -> tuple[Array, Complex, Array, Array]:
        """The B, A, C and D of a whole block, for rows of inputs and of complex states."""
        poles, (p, m) = self.poles, self.D.shape
        steps = _first_powers(poles.values, _BLOCK + 1)
        B, C = poles.unpack(self.B).T, poles.unpack(self.C.T).T.conj()
        reach = np.ascontiguousarray((steps[-2::-1, None] * B).reshape(_BLOCK * m, -1))
        seen = np.ascontiguousarray((steps[:-1, None] * C).reshape(_BLOCK * p, -1))
        pulse = (B @ seen.T).real.reshape(m, _BLOCK, p)[:, :-1]
        pulse = np.hstack([np.zeros((m, _BLOCK, p)), self.D.T[:, None], pulse]).reshape(m, -1)
        direct = np.vstack([pulse[:, (_BLOCK - k) * p :][:, : _BLOCK * p] for k in range(_BLOCK)])
        return reach.view(float), steps[-1], seen.conj().view(float).T, direct

    def response(self, angles: Array) -> Complex:
        """Return the gains at these radians a sample, as (angles, outputs, inputs)."""
        columns = [self.C @ self.poles.resolve(angles, b[:, None]) for b in self.B.T]
        return np.asarray(np.transpose(columns, (2, 1, 0)) + self.D)


def powers(values: Complex, start: int, stop: int) -> Complex:
    """Return a row of the values' powers for each exponent from `start` up to `stop`."""
    fine = _first_powers(values, math.isqrt(stop - start) + 2)
    coarse = values**start * _first_powers(fine[-1], len(fine) - 1)
    return np.asarray((coarse[:, None] * fine[:-1]).reshape(-1, len(values))[: stop - start])


def _first_powers(values: Complex, count: int) -> Complex:
    table = np.vander(values, count, increasing=True).T
    return np.ascontiguousarray(np.where(np.abs(table) > _NEGLIGIBLE, table, 0))
