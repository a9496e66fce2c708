"""A trial, and the figures that sum it up."""

import math
from dataclasses import dataclass

import numpy as np

from controller.laws.averaging import Averaging
from controller.laws.learner import Learner
from controller.linear.spectrum import length
from controller.problem import Problem
from setilc_core.display import html_table
from setilc_core.signals import Array, Signal

SIZEABLE = 0.01
"""An error or a change below this share of an output's scale is too small to be alarming."""


@dataclass(frozen=True, eq=False, repr=False)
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
    recorded: Signal | None = None
    """With `rig.align`, the output as it was read, before it was shifted into step as `y`."""

    @property
    def as_read(self) -> Signal:
        return self.y if self.recorded is None else self.recorded

    @property
    def e(self) -> Signal:
        return self.r - self.y

    @property
    def believed(self) -> Signal:
        """The output that is learned from."""
        return self.y if self.bridged is None else self.bridged

    def __repr__(self) -> str:
        (samples, inputs), outputs = self.u.shape, self.y.shape[1]
        channels = f"{inputs} input{'s' * (inputs > 1)}, {outputs} output{'s' * (outputs > 1)}"
        return f"<Trial {self.number}: {samples} samples, {channels}>"

    def _repr_html_(self) -> str:
        signals = {"u": self.u, "y": self.believed, "r": self.r, "e": self.r - self.believed}
        rows = [
            [name, str(s.shape), *(f"{figure:.4g}" for figure in (rms(s), s.min(), s.max()))]
            for name, s in signals.items()
        ]
        return html_table(f"Trial {self.number}", rows, ["", "Shape", "RMS", "Least", "Greatest"])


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
    unanswered: float = 0.0
    """These two have a column in the run file, and only earlier releases fill it."""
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
    changed: bool = False
    """The rig is not what it was: a surprise has repeated, or it is another rig."""
    noise: tuple[float, ...] = ()
    """What does not repeat on each output, as far as was known, in its own unit."""
    settle: int = 0
    """The periods for which the next periodic motion settles."""
    shift: float | None = None
    """With `rig.align`, the seconds by which the recording was late, if it held a signal."""
    counted_rms: tuple[float, ...] = ()
    """Each output's RMS error by the law's weights, if these vary along the trial."""
    eased_rms: tuple[float, ...] = ()
    """The same, without the part of the error that the law leaves alone, if there is one."""
    scaled_eased: float | None = None
    """`scaled_error` without that part."""
    hindrance: str = ""
    """A sentence on what keeps the law from part of the error, and what to do about it."""
    scatter: str = ""
    """A sentence on why trials do not repeat, where the cause shows."""

    @property
    def counts(self) -> bool:
        """Its error tells how well the law is doing: it is neither set aside nor a probe."""
        return self.learned_from and not self.probe

    @property
    def weighted_rms(self) -> tuple[float, ...]:
        """Each output's RMS error where it counts. `scaled_error` sums these up."""
        return self.counted_rms or self.output_rms

    @property
    def scaled_left(self) -> float:
        """The scaled error that the law tries to remove."""
        return self.scaled_error if self.scaled_eased is None else self.scaled_eased

    @property
    def left_rms(self) -> tuple[float, ...]:
        """Each output's RMS error that the law tries to remove."""
        return self.eased_rms or self.weighted_rms

    @property
    def averaging(self) -> Averaging:
        return Averaging(self.averaging_count, self.averaging_level)


def rms(signal: Signal) -> float:
    return length(signal) / math.sqrt(signal.size)


def measure(
    learner: Learner,
    trial: Trial,
    asked: Signal,
    previous: tuple[Trial, Metrics] | None,
    forgone: Signal | None = None,
) -> Metrics:
    """Return the figures that a rehearsal and a real trial share.

    `asked` is the input before a device rounded it, which can swallow a small step whole.
    `forgone` is the part of the error that the law leaves alone.
    """
    problem, e = learner.problem, trial.r - trial.believed
    change, averaging = 0.0, Averaging()
    if previous is not None:
        before, metrics = previous
        change = metrics.averaging_count * rms((asked - before.u) / problem.scales.inputs)
        errors = [e, before.r - before.believed]
        now, then = errors if forgone is None else (error - forgone for error in errors)
        averaging = learner.averaging_after(metrics.averaging, now, then)
    counted, weighed = e[problem.unreachable :], learner.emphasis[problem.unreachable :]
    return Metrics(
        trial.number,
        max_error=float(np.abs(counted).max()),
        rms_error=rms(counted),
        max_input=float(np.abs(trial.u).max()),
        scaled_error=rms(learner.emphasis * e),
        scaled_change=change,
        averaging_count=averaging.count,
        averaging_level=averaging.level,
        output_rms=tuple([rms(counted[:, [i]]) for i in range(e.shape[1])]),
        counted_rms=_by_weight(learner, e) if np.ptp(weighed, axis=0).any() else (),
        eased_rms=() if forgone is None else _by_weight(learner, e - forgone),
        scaled_eased=None if forgone is None else rms(learner.emphasis * (e - forgone)),
    )


def _by_weight(learner: Learner, e: Signal) -> tuple[float, ...]:
    weighted, weights = (learner.emphasis * e).T[:, :, None], learner.emphasis.T[:, :, None]
    return tuple(length(x) / (length(w) or 1) for x, w in zip(weighted, weights, strict=True))


def reached(problem: Problem, metrics: Metrics, weighed: bool) -> str | None:
    """Say so if a trial meets `stop.rms_below`. Unlike units are `weighed` by their scales."""
    target, outputs = problem.rms_below, problem.setup.outputs
    if target is None:
        return None
    if isinstance(target, tuple):
        met = bool(np.less(metrics.output_rms, target).all())
        bounds = (f"{c.amount(most)} for {c.name}" for c, most in zip(outputs, target, strict=True))
        bound = " and ".join(bounds)
    elif weighed and len({channel.unit for channel in outputs}) > 1:
        met, bound = metrics.scaled_error < target, f"{target:g} of the outputs' scales"
    else:
        met, bound = metrics.rms_error < target, f"{target:g}"
    return f"The RMS error is below {bound}." if met else None
