"""A trial, and the figures that sum it up."""

import math
from dataclasses import dataclass

import numpy as np

from controller.laws.averaging import Averaging
from controller.learner import Learner
from controller.spectrum import inner, length
from setilc_core.signals import Array, Signal

NO_ANSWER = 0.1
"""An output that moves by less than this share of what the model expects has not answered."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The signals of one trial, each of shape (samples, channels)."""

    number: int
    u: Signal
    y: Signal
    r: Signal
    drive: Signal | None = None
    """Under feedback, what reached the plant; `u` is then the learned part."""
    lateness: Array | None = None
    """On the host's clock, how late each sample was, in seconds."""
    bridged: Signal | None = None
    """`y` with its wild or missing samples bridged, if it has any. Figures are taken from this."""

    @property
    def e(self) -> Signal:
        return self.r - self.y

    @property
    def believed(self) -> Signal:
        """The output that is learned from."""
        return self.y if self.bridged is None else self.bridged


@dataclass(frozen=True)
class Metrics:
    """Error figures leave out the first samples, which no input can reach."""

    trial: int
    max_error: float
    rms_error: float
    max_input: float
    scaled_error: float
    """RMS error in units of each output's scale, over the samples that the law cares for."""
    scaled_change: float
    """RMS of the full step that led to this input, in units of each input's scale."""
    averaging_count: int
    averaging_level: float
    agreement: float = 1.0
    """Cosine between the change of output that the model expects and the one that came,
    for the output on which they agree least."""
    unanswered: float = 0.0
    """The change of output that the model expects, in that output's scale, if it did not come."""
    frozen_drift: float = 0.0
    output_rms: tuple[float, ...] = ()
    """Each output's RMS error, in its own unit."""
    learned_from: bool = True
    remark: str = ""
    """Why the recording was set aside, or which of its samples were bridged."""
    mended: bool = False
    """It had wild samples, so a sound trial is better than this one."""
    probe: bool = False
    """The input explored the rig, and was not meant to lower the error."""
    adapted: bool = False
    """The input came from a corrected model."""

    @property
    def averaging(self) -> Averaging:
        return Averaging(self.averaging_count, self.averaging_level)


def rms(signal: Signal) -> float:
    return length(signal) / math.sqrt(signal.size)


def measure(
    learner: Learner, trial: Trial, asked: Signal, previous: tuple[Trial, Metrics] | None
) -> Metrics:
    """Return the figures that a rehearsal and a real trial share.

    `asked` is the input before a device rounded it, which can swallow a small step whole.
    """
    problem, e = learner.problem, trial.r - trial.believed
    change, averaging = 0.0, Averaging()
    if previous is not None:
        before, metrics = previous
        change = metrics.averaging_count * rms((asked - before.u) / problem.scales.inputs)
        averaging = learner.averaging_after(metrics.averaging, e, before.r - before.believed)
    counted = e[problem.coupling.degree :]
    return Metrics(
        trial.number,
        max_error=float(np.abs(counted).max()),
        rms_error=rms(counted),
        max_input=float(np.abs(trial.u).max()),
        scaled_error=rms(learner.emphasis * e),
        scaled_change=change,
        averaging_count=averaging.count,
        averaging_level=averaging.level,
        output_rms=tuple(rms(counted[:, [i]]) for i in range(e.shape[1])),
    )


def answer(learner: Learner, expected: Signal, observed: Signal) -> tuple[float, float]:
    """Return `agreement` and `unanswered`: how the rig took the last change of input."""
    expected, observed = learner.emphasis * expected, learner.emphasis * observed
    whole = learner.emphasis * learner.problem.scales.outputs
    cosines, missed = [1.0], [0.0]
    for i in range(expected.shape[1]):
        one, other = expected[:, i : i + 1], observed[:, i : i + 1]
        # An output that was hardly asked to move says nothing about its wiring.
        if length(one) > 0.1 * length(expected) and length(other) > 0:
            cosines.append(inner(one, other) / length(one) / length(other))
        if length(other) < NO_ANSWER * length(one):
            missed.append(length(one) / length(whole[:, i : i + 1]))
    return min(cosines), max(missed)
