"""Why trials do not repeat, where the cause shows: their start varies, in place or in time."""

import numpy as np

from controller.judging.easing import Easing
from controller.judging.history import History
from controller.judging.recording.trace import size, sizes, white_noise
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
    """The recording differs from the last by its own slope, which is a small shift in time."""
    setup, scales, answer = past.problem.setup, past.problem.scales.outputs, past.answer
    y = past.trial.believed
    if setup.options.align or len(y) < 20 or (sizes(answer.step) > 0.1 * sizes(past.trial.u)).all():
        return None
    miss = ((answer.observed - answer.expected) / scales).T.ravel()
    slope = np.gradient((y - answer.observed / 2) / scales, axis=0).T.ravel()
    samples = float(miss @ slope) / (float(slope @ slope) or 1.0)
    unbidden = size(miss) > max(3 * size((answer.expected / scales).ravel()), 3 * white_noise(miss))
    if not (unbidden and size(miss - samples * slope) < 0.5 * size(miss)):
        return None
    return (
        f"The recording's start varies: trial {past.trial.number} is "
        f"{amount(abs(samples) * setup.sample_time, 's', 2)} out of step with the one before. "
        "Trigger the recorder from the player, or set `rig.align` to the most by which it varies."
    )
