"""Why trials do not repeat, where the cause shows: their start varies, in place or in time."""

import numpy as np

from controller.judging.easing import Easing
from controller.judging.history import History
from setilc_core.units import amount


def wandering(past: History, easing: Easing) -> str | None:
    """The first sample is not where it was in the first trial."""
    outputs, began, first = (
        past.problem.setup.outputs,
        past.trial.believed[0],
        past.first.believed[0],
    )
    if past.problem.periodic:
        return None
    far = easing.unexplained((began - first) / np.sqrt(2), past.trial)
    for i in np.flatnonzero(far & [channel.start is None for channel in outputs]):
        return (
            f"Trials start from different places: {outputs[i].name} began trial "
            f"{past.trial.number} at {outputs[i].amount(began[i])}, and the first at "
            f"{outputs[i].amount(first[i])}. No input can mend that. Give the output a `start` "
            "range to wait for, or raise `rig.settle`, or check the sensor for drift."
        )
    return None


def jittering(past: History) -> str | None:
    """A recording was the one before, shifted a little in time."""
    if not past.jitter:
        return None
    seconds = amount(abs(past.jitter) * past.problem.setup.sample_time, "s", 2)
    return (
        f"The recording's start varies: trial {past.trial.number} is {seconds} out of step with "
        "the one before. Trigger the recorder from the player, or set `rig.align` to the most by "
        "which it varies."
    )
