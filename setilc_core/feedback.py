"""A feedback controller that the host or the emulator runs at every sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from setilc_core.channels import Channel, values
from setilc_core.signals import Array, Signal

INTEGRATING = 0.999
"""A controller's pole above this magnitude can wind up."""


@dataclass(frozen=True, eq=False)
class Feedback:
    """z(k+1) = A z(k) + B e(k) and c(k+1) = C z(k) + D e(k), with e = r - y.

    The action c is one sample late, because y(k) is measured after the drive at k is applied.
    The learned signal is added to the drive or to r, as `inject` says.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    inject: Literal["input", "reference"] = "input"


class FeedbackLoop:
    """One trial of a controller. At each sample call `drive`, apply it, then call `measure`."""

    def __init__(self, feedback: Feedback, inputs: Sequence[Channel], sample_time: float) -> None:
        self._feedback = feedback
        self._low, self._high = values(inputs, "min"), values(inputs, "max")
        self._slew = values(inputs, "max_rate") * sample_time
        self._applied = values(inputs, "safe")
        self._state = np.zeros(len(feedback.A))
        self._action = np.zeros(len(inputs))
        self._excess = np.zeros(len(inputs))
        self._shift: Array | float = 0.0
        self._modes, self._to_modes = lasting_modes(feedback.A, INTEGRATING)

    def play(
        self, u: Signal, reference: Signal, advance: Callable[[int, Signal], Signal]
    ) -> tuple[Signal, Signal]:
        """Return the output and the drive, around a plant that `advance(k, drive)` steps."""
        y, drive = np.empty_like(reference), np.empty((len(u), len(self._applied)))
        for k in range(len(u)):
            drive[k] = self.drive(u[k])
            y[k] = advance(k, drive[k : k + 1])[0]
            self.measure(reference[k], y[k])
        return y, drive

    def drive(self, learned: Array) -> Array:
        """Return what to apply to the plant now: the sum, within its limits of size and rate."""
        wanted = self._action
        if self._feedback.inject == "input":
            wanted = wanted + learned
        else:
            self._shift = learned
        low = np.maximum(self._low, self._applied - self._slew)
        high = np.minimum(self._high, self._applied + self._slew)
        self._applied = np.minimum(np.maximum(wanted, low), high)
        self._excess = wanted - self._applied
        return self._applied

    def measure(self, reference: Array, y: Array) -> None:
        """Take this sample's measurement and prepare the next action."""
        f = self._feedback
        error = reference + self._shift - y
        self._action = f.C @ self._state + f.D @ error
        state = f.A @ self._state + f.B @ error
        if self._excess.any():
            # Anti-windup: an integrator holds still while it would push the drive further out.
            growth = self._to_modes @ (state - self._state)
            winding = (self._excess @ f.C @ self._modes) * growth > 0
            state -= self._modes @ (growth * winding)
        self._state = state


def lasting_modes(A: Array, magnitude: float) -> tuple[Array, Array]:
    """Return a basis of the modes with poles above `magnitude`, and the map onto that basis."""
    from scipy.linalg import schur, solve_sylvester

    if not len(A):
        return A, A
    T, Z, slow = schur(A, sort=lambda real, imag: abs(complex(real, imag)) > magnitude)
    if slow in (0, len(A)):
        return Z[:, :slow], Z[:, :slow].T
    mix = solve_sylvester(T[:slow, :slow], -T[slow:, slow:], T[:slow, slow:])
    return Z[:, :slow], Z[:, :slow].T + mix @ Z[:, slow:].T
