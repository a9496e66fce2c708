"""Where a load that grows with position turns the rig unstable, as gravity does a pendulum.

About a position y, the rig answers as G / (1 - G n'(y)). For slow motions the denominator is its
stiffness there. At zero, the smallest error of input topples it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from controller.adapting.ensemble import Ensemble
from setilc_core.signals import Array, Signal

SOFTENING = 3.0
"""A step may go where the rig is this many times softer than where it has been."""
SHORT_OF_IT = 0.3
"""The stiffness at which to stop, if the rig is unstable further on."""
LEVELLING = 0.6
"""A softening levels off if the travel's outer part has less than this share of the inner's."""
SLOW, LINGERS = 3.0, 8
"""Stiffness is taken for a motion that grows by exp(SLOW) in a trial. It is averaged over
1/LINGERS of the trial, so a short unstable stretch, as in cogging, is passed through."""


def stiffness(rig: Ensemble, y: Signal) -> Array:
    """Return each output's least stiffness on the motion y, over its median where it has been."""
    least = uniform_filter1d(_at(rig, y), 1 + len(y) // LINGERS, axis=0).min(axis=0)
    return np.asarray(least / np.maximum(np.median(_at(rig, _been(rig, y)), axis=0), 1e-3))


def softest(rig: Ensemble, y: Signal, target: Signal) -> Array:
    """Return the least stiffness that a step from y towards the target may meet."""
    now = stiffness(rig, y)
    least = np.minimum(now, stiffness(rig, _been(rig, y))) / SOFTENING
    return np.asarray(np.minimum(np.maximum(least, SHORT_OF_IT * topples(rig, target)), now))


def topples(rig: Ensemble, y: Signal) -> NDArray[np.bool_]:
    """Return which outputs would be unstable somewhere on the motion y."""
    return stiffness(rig, y) < 0


def misleads(rig: Ensemble, y: Signal) -> bool:
    """Whether a model has the rig all but topple on the motion y, though its softening levels off.

    A tank softens mostly near rest, and never topples. Little stiffness is then left, so a small
    error in the curve turns its sign, and the model asks for less input where more is needed.
    """
    if not rig.curves.of_kind("position"):
        return False
    sweep = _been(rig, y)
    far = sweep[np.abs(sweep - y[0]).argmax(axis=0), np.arange(y.shape[1])]
    near, middle, outer = _at(rig, np.linspace(y[0], far, 30)).reshape(3, 10, -1).mean(axis=1)
    levels_off = (near > middle) & (middle - outer < LEVELLING * (near - middle))
    return bool((levels_off & (stiffness(rig, y) < SHORT_OF_IT)).any())


def _at(rig: Ensemble, y: Signal) -> Signal:
    slow = rig.impulses[0] @ np.exp(-SLOW * np.arange(rig.samples) / rig.samples)
    loop, curves = np.zeros_like(y), rig.curves
    for curve in curves.of_kind("position"):
        near = y + np.array([-1e-3, 1e-3])[:, None, None] * np.ptp(curve.x)
        sensed = curves.sensed(near[1]) - curves.sensed(near[0])
        load = np.diff(curve.at(near[..., curve.output]), axis=0)[0]
        loop[:, curve.output] += slow[curve.output, curve.input] * load / sensed[:, curve.output]
    return 1 - loop


def _been(rig: Ensemble, y: Signal) -> Signal:
    """Return a sweep across all the positions that the curves have seen."""
    sweep = np.tile(y[0], (4 * LINGERS, 1))
    for curve in rig.curves.of_kind("position"):
        ends = np.clip(curve.seen, curve.x[0], curve.x[-1])
        sweep[:, curve.output] = np.linspace(ends[0], ends[1], len(sweep))
    return sweep
