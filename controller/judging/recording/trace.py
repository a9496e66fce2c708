"""One output's recording, beside what was predicted of it and what is known of its sensor."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.problem import Problem
from plant_sim.loop import perturbed_loop
from setilc_core.channels import Channel
from setilc_core.signals import Array, Signal

MEDIAN_ROUGHNESS = 0.826
"""Of white noise with unit variance."""


@dataclass(frozen=True, eq=False)
class Trace:
    channel: Channel
    scale: float
    y: Array
    predicted: Array
    """The last recording that was learned from, plus `expected`."""
    expected: Array
    """What the change of input should do to this output."""
    push: Signal
    """The change of each input, as a share of that input's range."""
    asked: Signal
    """The inputs, and this output's reference."""
    finest: float
    """The smallest step of this recording and the last, before any bridging."""

    @cached_property
    def surprise(self) -> Array:
        return self.y - self.predicted

    @cached_property
    def white(self) -> float:
        """The sensor's roughness from sample to sample, which a wild sample stands out from."""
        return min(white_noise(self.y), white_noise(self.surprise))

    @cached_property
    def step(self) -> float:
        """The sensor's resolution. A lone step in a still recording may as well be a fault."""
        lone = np.count_nonzero(np.diff(self.y)) <= 4
        return min(self.finest, (0.02 if lone else 0.2) * self.scale)

    def driven(self, first: int, last: int) -> float:
        """Return how abrupt an answer the input may have caused in these samples.

        The rig may be later, stronger and quicker than its model.
        """
        near = slice(max(first - 12, 0), last + 4)
        pushed = float(self._sharp_push[near].max() * np.ptp(self.predicted))
        return 4 * max(float(self._sharp_expected[near].max()), pushed)

    def asked_to_jump(self, k: int) -> bool:
        """Whether an input or the reference has a step just before, as a sawtooth has."""
        return bool(self._jumps[max(k - 12, 0) : k + 3].any())

    @cached_property
    def _jumps(self) -> Array:
        steps = np.abs(np.diff(self.asked, axis=0))
        large = np.maximum(0.4 * np.ptp(self.asked, axis=0), 8 * np.median(steps, axis=0))
        return np.where(steps > large, steps, 0)

    @cached_property
    def _sharp_expected(self) -> Array:
        return roughness(self.expected)

    @cached_property
    def _sharp_push(self) -> Array:
        rough = roughness(np.pad(self.push, ((1, 0), (0, 0))))[1:]
        sharp: Array = (rough - 6 * np.median(rough, axis=0)).max(axis=1)
        return sharp


def roughness(x: Array) -> Array:
    """Return how far each sample lies from the middle of its neighbours."""
    if len(x) < 3:
        return np.zeros_like(x)
    inner = np.abs(x[1:-1] - (x[:-2] + x[2:]) / 2)
    return np.concatenate([2 * inner[:1], inner, 2 * inner[-1:]])


def white_noise(x: Array) -> float:
    """Estimate the deviation of white noise on a smooth signal. Coloured noise is larger."""
    middle = len(x) // 2
    return float(np.partition(roughness(x), middle)[middle]) / MEDIAN_ROUGHNESS


def finest_step(y: Array) -> float:
    steps = np.abs(np.diff(y))
    return float(steps.min(where=steps > 1e-12 * np.abs(y[1:]), initial=math.inf))


def size(x: Array) -> float:
    """Return the RMS."""
    return math.sqrt(float(np.einsum("k,k->", x, x)) / len(x))


def sizes(signal: Signal) -> Array:
    """Return each channel's RMS."""
    return np.asarray(np.sqrt(np.einsum("ki,ki->i", signal, signal) / len(signal)))


def stated_scatter(problem: Problem, u: Signal) -> Signal:
    """Return the deviation of each sample of the output, under the model's stated uncertainty."""
    model, rng = problem.model, np.random.default_rng(0)
    if model.uncertainty.keys() <= {"v", "r"}:
        return np.zeros_like(problem.reference)
    feedback, r = problem.setup.feedback, problem.reference
    loops = (perturbed_loop(model, feedback, r, problem.periodic, rng) for _ in range(10))
    return np.asarray(np.std([loop.plant.simulate(u) for loop in loops], axis=0))
