"""The `feedback` section: a PID, or any linear controller from the error to the drive."""

import numpy as np
from scipy.linalg import block_diag

from setilc.experiment.arrays import ANY, Clock
from setilc.experiment.keys import BadKey, count
from setilc.experiment.schema import FeedbackKeys
from setilc.experiment.systems import build_system, make_discrete
from setilc_core.feedback import Feedback
from setilc_core.signals import Array

KEY = ("feedback",)
PID = ("kp", "ki", "kd")


def build_feedback(keys: FeedbackKeys, inputs: int, outputs: int, clock: Clock) -> Feedback:
    is_pid = any(getattr(keys, name) is not None for name in PID)
    if is_pid == any(getattr(keys, name) is not None for name in (*"ABCD", "num", "den", "sos")):
        raise BadKey(
            KEY, "needs either kp, ki and kd, or a system (A, B, C and D, or num and den)."
        )
    if is_pid:
        kp, ki, kd = (_gain(keys, name, inputs, outputs, clock) for name in PID)
        return _pid(keys, kp, ki, kd, clock.sample_time)
    system = build_system(KEY, keys, clock).conditioned()
    if (system.inputs, system.outputs) != (outputs, inputs):
        raise BadKey(
            KEY,
            f"takes {count(system.inputs, 'error')} to {count(system.outputs, 'drive')}. It must "
            f"take {outputs}, one per output, to {inputs}, one per input.",
        )
    if keys.continuous:
        system = make_discrete(KEY, system, clock.sample_time)
    A, B, C, D = (clock.constant((*KEY, name), getattr(system, name)) for name in "ABCD")
    return Feedback(A, B, C, D, keys.inject)


def _gain(keys: FeedbackKeys, name: str, inputs: int, outputs: int, clock: Clock) -> Array:
    """A number or a list pairs each output with the input at the same place."""
    key, value = (*KEY, name), getattr(keys, name)
    if value is None:
        return np.zeros((inputs, outputs))
    if inputs == outputs and 1 in clock.matrix(key, value, ANY, ANY).shape[1:]:
        return np.diag(clock.constant(key, clock.vector(key, value, inputs, "input", spread=True)))
    return clock.constant(key, clock.matrix(key, value, (inputs, "input"), (outputs, "output")))


def _pid(keys: FeedbackKeys, kp: Array, ki: Array, kd: Array, sample_time: float) -> Feedback:
    """Discretise kp + ki/s + kd s/(1 + T s) by backward differences, with no idle state."""
    summed, smoothed = ki.any(axis=1), kd.any(axis=0)
    lag = keys.derivative_filter + sample_time
    integrals, filters = np.eye(len(kp))[:, summed], np.eye(kp.shape[1])[smoothed]
    A = block_diag(integrals.T @ integrals, (1 - sample_time / lag) * filters @ filters.T)
    B = np.vstack([sample_time * ki[summed], sample_time / lag * filters])
    C = np.hstack([integrals, -kd[:, smoothed] / lag])
    return Feedback(A, B, C, kp + sample_time * ki + kd / lag, keys.inject)
