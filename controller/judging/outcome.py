"""How a run stands: at its floor, still improving, held by a limit, or stalled, and why.

It follows from the stored trials alone, so it can be told of a live run and of an old one.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from controller.judging.recording.trace import size, white_noise
from controller.judging.recording.wild import Mask
from controller.metrics import Metrics, Trial
from controller.problem import Gain, Optimal, Problem
from setilc_core.signals import Array, Signal
from setilc_core.units import amount

FLOOR = 2.0
"""An error of at most this many times what does not repeat is at the floor."""
EXACT = 1e-6
"""So is a scaled error below this, on a simulator that has no noise."""
LATELY, FALL = 3, 0.97
"""A run improves if its last few trials brought the error down to this share of what it was."""
RISEN = 1.1
"""An error has risen if it exceeds the least by this factor, and by what does not repeat."""
PRESSED = 0.02
"""A limit holds the run if an input lies on it for this share of the trial, or within this share
of the trial from the largest error."""


class Outcome(NamedTuple):
    name: Literal["floor", "improving", "limited", "stalled"]
    reason: str


@np.errstate(over="ignore", invalid="ignore")  # The error of a run that diverged may overflow.
def conclude(problem: Problem, sound: Sequence[Metrics], last: Trial) -> Outcome:
    """`sound` has the figures of the latest trials that count, two or more. `last` is the last."""
    now = sound[-1]
    # Release 1.0 stored no noise. The estimate dips when two trials agree by chance.
    white = [white_noise(e) for e in (last.r - last.believed).T]
    noise = np.max([metrics.noise or white for metrics in sound[-LATELY:]], axis=0)
    errors = [metrics.scaled_left for metrics in sound]

    def at_floor(figures: list[tuple[float, ...]]) -> bool:
        # One unlucky draw of the noise does not lift a run off its floor.
        typical = np.minimum(figures[-1], np.median(figures[-LATELY:], axis=0))
        return bool((typical <= FLOOR * noise).all())

    if now.scaled_error < EXACT or at_floor([metrics.weighted_rms for metrics in sound]):
        error = "Where it has weight, the error" if now.counted_rms else "The error"
        reason = f"{error} is at its floor: what is left does not repeat from trial to trial."
        return Outcome("floor", f"{reason} {now.scatter}".strip())
    if errors[-1] < EXACT or at_floor([m.left_rms for m in sound]):
        return Outcome("stalled", f"{now.hindrance} The rest of the error is at its floor.")
    lately, least = min(LATELY, len(errors) - 1), int(np.argmin(errors))
    risen = errors[-1] > RISEN * errors[least] + size(noise / problem.scales.outputs)
    if not risen and np.median(errors[-lately:]) < FALL * min(errors[:-lately]):
        return Outcome("improving", "The error is still falling, so more trials should lower it.")
    if limit := next(_limits_reached(problem, last), None):
        fix = "Make the reference smaller or slower, or widen that limit if it is safe."
        return Outcome("limited", f"A limit holds the error where it is: {limit}. {fix}")
    if risen and isinstance(problem.law.rule, Gain) and not (now.adapted or now.scatter):
        return Outcome(
            "stalled",
            f"The error has risen since trial {sound[least].trial}. Under a gain law it can rise "
            "for a while and then fall. Go on if `setilc check` forecasts that, or else use "
            "`type: optimal`.",
        )
    return Outcome("stalled", f"The error is not falling. {next(_causes(problem, now, last))}")


def _limits_reached(problem: Problem, trial: Trial) -> Iterator[str]:
    setup, applied = problem.setup, trial.u if trial.drive is None else trial.drive
    for channel, r, y in zip(setup.outputs, trial.r.T, trial.believed.T, strict=True):
        for side, limit, way in (("max", channel.max, 1), ("min", channel.min, -1)):
            # The law keeps an output a little clear of its limit.
            if (way * r).max() > way * limit - 0.02 * np.ptp(r) and _near(y, limit, 0.1).any():
                yield f"the reference takes {channel.name} to its `{side}`, {channel.amount(limit)}"
    e = np.abs(trial.r - trial.believed)[problem.unreachable :] / problem.scales.outputs
    at_worst = np.abs(np.arange(len(applied)) - np.argmax(e.max(axis=1))) <= PRESSED * len(applied)
    for channel, u in zip(setup.inputs, applied.T, strict=True):
        # An input that rests on a limit before it first moves is not held back by it.
        moving = np.logical_or.accumulate(u != channel.safe) & bool(np.ptp(u))
        rate = np.abs(np.diff(u, prepend=u[0])) / setup.sample_time
        for side, on in (
            (f"`max`, {channel.amount(channel.max)},", moving & _near(u, channel.max)),
            (f"`min`, {channel.amount(channel.min)},", moving & _near(u, channel.min)),
            ("`max_rate`", rate > 0.99 * channel.max_rate),
        ):
            if on.mean() > PRESSED:
                yield f"{channel.name} is at its {side} for {100 * on.mean():.0f} % of the trial"
            elif (on & at_worst).any():
                yield f"{channel.name} is at its {side} where the error is largest"


def _near(x: Array, limit: float, share: float = 2e-3) -> Mask:
    return np.abs(x - limit) <= share * np.ptp(x)


def _causes(problem: Problem, now: Metrics, trial: Trial) -> Iterator[str]:
    """Yield what may keep an error that repeats from falling, the likeliest first."""
    law, outputs, e = problem.law, problem.setup.outputs, trial.r - trial.believed
    worst = int(np.argmax(np.array(now.weighted_rms) / problem.scales.outputs))
    level, rule = float(e[:, worst].mean()), law.rule
    yield from filter(None, [now.scatter])
    if abs(level) > 2 * e[:, worst].std():
        yield (
            f"{outputs[worst].name} is off by a steady {outputs[worst].amount(abs(level))}, which "
            "the input does not remove. If that is the sensor's own, give the output an `offset`. "
            "If it changes from trial to trial, look for drift."
        )
    yield from filter(None, [now.hindrance])
    if law.filter is not None:
        yield "The law's `filter` leaves all error above its cutoff. Raise that, or leave it out."
    if isinstance(rule, Optimal) and rule.input is not None and rule.input.any():
        yield "`weights.input` trades error for a smaller input. Lower it to trade less."
    learned = len(getattr(rule, "learn", None) or problem.channels)
    if learned < len(outputs):
        yield (
            f"The {len(outputs)} outputs cannot each follow a reference of their own, with fewer "
            "inputs. Check that the references describe one motion that the rig can make."
        )
    where = f"What is left lies mostly {strongest_frequency(problem, e)}"
    if not now.adapted and problem.modelled:
        yield (
            f"{where}, where the model is weak or wrong. `setilc resume RUN --adapt` goes on, "
            "and corrects the model from the trials."
        )
    yield (
        f"{where}. The likeliest cause is that the rig hardly answers there, or that it sticks "
        "or has play. Try a smoother reference. `setilc play RUN --times 5` shows how much of "
        "the error repeats."
    )


def strongest_frequency(problem: Problem, outputs: Signal) -> str:
    """Say where a signal has most of its power, as in "near 50 Hz"."""
    setup, scaled = problem.setup, np.nan_to_num(outputs / problem.scales.outputs)
    scaled /= np.abs(scaled).max() or 1
    padded = setup.samples * (1 if problem.periodic else 4)
    power = (np.abs(np.fft.rfft(scaled, padded, axis=0)) ** 2).sum(axis=1)
    hertz = np.fft.rfftfreq(padded, setup.sample_time)[np.argmax(power)]
    lowest = 1 / (setup.samples * setup.sample_time)
    return f"near {amount(hertz, 'Hz')}" if hertz >= lowest else f"below {amount(lowest, 'Hz')}"
