"""The `emulator` section."""

import math

import numpy as np

from plant_sim.emulator import Emulation
from plant_sim.machines import BUILTINS
from plant_sim.model import Model
from setilc.experiment.arrays import Clock
from setilc.experiment.keys import BadKey, count
from setilc.experiment.schema import ExperimentKeys, PlantKeys
from setilc.experiment.systems import build_model, build_system
from setilc_core.channels import values
from setilc_core.setup import Setup
from setilc_core.signals import Array

KEY = ("emulator", "plant")


def build_emulation(
    keys: ExperimentKeys, model: Model | None, setup: Setup, clock: Clock
) -> Emulation | None:
    plant = (
        model if keys.emulator.plant is None else _plant(keys, keys.emulator.plant, setup, clock)
    )
    if plant is None:
        return None

    def sensor(name: str) -> Array:
        key, value = ("emulator", name), getattr(keys.emulator, name)
        if value is None:
            own = getattr(BUILTINS[plant], name) if isinstance(plant, str) else 0.0
            return np.full(len(setup.outputs), own)
        sizes = clock.vector(key, value, len(setup.outputs), "output", spread=True)
        if (sizes < 0).any():
            raise BadKey(key, "is negative. It must be 0 or more.")
        return clock.constant(key, sizes)

    return Emulation(plant, keys.emulator.seed, sensor("noise"), sensor("quantisation"))


def _plant(keys: ExperimentKeys, plant: PlantKeys, setup: Setup, clock: Clock) -> Model | str:
    if plant.builtin is None:
        system = build_system(KEY, plant, clock)
        _require_channels(system.inputs, system.outputs, setup)
        return build_model(
            KEY, plant, system, keys.uncertainty, clock, values(setup.inputs, "safe")
        )
    if len(plant.model_dump(exclude_none=True, exclude={"continuous", "delay"})) > 1 or plant.delay:
        raise BadKey(KEY, "has other keys beside `builtin`. Remove them, or remove `builtin`.")
    machine = BUILTINS[plant.builtin]
    _require_channels(machine.channels, machine.channels, setup)
    fixed = machine.fixed_sample_time
    if fixed is not None and not math.isclose(fixed, setup.sample_time):
        raise BadKey(KEY, f"has its own loop at {1 / fixed:g} Hz. Set `sample_time: {fixed:g}`.")
    return plant.builtin


def _require_channels(inputs: int, outputs: int, setup: Setup) -> None:
    if (inputs, outputs) != (len(setup.inputs), len(setup.outputs)):
        raise BadKey(
            KEY,
            f"has {count(inputs, 'input')} and {count(outputs, 'output')}, but the experiment has "
            f"{len(setup.inputs)} and {len(setup.outputs)}. Make them agree.",
        )
