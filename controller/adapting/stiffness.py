"""Where a load that grows with position turns the rig unstable, as gravity does a pendulum.

About a position y, the rig answers as G / (1 - G n'(y)). The denominator, for slow motions, is
its stiffness there as a share of that at rest. At zero the smallest error of input topples it.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from controller.adapting.ensemble import Ensemble
from setilc_core.signals import Array, Signal

SOFTENING = 3.0
"""A step may go where the rig is this many times softer than where it has been."""
SHORT_OF_IT = 0.25
"""The stiffness at which to stop, if the rig is unstable further on."""
SLOW, LINGERS = 3.0, 8
"""A slow motion grows by e to the first number in a trial. It needs the second's inverse of the
trial to get going, so a short unstable stretch, as in cogging, is passed through."""


def stiffness(rig: Ensemble, y: Signal) -> Array:
    """Return the least stiffness on the way of the motion y, for each output."""
    slow = rig.impulses[0] @ np.exp(-SLOW * np.arange(rig.samples) / rig.samples)
    loop, curves = np.zeros_like(y), rig.curves
    for curve in curves.of_kind("position"):
        near = y + np.array([-1e-3, 1e-3])[:, None, None] * np.ptp(curve.x)
        sensed = curves.sensed(near[1]) - curves.sensed(near[0])
        load = np.diff(curve.at(near[..., curve.output]), axis=0)[0]
        loop[:, curve.output] += slow[curve.output, curve.input] * load / sensed[:, curve.output]
    return np.asarray(1 - uniform_filter1d(loop, 1 + len(y) // LINGERS, axis=0).max(axis=0))


def softest(rig: Ensemble, y: Signal, target: Signal) -> Array:
    """Return the least stiffness that a step from y towards the target may meet."""
    now = stiffness(rig, y)
    least = np.where(stiffness(rig, target) < 0, SHORT_OF_IT, 0)
    return np.minimum(np.maximum(now / SOFTENING, least), now)
