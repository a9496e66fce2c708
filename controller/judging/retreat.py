"""After an output has crossed a limit: a shorter step from the last input that was safe."""

from dataclasses import dataclass

import numpy as np

from controller.linear.spectrum import length
from controller.problem import Problem
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

MOST, LEAST = 0.5, 0.05
"""Shares of the step that tripped."""


@dataclass(frozen=True, eq=False)
class Retreat:
    base: Signal
    reach: float
    """The longest step from `base`, in units of `scales`."""
    scales: Array
    changed: bool = False
    """The rig is no longer the one that played the last whole trial."""

    def bound(self, wanted: Signal) -> Signal:
        step = length((wanted - self.base) / self.scales)
        return (
            wanted if step <= self.reach else self.base + (wanted - self.base) * self.reach / step
        )


def retreat(problem: Problem, base: Signal, u: Signal, expected: Signal, came: Signal) -> Retreat:
    """`came` is the change of output that the step to `u` caused, up to the trip.

    A rig that answered three times as strongly as `expected` gets a third of the step.
    """
    scales = problem.scales
    should, did = _lengths(problem, expected, came)
    share = float(np.clip(should / did, LEAST, MOST)) if should and did else MOST
    return Retreat(base, share * length((u - base) / scales.inputs), scales.inputs)


def unexplained(problem: Problem, expected: Signal, came: Signal) -> bool:
    """Whether far more came than the step can have caused: the rig itself has changed."""
    should, did = _lengths(problem, expected, came)
    return should < LEAST * did


def towards_rest(problem: Problem, u: Signal) -> Retreat:
    """Shrink the whole motion, and not only its last step."""
    rest, scales = at_rest(problem), problem.scales.inputs
    return Retreat(rest, MOST * length((u - rest) / scales), scales, changed=True)


def _lengths(problem: Problem, expected: Signal, came: Signal) -> tuple[float, float]:
    scales = problem.scales.outputs
    return length(expected[: len(came)] / scales), length(came / scales)


def at_rest(problem: Problem) -> Signal:
    """Return the input to retreat towards before any trial has been whole."""
    return np.tile(values(problem.channels, "safe"), (problem.setup.samples, 1))
