"""A linear model as the user states it, and the same model as a machine that can be played."""

from dataclasses import dataclass, field

import numpy as np

from plant_sim.matrices import blocks, diagonal, zeros
from plant_sim.plant import Plant, at_rest
from plant_sim.uncertainty import Stream, Uncertainty, generator, perturb_start, perturb_steps
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Model:
    plant: Plant
    rest: Array
    """The input before the trial, which a delay lets through first."""
    delay: int = 0
    uncertainty: Uncertainty = field(default_factory=dict)
    gain_error: Array | None = None
    """From identification: how far each gain may be off, as outputs × inputs."""

    @property
    def noise(self) -> Array:
        """The standard deviation of δv for each output, at its worst step."""
        if (shift := self.uncertainty.get("v")) is None:
            return np.zeros(self.plant.outputs)
        each = diagonal(np.eye(self.plant.outputs))
        return np.sqrt([shift.expected_cost(one[None], slice(None)).max() for one in each])


class LinearMachine:
    """Plant (1) with its uncertainty. Past its last step it starts on its first again."""

    def __init__(self, model: Model, seed: int) -> None:
        self._model, self._seed = model, seed
        self.home(0, 0)

    def home(self, trial: int, repeat: int) -> None:
        model = self._model
        self._rng = generator(self._seed, Stream.PLANT, trial, repeat)
        self._state = perturb_start(model.plant.x0, model.uncertainty, self._rng)
        self._in_transit = np.tile(model.rest, (model.delay, 1))
        self._step = 0

    def advance(self, u: Signal) -> Signal:
        plant = self._model.plant
        queue = np.concatenate([self._in_transit, u])
        u, self._in_transit = queue[: len(u)], queue[len(u) :]
        y = np.empty((len(u), plant.outputs))
        size = (plant.states + plant.outputs) * (plant.states + plant.inputs + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for block in blocks(len(u), 4 * size):
                start = block.start
                while start < block.stop:
                    piece = slice(start, min(block.stop, start + plant.samples - self._step))
                    y[piece], start = self._advance_block(u[piece]), piece.stop
        return y

    def safe(self, u: Array) -> None:
        """An emulation stands still between trials."""

    def _advance_block(self, u: Signal) -> Signal:
        steps = slice(self._step, self._step + len(u))
        part = self._model.plant.part(steps, self._state)
        part = perturb_steps(part, steps, self._model.uncertainty, self._rng)
        x = part.trajectory(u)
        self._state, self._step = x[-1], steps.stop % self._model.plant.samples
        return part.output(x, u)


def no_model(samples: int, rest: Array, outputs: int) -> Model:
    """Return the model of a rig about which nothing is known: no input does anything."""
    m = len(rest)
    return Model(
        at_rest(samples, zeros(1, 1), zeros(1, m), zeros(outputs, 1), zeros(outputs, m)), rest
    )
