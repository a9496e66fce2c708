"""Weights that keep a step small and smooth where a larger or rougher one would gain nothing.

`gains` is each input's squared effect on the weighted error, as (frequencies, inputs).
"""

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.evidence import TINY
from controller.linear.spectrum import inner
from plant_sim.matrices import increments
from setilc_core.signals import Array, Signal

CAUTION = 1e-3
"""Where the gain is below this share of its peak, learning is slow."""
THRIFT = 50.0
"""At the floor, an error as large as the noise is worth one part in this many of the input."""
ENDING = 3e-3
"""The weight on the rate of the last samples, whose effect the trial does not show. More keeps
them smoother, and leaves more error at the end."""


def on_size(belief: Belief, e: Signal, weight: Signal, gains: Array) -> Array:
    noise = float(np.mean((belief.noise.deviation / belief.scales) ** 2))
    near_floor = noise / (noise + np.mean((e / belief.scales) ** 2))
    usual = belief.motion @ gains / (belief.motion.sum() + TINY)
    # On an integrator, the slowest part of the motion says little of the input that it takes.
    spent, moved = ((belief.u - belief.first_u) ** 2).sum(axis=0), belief.y - belief.first_y
    usual = np.minimum(usual, inner(weight * moved, moved) / np.maximum(spent, TINY**0.5))
    thrift = min(THRIFT**2 * noise, 0.01) * near_floor**2 * usual
    return np.asarray(CAUTION**2 * gains.max(axis=0) + thrift + TINY)


def on_rate(belief: Belief, e: Signal, weight: Signal, gains: Array) -> tuple[Array, Signal]:
    """Return the weight as it is mostly, and at each sample.

    It leaves alone such details of the error as noise, or the next misprediction, would drown.
    """
    e = np.sqrt(weight) * e
    size, rate = inner(e, e) + TINY, np.diff(e, axis=0)
    bandwidth = np.sqrt(inner(rate, rate) / size) + 1 / len(e)
    power = belief.bands.power(e).sum(axis=1) + TINY
    power = np.interp(np.linspace(0, 1, len(gains)), belief.bands.centres, power)
    noise = belief.spread * belief.noise.deviation**2 @ weight.sum(axis=0)
    drowned = min(0.1 * noise / size, 1e-3) + (0.1 * max(belief.record.miss.max(), 0.03)) ** 2
    unit = (power @ gains) / power.sum() / bandwidth
    return drowned * unit, (drowned + ENDING * _unseen(belief)) * unit


def increments_transposed(rate: Signal, periodic: bool) -> Signal:
    return increments(rate[::-1], 0, periodic)[::-1]


def rate_spectrum(frequencies: int) -> Array:
    return 4 * np.sin(np.linspace(0, np.pi / 2, frequencies))[:, None] ** 2


def _unseen(belief: Belief) -> Signal:
    """Return 1 where an input's effect falls after the trial, and 0 where the trial shows it.

    Such samples cost nothing, so without a firm hand they would jump about.
    """
    if belief.rig.periodic:
        return np.zeros((1, 1))
    shown = np.cumsum(((belief.rig.impulses[0].T / belief.scales) ** 2).sum(axis=2), axis=0)[::-1]
    return np.asarray(np.clip(1 - 3 * shown / (shown[0] + TINY), 0, 1))
