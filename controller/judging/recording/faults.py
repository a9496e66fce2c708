"""The rules that judge one output's recording. Each knows a fault by its shape."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.judging.recording.shifts import best_lag, likeness, stretch
from controller.judging.recording.trace import Trace, size
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import number

FEWEST_SAMPLES = 20
"""A shorter recording has no shape to be judged by."""
SHORTEST_FREEZE = 6
"""A reading that stands still for fewer samples is left to the search for wild ones."""
SLIGHT = 0.02
"""A surprise below this share of an output's scale does no harm, and is let pass."""
EXPLAINED = 0.4
"""A shift, a factor or an offset explains a surprise if it leaves less than this share of it."""
ORDINARY_FACTOR, ORDINARY_DELAY = 4.5, 0.04
"""A stated model may be wrong by this gain, and by this share of the trial in delay."""
JITTER = 8
"""A shift of up to this many samples may be a trigger's jitter, and no mishap."""
COMMON_SPANS = {"2*pi": 2 * math.pi, "360": 360.0} | {str(2**n): 2.0**n for n in (0, *range(8, 33))}
CHECK_SENSOR = "Check that sensor's cable, power and range, and that the drive is on"


@dataclass(frozen=True)
class Fault:
    what: str
    fix: str = ""
    """Given if the fault can be no property of the rig, however often it comes."""
    certain: bool = False
    """It is a mistake in the setup, which a second recording is enough to confirm."""
    slight: bool = False
    """If such faults keep coming, the rig merely does not repeat well."""


@dataclass(frozen=True, eq=False)
class Expectation:
    """How far one output may lie from its prediction. Sizes are RMS, in the output's unit."""

    noise: float
    """What does not repeat."""
    doubt: float
    """Of the prediction: the law's own doubt, and what recent steps were mispredicted by."""
    moved: float
    """The expected change of whichever output was to move most, brought to this one's scale."""
    scatter: Callable[[], float]
    """What the model's stated uncertainty adds. It is dear to work out."""
    new_ground: bool
    """The step is large beside the input before it, so no trial tells what it should do."""
    grown: bool
    """The input spans more than the one before."""
    first: bool
    """No trial has been learned from yet, so the rig may rest anywhere."""
    probe: bool
    modelled: bool
    adapted: bool
    """The prediction comes from the rig's own answers."""
    lively: bool
    """The sensor has so far been too noisy to repeat a value."""


def blank(trace: Trace, known: Expectation) -> Fault | None:
    """An output that moved in the last trial, and should have again, stands still."""
    name = trace.channel.name
    if known.lively and not np.ptp(trace.y):
        return Fault(f"{name} reads {trace.y[0]:g} throughout", CHECK_SENSOR)
    should = float(min(trace.predicted.std(), (trace.predicted - trace.expected).std()))
    if known.first or should <= max(10 * trace.y.std(), 5 * known.noise, SLIGHT * trace.scale):
        return None
    # A large step may have stilled the output, unless it made the input larger.
    if should > size(trace.expected) or (known.grown and trace.y.std() < 2 * trace.white):
        return Fault(
            f"{name} is blank, where it should have moved",
            CHECK_SENSOR * (should > size(trace.expected)),
        )
    return None


def wrapped(trace: Trace, known: Expectation) -> Fault | None:
    """A reading leaves one end of its range and comes in at the other.

    It does so in passing, or again and again while it rests on the boundary.
    """
    y, steps = trace.y, np.diff(trace.y)
    whole, rest = float(np.ptp(y)), steps.copy()
    at = np.flatnonzero(np.abs(steps) > 0.75 * whole)
    rest[at] = 0
    if not len(at) or np.abs(rest).max() > 0.25 * whole:
        return None
    k = int(at[0])
    # Noise and an encoder's single counts jump too, but not by a good part of the motion.
    smooth = float(np.median(np.abs(np.delete(steps, at)))) if len(at) < len(steps) else whole
    foreseen = abs(trace.predicted[k + 1] - trace.predicted[k]) > whole / 2
    if whole < max(20 * smooth, 5 * trace.step) or foreseen or trace.asked_to_jump(k):
        return None
    way = -np.sign(steps[k])
    before, after = way * rest[max(k - 3, 0) : k], way * rest[k + 1 : k + 4]
    span = abs(steps[k]) + float(np.r_[before, after].mean())
    common = [name for name, value in COMMON_SPANS.items() if abs(span / value - 1) < 0.01]
    passing = min(before.sum(), after.sum()) > max(5 * trace.white, 1e-4 * whole)
    # A single jump by 1 is as likely to be the answer to a unit step.
    if not (set(common) - {"1"} or passing or len(at) > SHORTEST_FREEZE):
        return None
    name = trace.channel.name
    return Fault(
        f"{name} jumps by {trace.channel.amount(span)} at sample {k + 1}, from one end of its "
        "range to the other",
        f"If its sensor wraps round, give {name} the key `wrap: {(common or [f'{span:.4g}'])[0]}` "
        "under `outputs`, with the exact span, and start a new run",
        certain=True,
    )


