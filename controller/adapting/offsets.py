"""A sensor's offset on a rig with no gain at DC. Chasing it would wind the input up."""

import numpy as np
from numpy.typing import NDArray

from controller.adapting.belief import Belief
from controller.adapting.evidence import TINY
from setilc_core.signals import Array, Signal

BLOCKED, SLOWEST = 0.03, 4
"""A gain at DC below this share of the usual one is none. So many of the lowest frequencies are
left out of what is usual."""
OPENING, CLEAR = 0.005, 4.0
"""An offset shows in this first share of trial 0, by this many standard deviations."""


def offsets(belief: Belief, reference: Signal) -> Array:
    """Return the constant part of each output's error that is to be left alone."""
    opening = belief.first_y[: 1 + int(OPENING * len(reference))]
    chance = belief.noise.deviation / np.sqrt(len(opening))
    # Under integral action there is no gain at DC either, but an error that was not there at rest
    # is the law's to remove.
    at_rest = belief.rig.periodic | (np.abs(opening.mean(axis=0) - reference[0]) > CLEAR * chance)
    if not at_rest.any():
        return np.zeros(reference.shape[1])
    # Easing into an angle gives its speed an error with a mean, so the first quarter is left out.
    later = (reference - belief.y)[0 if belief.rig.periodic else len(reference) // 4 :]
    return np.where(at_rest & _blocks_dc(belief), later.mean(axis=0), 0)


def _blocks_dc(belief: Belief) -> NDArray[np.bool_]:
    rig, sizes, motion = belief.rig, belief.input_scales**2, belief.motion[SLOWEST:]
    step = np.cumsum(rig.impulses[0], axis=-1)
    held = step[..., -1 if rig.periodic else rig.samples // 2 :].mean(axis=-1)
    usual = np.abs(rig.spectra[0, ..., SLOWEST:]) ** 2 @ motion / (motion.sum() + TINY)
    return np.asarray(held**2 @ sizes < BLOCKED**2 * (usual @ sizes))
