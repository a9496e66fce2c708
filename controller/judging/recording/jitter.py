"""A recording whose start varies by a few samples, though the user has not set `rig.align`.

Such recordings would teach the law a rig that changes from trial to trial. So once the jitter is
proven, the law is shown each one in step. The stored trials and their figures stay as recorded.
"""

import numpy as np

from controller.judging.recording.aligning import lateness, shifted
from controller.judging.recording.faults import FEWEST_SAMPLES, JITTER
from controller.linear.spectrum import inner, length
from controller.metrics import Trial
from controller.problem import Problem
from setilc_core.signals import Signal
from setilc_core.units import amount


def find_jitter(problem: Problem, trial: Trial, template: Signal, expected: Signal) -> str:
    """Say so if a recording is its template shifted, by more than a step's `expected` effect."""
    y, scales = trial.believed, problem.scales.outputs
    if problem.setup.options.align or len(y) < FEWEST_SAMPLES:
        return ""
    # A shift changes a signal by its own slope, which is quick to test for.
    miss, slope = (y - template) / scales, np.gradient(y + template, axis=0) / scales
    sloping = abs(inner(miss, slope)) > 0.3 * length(miss) * length(slope)
    if not (sloping and length(miss) > 1.3 * length(expected / scales)):
        return ""
    shift = lateness(problem, y, template, JITTER) or 0.0
    if length((y - shifted(template, shift, problem.periodic)) / scales) > 0.6 * length(miss):
        return ""
    seconds = amount(abs(shift) * problem.setup.sample_time, "s", 2)
    return (
        f"The recording's start varies: trial {trial.number} is {seconds} out of step with the one "
        "before. Trigger the recorder from the player, or set `rig.align` to the most by which it "
        "varies."
    )