def frozen(trace: Trace, known: Expectation) -> Fault | None:
    """A reading stands still for a while, and the rig did not.

    A noisy sensor that does so at its extreme, short of the reference, is at the end of its range.
    """
    y, name, reference = trace.y, trace.channel.name, trace.asked[:, -1]
    if np.ptp(y) and (at := _freeze(trace, known.lively)):
        return Fault(
            f"{name} is frozen from sample {at[0]} to {at[1]}", CHECK_SENSOR * known.lively
        )
    for first, last in still_runs(y, SHORTEST_FREEZE) if known.lively else ():
        way = int(y[first] == y.max()) - int(y[first] == y.min())
        if (way * (reference[first:last] - y[first])).max() > SLIGHT * trace.scale:
            return Fault(
                f"{name} stays at {trace.channel.amount(y[first])} from sample {first} to {last}",
                "Its sensor seems to be at the end of its range. Widen that range, or keep the "
                "reference within it",
            )
    return None


def off_the_clock(trace: Trace, known: Expectation) -> Fault | None:
    """The answer to a step has the step's frequencies, all moved by one factor."""
    answer = trace.surprise + trace.expected
    unforeseen = size(trace.surprise) > max(size(answer) / 2, 2 * known.noise)
    if not (unforeseen and (known.new_ground or known.probe)):
        return None
    if (factor := stretch(answer, trace.push)) is None:
        return None
    off = f"{number(100 * abs(factor - 1), 2)} % {'fast' if factor > 1 else 'slow'}"
    return Fault(
        f"{trace.channel.name} is {'drawn out' if factor > 1 else 'compressed'} in time, as if the "
        f"recorder's clock ran {off} against the player's",
        "Give both the sample rate that `sample_time` states, or let them share one clock",
        certain=True,
    )


def out_of_step(trace: Trace, known: Expectation) -> Fault | None:
    """Much of the recording is a surprise, and a shift in time explains it.

    A stated model may be wrong about the delay, by a little. One that was learned is not.
    """
    surprise, name = size(trace.surprise), trace.channel.name
    gross = (
        known.adapted
        and surprise > max(0.3 * trace.y.std(), 3 * known.noise)
        and known.doubt < math.inf
    )
    if not (gross or _excess(trace, known) > 0) or not (lag := _lag(trace)):
        return None
    # A reversed tone is also a shifted one.
    if _factor(trace) is not None:
        return None
    if known.new_ground and not gross and abs(lag) <= max(JITTER, ORDINARY_DELAY * len(trace.y)):
        return None
    when = f"{abs(lag)} sample{'s' * (abs(lag) > 1)} {'late' if lag > 0 else 'early'}"
    return Fault(f"{name} comes {when}", slight=abs(lag) <= JITTER)


def surprising(trace: Trace, known: Expectation) -> Fault | None:
    """The recording lies further from its prediction than noise and doubt explain.

    No small step can rescale or offset a whole recording, so those shapes are let off less.
    """
    channel, surprise = trace.channel, size(trace.surprise)
    # No error of the model moves the first sample, so a gross offset is a fault after any step.
    first = abs(float(trace.surprise[0]))
    offset = trace.surprise.std() < EXPLAINED * surprise < first and not known.first
    gross = offset and first > trace.scale / 2 and known.doubt < math.inf and not known.modelled
    if not ((excess := _excess(trace, known)) > 0 or gross):
        return None
    slight, ordinary, factor = surprise < 0.25 * trace.scale, known.new_ground, _factor(trace)
    if factor is not None and not (
        ordinary and 1 / ORDINARY_FACTOR < abs(factor) < ORDINARY_FACTOR
    ):
        what = f"{channel.name} is {number(factor, 3)} times as large as expected"
        unit = ", as if in another unit" * (not 1 / 20 < abs(factor) < 20)
        return Fault(what + unit, slight=slight)
    if offset or (excess > 6 * known.moved and not (known.new_ground or known.probe)):
        what = f"{channel.name} lies {channel.amount(surprise)} RMS from what was expected"
        starts = f", and starts {channel.amount(first)} off" if offset else ""
        return Fault(what + starts, slight=slight)
    return None


