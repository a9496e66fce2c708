"""A natural size for every channel, so that defaults do not depend on units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.linear.spectrum import largest_gain, probe
from plant_sim.plant import Plant
from setilc_core.channels import Channel, values
from setilc_core.signals import Array, Signal

LANCZOS_STEPS = 4
"""A scale only has to be right to some ten percent."""


@dataclass(frozen=True, eq=False)
class Scales:
    outputs: Array
    """How far each output is asked to move."""
    inputs: Array
    """How much of each input moves the outputs by their scale, at its most effective."""


def find_scales(plant: Plant, reference: Signal, first_input: Signal) -> Scales:
    with np.errstate(over="ignore", invalid="ignore"):
        error = reference - plant.simulate(first_input)
        outputs = np.maximum(reference.std(axis=0), np.sqrt((error**2).mean(axis=0)))
    outputs = np.where(np.isfinite(outputs), outputs, 0)
    asked = outputs > 1e-12 * np.abs(reference).max(axis=0)
    if not asked.all():
        outputs = _fill_idle(plant, outputs, asked)
    return Scales(outputs, input_scales(plant, 1 / outputs[None]))


def unmodelled_scales(
    reference: Signal, inputs: Sequence[Channel], outputs: Sequence[Channel]
) -> Scales:
    """With no model, only the reference and the limits tell of sizes."""
    level, spread = np.abs(reference).max(axis=0), reference.std(axis=0)
    moves = np.where(spread > 1e-12 * level, spread, 0)
    alike = [moves[[other.unit == c.unit for other in outputs]].max() for c in outputs]
    y = _first_known(moves, np.array(alike), level, _half_range(outputs))
    # Only a signal that is added to a loop's reference may lack limits, and it is in y's units.
    return Scales(y, _first_known(_half_range(inputs), np.resize(y, len(inputs))))


def _half_range(channels: Sequence[Channel]) -> Array:
    return (values(channels, "max") - values(channels, "min")) / 2


def _first_known(*sizes: Array) -> Array:
    return np.select([np.isfinite(size) & (size > 0) for size in sizes], sizes, 1.0)


def input_scales(plant: Plant, weight: Signal) -> Array:
    """Return 1 / ‖weight · G‖ for each input alone, or 1 for an input with no effect."""
    gains = np.array([_peak_gain(plant, weight, j) for j in range(plant.inputs)])
    return 1 / np.where((gains > 0) & np.isfinite(gains), gains, 1)


def _peak_gain(plant: Plant, weight: Signal, column: int) -> float:
    alone = plant.from_inputs([column])
    # Most plants are strongest at low frequencies, so the start leans that way.
    start = probe((plant.samples, 1)) + plant.samples**-0.5
    return largest_gain(
        lambda u: weight * alone.respond(u),
        lambda e: alone.respond_transposed(weight * e),
        start,
        LANCZOS_STEPS,
    )


def _fill_idle(plant: Plant, outputs: Array, asked: Array) -> Array:
    """Size an output that should stand still by how far the inputs could move it."""
    gains = np.array(
        [
            [_peak_gain(plant, row[None], j) for j in range(plant.inputs)]
            for row in np.eye(plant.outputs)
        ]
    )
    gains = np.where(np.isfinite(gains), gains, 0)
    # An input is sized by the asked output that it moves most, or else by its own gain.
    effect = (gains[asked] / outputs[asked, None]).max(axis=0, initial=0)
    reach = (gains / np.where(effect > 0, effect, 1)).max(axis=1)
    return np.where(asked, outputs, np.where(reach > 0, reach, 1))
