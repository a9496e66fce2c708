"""A model as a sum of first-order modes, each of which one compiled filter can simulate."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.signal import lfilter

from setilc_core.signals import Array, Signal

Complex: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Poles:
    """One pole of each complex pair, and each real pole.

    A mode's state is complex. It is stored as real numbers: every mode's real part, then the
    imaginary parts of those that are `paired`.
    """

    values: Complex
    paired: NDArray[np.bool_]

    @property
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
        turn = np.diag(factors.imag)[:, self.paired]
        matrix: Array = block_diag(np.diag(factors.real), np.diag(factors.real[self.paired]))
        matrix[: len(factors), len(factors) :] = -turn
        matrix[len(factors) :, : len(factors)] = turn.T
        return matrix

    def respond(self, drive: Complex | Array, start: Complex | None = None) -> Array:
        """Return x(k+1) = λ x(k) + drive(k) as (states, samples), for a drive a mode, or one."""
        count, samples = len(self.values), drive.shape[-1]
        states = np.empty((self.order, samples))
        imaginary = count
        # The tiny constant keeps a dying state out of the slow subnormal numbers.
        drives = np.broadcast_to(drive + 1e-100, (count, samples))
        for k, pole in enumerate(self.values):
            first = 0j if start is None else start[k]
            if self.paired[k]:
                x = lfilter([0, 1], [1, -pole], drives[k], zi=[first])[0]
                states[k], states[imaginary] = x.real, x.imag
                imaginary += 1
            else:
                states[k] = lfilter([0, 1], [1, -pole.real], drives[k].real, zi=[first.real])[0]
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

    def states(self, u: Signal, record: int) -> Array:
        poles = self.poles
        return poles.respond(poles.unpack(self.B @ u.T), poles.unpack(self.starts[record]))

    def simulate(self, u: Signal, record: int) -> Signal:
        return np.asarray((self.C @ self.states(u, record)).T + u @ self.D.T + self.offsets[record])

    def response(self, angles: Array) -> Complex:
        """Return the gains at these radians a sample, as (angles, outputs, inputs)."""
        columns = [self.C @ self.poles.resolve(angles, b[:, None]) for b in self.B.T]
        return np.asarray(np.transpose(columns, (2, 1, 0)) + self.D)
