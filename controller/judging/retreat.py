"""After an output has crossed a limit: a shorter step from the last input that was safe."""

from dataclasses import dataclass

import numpy as np

from controller.judging.history import Answer
from controller.linear.spectrum import length
from controller.problem import Problem
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

MOST, LEAST = 0.5, 0.05
"""The next step is between these shares of the one that tripped."""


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
        return self.base + (wanted - self.base) * self.reach / step if step > self.reach else wanted


def retreat(
    problem: Problem, u: Signal, base: Signal | None, answer: Answer, again: bool | None
) -> Retreat:
    """Return how far to go back from `u`, whose `answer` reaches as far as the trip.

    A rig that answered three times as strongly as expected gets a third of the step. `base` is the
    last whole trial's input. That is no safe place either if the trip has come `again`, or if far
    more came than the step can have caused; the whole motion then shrinks towards rest.
    """
    scales, rest = problem.scales, np.tile(values(problem.channels, "safe"), (len(u), 1))
    should, did = (length(each / scales.outputs) for each in (answer.expected, answer.observed))
    changed = again is not None and (again or 0 < should < LEAST * did)
    share = float(np.clip(should / did, LEAST, MOST)) if should and did and not changed else MOST
    base = rest if base is None or changed else base
    return Retreat(base, share * length((u - base) / scales.inputs), scales.inputs, changed)
