"""Nonlinear machines, for `emulator.plant: {builtin: NAME}`."""

import math
from typing import ClassVar

import numpy as np
from scipy.linalg import expm

from setilc_core.signals import Array, Signal


class Stage:
    """The EMPS benchmark's positioning stage in its own position loop: set-point to position, m."""

    channels: ClassVar = 1
    fixed_sample_time: ClassVar[float | None] = 0.001
    noise: ClassVar = 0.0
    quantisation: ClassVar = 0.0

    MASS, VISCOUS, COULOMB, OFFSET = 95.1089, 203.5034, 20.3935, 3.1648
    NEWTONS_PER_VOLT, MAX_VOLTS = 35.15065, 10.0
    VELOCITY_GAIN, POSITION_GAIN, ENCODER_STEP = 243.45, 160.18, 50e-9
    SLIP_SPEED = 1e-4
    """sign(q̇) is smoothed as tanh(q̇ / SLIP_SPEED)."""
    SUBSTEPS = 8
    """Friction near rest has a time constant of half a sample."""

    def __init__(self, sample_time: float) -> None:
        self._sample_time = sample_time
        self.home(0, 0)

    def home(self, trial: int, repeat: int) -> None:
        self._position = self._velocity = self._last_reading = 0.0

    def advance(self, u: Signal) -> Signal:
        return np.array([self._tick(target) for target in u[:, 0].tolist()]).reshape(-1, 1)

    def safe(self, u: Array) -> None:
        """An emulation stands still between trials."""

    def _tick(self, target: float) -> float:
        q, speed, h = self._position, self._velocity, self._sample_time / self.SUBSTEPS
        reading = round(q / self.ENCODER_STEP) * self.ENCODER_STEP
        seen_speed = (reading - self._last_reading) / self._sample_time
        volts = self.VELOCITY_GAIN * (self.POSITION_GAIN * (target - reading) - seen_speed)
        force = self.NEWTONS_PER_VOLT * max(-self.MAX_VOLTS, min(self.MAX_VOLTS, volts))
        for _ in range(self.SUBSTEPS):
            friction = self.VISCOUS * speed + self.COULOMB * math.tanh(speed / self.SLIP_SPEED)
            gain = h * (force - friction + self.OFFSET) / self.MASS
            q, speed = q + h * (speed + gain / 2), speed + gain
        self._position, self._velocity, self._last_reading = q, speed, reading
        return reading


class HeaterBoard:
    """The TCLab board: two heaters that saturate at 0 and 100 %, to two temperatures in °C."""

    channels: ClassVar = 2
    fixed_sample_time: ClassVar[float | None] = None
    noise: ClassVar = 0.043
    quantisation: ClassVar = 0.3223

    AMBIENT = 21.0

    def __init__(self, sample_time: float) -> None:
        loss, link, lag = 1 / 20, 1 / 100, 1 / 140
        # On [H1, H2, T1, T2, Q1, Q2], with temperatures counted from ambient.
        rates = np.zeros((6, 6))
        rates[0] = [-loss - link, link, 0, 0, 200 / 5720, 0]
        rates[1] = [link, -loss - link, 0, 0, 0, 100 / 5720]
        rates[2] = [lag, 0, -lag, 0, 0, 0]
        rates[3] = [0, lag, 0, -lag, 0, 0]
        self._step = expm(rates * sample_time)[:4]
        self.home(0, 0)

    def home(self, trial: int, repeat: int) -> None:
        self._state = np.zeros(4)

    def advance(self, u: Signal) -> Signal:
        y = np.empty((len(u), 2))
        for k, power in enumerate(np.clip(u, 0, 100)):
            y[k] = self._state[2:]
            self._state = self._step @ np.concatenate([self._state, power])
        return y + self.AMBIENT

    def safe(self, u: Array) -> None:
        """An emulation stands still between trials."""


class Tanks:
    """Two tanks in series, empty at first: a pump between 0 and 1, to the lower level in m."""

    channels: ClassVar = 1
    fixed_sample_time: ClassVar[float | None] = None
    noise: ClassVar = 0.001
    quantisation: ClassVar = 0.0

    RATE, LONGEST_STEP = 0.02, 0.25

    def __init__(self, sample_time: float) -> None:
        self._substeps = math.ceil(sample_time / self.LONGEST_STEP)
        self._step = self.RATE * sample_time / self._substeps
        self.home(0, 0)

    def home(self, trial: int, repeat: int) -> None:
        self._upper = self._lower = 0.0

    def advance(self, u: Signal) -> Signal:
        y = np.empty((len(u), 1))
        for k, pump in enumerate(np.clip(u[:, 0], 0, 1).tolist()):
            y[k] = self._lower
            for _ in range(self._substeps):
                between, out = math.sqrt(self._upper), math.sqrt(self._lower)
                self._upper = max(self._upper + self._step * (pump - between), 0.0)
                self._lower = max(self._lower + self._step * (between - out), 0.0)
        return y

    def safe(self, u: Array) -> None:
        """An emulation stands still between trials."""


class Piezo:
    """A piezo scanner from V to µm: hysteresis as play operators, then a resonance."""

    channels: ClassVar = 1
    fixed_sample_time: ClassVar[float | None] = None
    noise: ClassVar = 0.005
    quantisation: ClassVar = 0.0

    MICRONS_PER_VOLT, HERTZ, DAMPING = 1.0, 420.0, 0.06
    PLAYS, SHARE = (0.5, 1.5, 3.0, 5.0), 0.25
    """The half-width of each play in V, and the share of the travel that passes through them."""

    def __init__(self, sample_time: float) -> None:
        w = 2 * math.pi * self.HERTZ
        rates = np.array([[0, 1, 0], [-w * w, -2 * self.DAMPING * w, w * w], [0, 0, 0]])
        self._step = expm(rates * sample_time)[:2].tolist()
        self.home(0, 0)

    def home(self, trial: int, repeat: int) -> None:
        self._state, self._plays = [0.0, 0.0], [0.0] * len(self.PLAYS)

    def advance(self, u: Signal) -> Signal:
        return np.array([self._tick(volts) for volts in u[:, 0].tolist()]).reshape(-1, 1)

    def safe(self, u: Array) -> None:
        """An emulation stands still between trials."""

    def _tick(self, volts: float) -> float:
        plays = zip(self._plays, self.PLAYS, strict=True)
        self._plays = [min(max(at, volts - width), volts + width) for at, width in plays]
        lagging = sum(self._plays) / len(self._plays)
        target = self.MICRONS_PER_VOLT * (volts + self.SHARE * (lagging - volts))
        position, speed = self._state
        self._state = [a * position + b * speed + c * target for a, b, c in self._step]
        return position


BUILTINS: dict[str, type[Stage | HeaterBoard | Tanks | Piezo]] = {
    "stage": Stage,
    "heater": HeaterBoard,
    "tanks": Tanks,
    "piezo": Piezo,
}
