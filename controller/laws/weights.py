"""The optimal law's weights, with defaults that do not depend on the channels' units."""

from dataclasses import dataclass

import numpy as np

from controller.linear.scales import input_scales
from controller.problem import Optimal, Problem
from setilc_core.signals import Array, Signal

CAUTION = 3e-3
"""Where the plant's gain is below this share of its peak, the model is not trusted and
learning is slow."""
NOISE_CAUTION, MOST_CAUTION = 5.0, 0.3
"""A noisy sensor raises that share, which keeps its noise in the input to about a tenth at most."""


@dataclass(frozen=True, eq=False)
class Weights:
    error: Signal
    input: Signal
    change: Array


def resolve_weights(problem: Problem, given: Optimal) -> Weights:
    plant = problem.plant
    error = given.error
    if error is None:
        # Weights that the user states beside it mean what the formula says with error = 1.
        stated = given.input is not None or given.change is not None
        error = np.ones((1, plant.outputs)) if stated else problem.scales.outputs[None] ** -2.0
    change = given.change
    if change is None:
        noise = (problem.model.noise / problem.scales.outputs).max()
        caution = np.clip(NOISE_CAUTION * noise, CAUTION, MOST_CAUTION)
        change = (caution / input_scales(plant, np.sqrt(error))) ** 2
        if problem.model.gain_error is not None and problem.setup.feedback is None:
            change = np.maximum(change, error.max(axis=0) @ problem.model.gain_error**2)
    input_weight = np.zeros((1, plant.inputs)) if given.input is None else given.input
    # With no weight at all on an input that reaches no output, the minimum is not unique.
    unweighted = (input_weight + change == 0).any(axis=0)
    if unweighted.any():
        change = np.where(unweighted, (1e-6 / input_scales(plant, np.sqrt(error))) ** 2, change)
    return Weights(error, input_weight, change)
