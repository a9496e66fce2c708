"""An identified model in the data's units, with the evidence for it."""

from dataclasses import dataclass

import numpy as np

from controller.fitting.modes import Complex
from controller.fitting.records import Record
from setilc_core.channels import Channel
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The frequency response and its estimated error, each (frequencies, outputs, inputs)."""

    hertz: Array
    gain: Complex
    error: Array


@dataclass(frozen=True, eq=False)
class Fitted:
    """y = y0 + G (u - u0), where G is x(k+1) = A x + B u and y = C x + D u."""

    A: Array
    B: Array
    C: Array
    D: Array
    sample_time: float
    u0: Array
    y0: Array
    noise: Array
    """Each output's standard deviation that does not repeat."""
    repeated: bool
    """Whether `noise` was measured between repeats, and not estimated from the error."""
    inputs: tuple[Channel, ...]
    outputs: tuple[Channel, ...]
    delays: tuple[int, ...]
    """Each input's dead time in samples. Their states come last in A."""
    static_gain_error: Array
    held_out_error: Array
    """Each output's free-run RMS error on samples kept from the fit, over its deviation."""
    records: tuple[Record, ...]
    predictions: tuple[Signal, ...]
    """The free run behind `held_out_error`, for each record. It omits the first dead time."""
    spectrum: Spectrum
    warnings: tuple[str, ...] = ()

    def variables(self) -> dict[str, Array]:
        """Return what its model file holds."""
        names = ("A", "B", "C", "D", "u0", "y0", "noise", "gain_error")
        return {name: getattr(self, name) for name in names} | {"Ts": np.array(self.sample_time)}

    @property
    def order(self) -> int:
        """The number of states, apart from those of dead time."""
        return len(self.A) - sum(self.delays)

    @property
    def poles(self) -> Complex:
        """The continuous-time poles in rad/s, the slowest first, without those of dead time."""
        z = np.linalg.eigvals(self.A[: self.order, : self.order]).astype(complex)
        s = np.log(np.where(z == 0, 1e-300, z)) / self.sample_time
        return np.asarray(s[np.argsort(np.abs(s))], dtype=complex)

    @property
    def static_gain(self) -> Array:
        return np.asarray(self.C @ np.linalg.solve(np.eye(len(self.A)) - self.A, self.B) + self.D)

    @property
    def gain_error(self) -> Array:
        """The estimated largest error of the frequency response, as (outputs, inputs)."""
        return np.asarray(self.spectrum.error.max(axis=0))
