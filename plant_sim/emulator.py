"""The emulator: a true plant behind a sensor, as a Machine and as an in-process Rig."""

import threading
from dataclasses import dataclass

import numpy as np

from drivers.rig import Machine, Motion, Recording, RigInfo, Watcher
from plant_sim.machines import BUILTINS
from plant_sim.model import LinearMachine, Model
from plant_sim.uncertainty import Stream, generator
from setilc_core.channels import describe_breach, first_breach, values
from setilc_core.errors import Aborted, LimitTripped
from setilc_core.feedback import FeedbackLoop
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

SAMPLES_PER_CALL = 32_768
"""Between calls the rig looks for an abort and shows the monitor what it has."""


@dataclass(frozen=True, eq=False)
class Emulation:
    plant: Model | str
    """A linear model, or the name of a built-in machine."""
    seed: int
    noise: Array
    """Standard deviation of each sensor."""
    quantisation: Array
    """Step of each sensor, or zero for none."""


class EmulatedMachine:
    def __init__(self, emulation: Emulation, sample_time: float) -> None:
        self._emulation = emulation
        self._plant: Machine = (
            BUILTINS[emulation.plant](sample_time)
            if isinstance(emulation.plant, str)
            else LinearMachine(emulation.plant, emulation.seed)
        )
        self.home(0, 0)

    def home(self, trial: int, repeat: int) -> None:
        self._plant.home(trial, repeat)
        self._rng = generator(self._emulation.seed, Stream.SENSOR, trial, repeat)

    def advance(self, u: Signal) -> Signal:
        y = self._plant.advance(u)
        noise, step = self._emulation.noise, self._emulation.quantisation
        if noise.any():
            y += noise * self._rng.standard_normal(y.shape)
        if step.any():
            stepped = step > 0
            y[:, stepped] = np.round(y[:, stepped] / step[stepped]) * step[stepped]
        return y

    def safe(self, u: Array) -> None:
        self._plant.safe(u)


class EmulatorRig:
    """Plays a machine in this process, as fast as it goes, within the same limits as a device.

    The machine stands still between motions and starts each afresh, so a stop has nothing to move.
    """

    def __init__(self, machine: Machine, setup: Setup) -> None:
        self._machine, self._setup = machine, setup
        self._watcher = Watcher()
        self._aborted = threading.Event()

    def open(self, watcher: Watcher) -> RigInfo:
        self._watcher = watcher
        return RigInfo("emulator", emulated=True)

    def play(self, motion: Motion) -> Recording:
        setup = self._setup
        y = self._y = np.empty((len(motion.u), len(setup.outputs)))
        try:
            self._machine.home(motion.trial, motion.repeat)
            if setup.feedback is not None:
                loop = FeedbackLoop(setup.feedback, setup.inputs, setup.sample_time)
                reference = motion.tracked(setup)
                assert reference is not None
                return Recording(motion.u, *loop.play(motion.u, reference, self._advance))
            for start in range(0, len(y), SAMPLES_PER_CALL):
                self._advance(start, motion.u[start : start + SAMPLES_PER_CALL])
            return Recording(motion.u, y)
        finally:
            self.close()

    def abort(self) -> None:
        self._aborted.set()

    def close(self) -> None:
        self._machine.safe(values(self._setup.inputs, "safe"))

    def _advance(self, start: int, u: Signal) -> Signal:
        if self._aborted.is_set():
            raise Aborted("The operator aborted the motion.")
        y = self._y[start : start + len(u)] = self._machine.advance(u)
        if (breach := first_breach(y, self._setup.outputs)) is not None:
            sample, channel = breach
            what = describe_breach(self._setup.outputs[channel], y[breach], start + sample)
            error = LimitTripped(f"The emulator went safe: {what}.")
            if np.isfinite(y[sample]).all():
                error.measured = self._y[: start + sample + 1].copy()
            raise error
        self._watcher.samples(start, y)
        return y
