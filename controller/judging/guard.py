"""The rules that judge a run's course. Each returns its finding in words, or None."""

from pathlib import Path

import numpy as np

from controller.judging.history import WINDOW, History, new_ground
from controller.judging.outcome import strongest_frequency
from controller.judging.recording.faults import FEWEST_SAMPLES
from controller.judging.recording.shifts import likeness
from controller.judging.recording.trace import size, sizes, stated_scatter
from controller.linear.spectrum import inner, length
from controller.metrics import rms
from setilc_core.advice import command
from setilc_core.errors import SetilcError
from setilc_core.signals import Array, Signal
from setilc_core.units import number

CLEAR = 10.0
"""A change of this many times the noise is no accident, even if the noise is underestimated."""
HARDLY = 0.25
"""An output that moves by less than this share of what was expected has not answered. A larger
share would stop a rig that sticks or saturates softly."""
PUSHED = 1.1
"""How far an input's span may grow while the output stands still, as it does if a sensor clips."""
GROWN, DOUBLED = 1.2, 1.8
"""How far it may grow in vain if the output moves: by the last trial but one, and by the last."""
WEAKEST = 0.05
"""An adapting law may make up for a rig that has this share of its model's gain, and no less."""
WARN_AT, STOP_AT = 2.0, 4.0
"""Factors of growth. Smaller ones would take bad luck with the noise for divergence."""

UNIT = "Check that the sensor and the reference have the same unit: an output's `scale` converts"
OFFER = "To have the law correct its model from these trials, go on with"


class Diverged(SetilcError):
    """The guard stopped the run. Every trial is stored, the best one included."""

    exit_code = 4


def contradicted(past: History) -> str | None:
    """The stated model mispredicted a step, by more than noise and its stated uncertainty."""
    answer, noise = past.answer, np.array(past.metrics.noise or 0.0)
    if past.learning.adapting or not past.learning.learner.settings.adapt:
        return None
    miss = answer.observed - answer.expected

    def beyond(noise: Array) -> bool:
        effect, missed = sizes(answer.expected), sizes(miss)
        # A thousandth does the fixed law no harm, and what comes without a step is drift.
        odd = (missed > CLEAR / 2 * noise) & (missed > 1e-3 * effect) & (missed < 10 * effect)
        return any(
            missed[i] > 2 * CLEAR * noise[i] or _follows(answer.expected[:, i], miss[:, i])
            for i in np.flatnonzero(odd & (effect > CLEAR * noise))
        )

    noise = noise + np.zeros(miss.shape[1])
    if beyond(noise) and beyond(np.hypot(noise, sizes(stated_scatter(past.problem, past.trial.u)))):
        return "the rig differs from its model"
    return None