def _excess(trace: Trace, known: Expectation) -> float:
    """Return by how much a surprise exceeds what noise, doubt and the step's size allow."""
    allowed = 4 * (known.noise + known.doubt) + 0.3 * known.moved + SLIGHT * trace.scale
    if not size(trace.surprise) > allowed or (known.new_ground and not known.modelled):
        return 0.0
    return size(trace.surprise) - allowed - 6 * known.scatter()


def _lag(trace: Trace) -> int:
    """Return by how many samples the recording is late, if that explains its surprise, or 0."""
    samples = len(trace.y)
    lags = np.arange(-(samples // 2), samples // 2 + 1)
    lag = best_lag(likeness(trace.y[:, None], trace.predicted[:, None], lags), lags)
    both = slice(max(lag, 0), samples + min(lag, 0))
    left = size((trace.y - np.roll(trace.predicted, lag))[both])
    return lag if left < EXPLAINED * min(size(trace.surprise), size(trace.surprise[both])) else 0


def _factor(trace: Trace) -> float | None:
    """Return how many times too large the recording is, if that explains its surprise."""
    shape, surprise = trace.predicted - trace.predicted.mean(), trace.surprise
    if size(shape) <= 5 * trace.white:
        return None
    excess = float(np.mean(shape * surprise)) / size(shape) ** 2
    return 1 + excess if (surprise - excess * shape).std() < EXPLAINED * surprise.std() else None


def still_runs(y: Array, shortest: int) -> NDArray[np.intp]:
    """Return the first and the last sample of each stretch that repeats one value."""
    same = np.concatenate([[False], y[1:] == y[:-1], [False]])
    runs = np.flatnonzero(same[1:] != same[:-1]).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] + 1 >= shortest]


def _freeze(trace: Trace, lively: bool) -> tuple[int, int] | None:
    """Return where the reading stood still while the rig did not.

    A `lively` sensor is too noisy to repeat a value. Any other repeats at rest, and a rig that
    sticks or meets a stop does so without a jump.
    """
    y, least = trace.y, 5 * max(1.5 * trace.white, trace.step, 1e-3 * trace.scale)
    runs = still_runs(y, SHORTEST_FREEZE)
    if not len(runs):
        return None
    # Step k leads into sample k - 2, so a run lies between steps first + 2 and last + 3.
    steps = np.pad(np.abs(np.diff(y)), 3)
    jumps = np.maximum(steps[runs[:, 0] + 2], steps[runs[:, 1] + 3]) > least
    moving = np.count_nonzero(steps) > 2 * SHORTEST_FREEZE
    for first, last in runs[jumps & moving].tolist():
        edges = (first, steps[first : first + 3][::-1]), (last, steps[last + 3 : last + 6])
        for k, (jump, *beside) in edges:
            foreseen = np.abs(np.diff(trace.predicted[max(k - 3, 0) : k + 4])).max()
            if jump > max(least, 4 * max(*beside, foreseen), trace.driven(k, k)):
                return first, last
    first, last = runs[-1].tolist()
    moves = np.ptp(trace.predicted[first + (last - first) // 10 :])
    if last == len(y) - 1 and moves > max(2 * least, (0.01 if lively else 0.25) * trace.scale):
        return first, last
    return None


def find_odd_play(plays: Array, outputs: Sequence[Channel], scales: Array) -> Fault | None:
    """Among three or more plays that are to be averaged, one that is unlike those which agree."""
    for i, channel in enumerate(outputs if len(plays) > 2 else ()):
        differences = np.nan_to_num(plays[:, :, i] - np.roll(plays[:, :, i], 1, axis=0))
        # A quantile leaves wild samples to be bridged.
        apart = np.quantile(np.abs(differences), 0.9, axis=1)
        if max(apart) > max(0.1 * scales[i], 20 * min(apart)):
            by = channel.amount(max(apart))
            return Fault(
                f"the plays that are averaged differ by {by} in {channel.name}", slight=True
            )
    return None