def _follows(expected: Array, miss: Array) -> bool:
    """Say whether a miss is a sum of delayed copies of the expected change, as noise is not.

    A wrong gain or delay makes it so. Taking differences keeps slow noise from matching by chance.
    """
    lags = np.unique(np.geomspace(1, 1 + len(miss) // 20, 6).astype(int) - 1)
    copies = np.diff([np.pad(expected, (lag, 0))[: len(miss)] for lag in lags]).T
    fitted = copies @ np.linalg.lstsq(copies, np.diff(miss))[0]
    # By chance each copy explains one sample's worth of the power.
    return len(miss) * size(fitted) ** 2 > CLEAR * len(lags) * size(np.diff(miss)) ** 2


def opposed(past: History) -> str | None:
    """The steps so far have made an output worse, by moving it against the stated model."""
    problem, first, u = past.problem, past.first, past.trial.u
    worse = np.greater(past.metrics.left_rms, past.first_metrics.left_rms)
    if not (problem.modelled and worse.any() and new_ground(problem, first.u, u)):
        return None
    if not ((problem.plant.respond(past.answer.step) * past.answer.observed).sum(axis=0) < 0).any():
        return None
    scales, alone = problem.scales.outputs, np.eye(u.shape[1])
    parts = np.array([problem.plant.respond((u - first.u) * one) / scales for one in alone])
    expected, observed = parts.sum(axis=0), (past.trial.believed - first.believed) / scales
    effect, noise = sizes(expected), np.array(past.first_metrics.noise or 0.0) / scales
    clear = effect > np.maximum(CLEAR * noise, 0.1 * max(*effect, *sizes(observed)))
    # Inputs that should cancel can reverse an output, though each has its right sign.
    each = parts.reshape(len(parts), -1).T
    gains = np.linalg.lstsq(each, observed.ravel(), rcond=0.01)[0]
    if len(parts) > 1 and length(observed - np.tensordot(gains, parts, 1)) < 0.3 * length(observed):
        against = clear.any() and (gains[sizes(each) > 0.3 * sizes(each).max()] < -0.2).any()
    else:
        against = any(_mirrored(observed[:, [i]], expected[:, [i]]) for i in np.flatnonzero(clear))
    if not against or effect.max() < 3 * (sizes(stated_scatter(problem, u)) / scales).max():
        return None
    return (
        "the rig answers each change of input the opposite way to the model. Check the wiring, "
        "and the model's signs and delay"
    )


def _mirrored(observed: Signal, expected: Signal) -> bool:
    """A delay is no reversal, so the best match over the delays decides."""
    if inner(observed, expected) > 0:
        return False
    match = likeness(observed, expected, np.arange(1 + len(expected) // 3))
    return bool(-match[: 1 + len(expected) // 10].min() > max(match.max() - 0.02, 0.8))


def futile(past: History) -> str | None:
    """The inputs' whole range would hardly lower the error."""
    if (share := past.learning.futile) is None:
        return None
    what = "even the largest probes have moved no output"
    if share:
        what = f"the inputs' whole range would remove only {number(100 * share, 2)} % of the error"
    return (
        f"{what}. {UNIT}. Or the drive is off, the sensor is not connected, or the inputs' limits "
        "are too narrow"
    )


def unearned(past: History) -> str | None:
    """An input has grown, by enough to halve an output's error, and that output stood still.

    A growth that did not deliver is not repeated.
    """
    effort, problem, trial = past.effort, past.problem, past.trial
    # A sensor at the end of its range fails only where the error is, so those samples count most.
    e = trial.r - trial.believed
    weight = np.abs(e) / (sizes(e) + 1e-300)
    # The first sample shows a sensor's drift, which would hide the answer.
    came = sizes(weight * (effort.observed - effort.observed[0] * (not problem.periodic)))
    # A law that has taken such a sensor for a curve expects nothing, so proportion counts too.
    due = np.maximum(sizes(weight * effort.expected), effort.in_proportion(problem, trial.u))
    noise = np.array(past.first_metrics.noise or 0.0)
    least = np.maximum(np.maximum(effort.error / 2, problem.scales.outputs / CLEAR), CLEAR * noise)
    grown = effort.started(trial.u) | (effort.growth(trial.u) > PUSHED)
    failed = grown & (due > least) & (came < HARDLY * due)
    if failed.any():
        failed &= due > CLEAR * sizes(stated_scatter(problem, trial.u))
    for i in np.flatnonzero(failed & (not past.metrics.probe)):
        name = problem.setup.outputs[i].name
        expected, observed = effort.expected[:, [i]], effort.observed[:, [i]]
        gain = inner(observed, expected) / (length(expected) ** 2 or 1.0)
        # The answer is a faint copy of what was expected, if that stands out from all the rest.
        faint = gain * length(expected) > CLEAR / 2 * rms(observed - gain * expected)
        if not (faint and effort.since[i] is past.first):
            return (
                f"{name} does not answer, though the input has grown. Check that the drive is on, "
                "that the sensor is connected and not at the end of its range, and that it has "
                "the reference's unit"
            )
        if gain < WEAKEST or not past.learning.learner.settings.adapt:
            weaker = f"{name} moves {number(1 / gain, 2)} times less than expected"
            return f"{weaker}. {UNIT}" + ". Or correct the model's gain" * problem.modelled
    return None


def fruitless(past: History) -> str | None:
    """The input has nearly doubled since the error last fell, though the rig does move."""
    effort, now = past.effort, past.metrics
    growth = effort.growth(past.trial.u).min()
    # Until the rig follows its reference, a dead zone may need the growth, and noise may feign it.
    following = (effort.error < 0.8 * past.problem.reference.std(axis=0)).any()
    no_better = (np.array(now.left_rms) >= effort.error).all() and now.scaled_left > past.floor
    doubled = not now.probe and growth > DOUBLED and now.max_input > past.foreseen_input
    # One step too far is mended by the next, so the input must have grown twice running.
    before = past.trial.u - past.answer.step
    again = (np.ptp(past.trial.u, axis=0) > np.ptp(before, axis=0)).any()
    if following and no_better and doubled and again and effort.growth(before).min() > GROWN:
        return (
            f"the input has grown {growth:.2g}-fold, and the error has not fallen. {_advice(past)}"
        )
    return None


def diverging(past: History) -> str | None:
    """The error is far above the first, or it or the input's step has grown for several trials."""
    errors = past.errors
    over, latest = past.metrics.scaled_left / past.ceiling, list(errors.values)[-3:]
    # The RMS of a few samples climbs by chance.
    climbing = len(latest) == 3 and latest == sorted(latest) and len(past.trial.y) >= FEWEST_SAMPLES
    if over > (STOP_AT - 1 if climbing else CLEAR) and not past.metrics.probe:
        return f"the error is {over:.3g} times the largest that was to be expected. {_advice(past)}"
    for trend, what in (
        (errors, "the error"),
        (past.steps, "the input's step from trial to trial"),
    ):
        if trend.growth > STOP_AT and trend.growth_before > 1:
            return f"{what} has grown {trend.growth:.3g}-fold. {_advice(past)}"
    return None


def stuck(past: History) -> str | None:
    """Limits can hold a diverging law at a level that never grows."""
    if past.reversals >= WINDOW - 2:
        return (
            f"for {past.reversals} trials the input has oscillated against its limits, each step "
            f"undoing the last. {_advice(past)}"
        )
    errors = list(past.errors.values)[-WINDOW:]
    if len(errors) < WINDOW or min(errors) < past.floor or errors[-1] < 0.9 * errors[0]:
        return None
    if (worse := min(errors) / past.first_ceiling) > 1.1:
        return (
            f"for {WINDOW} trials the error has stayed above the first trial's, by {worse:.3g} "
            f"times or more. {_advice(past)}"
        )
    return None


def rising(past: History) -> str | None:
    """The first sign of what `diverging` stops."""
    for trend, what in ((past.errors, "The error"), (past.steps, "The input's step")):
        if trend.growth > WARN_AT:
            return f"{what} is rising: it has grown {trend.growth:.3g}-fold."
    return None


def _advice(past: History) -> str:
    """What diverges fastest has come to make up most of the output's last change."""
    where = f"The fault lies {strongest_frequency(past.problem, past.answer.observed)}"
    if past.metrics.adapted:
        return (
            f"{where}. The rig may be unstable on this motion, or too far from linear. Try a "
            "smaller or slower reference, or put the rig under `feedback`"
        )
    return f"{where}, where the model's sign, gain, unit or delay is wrong. {OFFER}"


def diverged(alarm: str, trial: int, best: int | None, run: Path) -> Diverged:
    """`best` is None if no input did better than the first."""
    offer = f" {command('resume', run, '--adapt')}" * alarm.endswith(OFFER)
    kept = f" The best input, of trial {best}, is kept in the run file." * (best is not None)
    return Diverged(f"The guard stopped the run after trial {trial}: {alarm}{offer}.{kept}")
