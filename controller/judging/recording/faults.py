"""The ways in which a whole recording goes wrong, each known by its shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from controller.judging.recording.trace import Trace, size
from setilc_core.channels import Channel
from setilc_core.signals import Array

SHORTEST_FREEZE, FEWEST_SAMPLES = 6, 20
EXPLAINED = 0.4
"""A shift or a factor explains a surprise if it leaves less than this share of it."""
COMMON_SPANS = {"2*pi": 2 * math.pi, "360": 360.0} | {str(2**n): 2.0**n for n in range(8, 33)}


@dataclass(frozen=True)
class Fault:
    kind: Literal["blank", "frozen", "wrap", "start", "shifted", "rescaled", "different"]
    what: str
    fix: str = ""
    """Given if the fault can be no property of the rig, however often it comes."""


def still_runs(y: Array, shortest: int) -> NDArray[np.intp]:
    """Return the first and the last sample of each stretch that repeats one value."""
    same = np.concatenate([[False], y[1:] == y[:-1], [False]])
    runs = np.flatnonzero(same[1:] != same[:-1]).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] + 1 >= shortest]


def is_blank(trace: Trace) -> bool:
    """It should have moved far more than its noise, and hardly did."""
    should = float(trace.predicted.std())
    least = max(
        5 * trace.step, 10 * float(trace.y.std()), 0.02 * trace.scale, 0.3 * size(trace.expected)
    )
    return should > least or (not trace.y.any() and size(trace.predicted) > 0.25 * trace.scale)


def find_freeze(trace: Trace, lively: bool) -> tuple[int, int] | None:
    """Return where the reading stood still while the rig did not.

    A `lively` sensor is too noisy to repeat a value. Any other repeats at rest, and a rig that
    sticks or meets a stop does so without a jump.
    """
    y, least = trace.y, 5 * max(1.5 * trace.noise, trace.step, 1e-3 * trace.scale)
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


def find_wrap(trace: Trace) -> Fault | None:
    """A reading that leaves one end of its range and comes in at the other."""
    y, steps = trace.y, np.diff(trace.y)
    whole = float(np.ptp(y))
    at = np.flatnonzero(np.abs(steps) > 0.75 * whole)
    if not len(at) or len(y) < FEWEST_SAMPLES or whole < max(20 * trace.noise, 5 * trace.step):
        return None
    k, rest = int(at[0]), steps.copy()
    rest[at] = 0
    if np.abs(rest).max() > 0.25 * whole or trace.asked_to_jump(k):
        return None
    way = -np.sign(steps[k])
    before, after = way * rest[max(k - 3, 0) : k], way * rest[k + 1 : k + 4]
    span = abs(steps[k]) + float(np.r_[before, after].mean())
    known = [name for name, value in COMMON_SPANS.items() if abs(span / value - 1) < 0.01]
    if not known and min(before.sum(), after.sum()) <= max(5 * trace.noise, 1e-4 * whole):
        return None
    name = trace.channel.name
    return Fault(
        "wrap",
        f"{name} jumps by {trace.channel.amount(span)} at sample {k + 1}, from one end of its "
        "range to the other",
        f"If its sensor wraps round, give {name} the key `wrap: {(known or [f'{span:.4g}'])[0]}` "
        "under `outputs`, with the exact span, and start a new run",
    )


def find_shift(trace: Trace) -> int | None:
    """Return by how many samples the recording is late, if that explains its surprise."""
    samples, middle = len(trace.y), trace.predicted.mean()
    y, p, ones = trace.y - middle, trace.predicted - middle, np.ones(len(trace.y))
    lags = np.arange(-(samples // 2), samples // 2 + 1)

    def overlap(late: Array, early: Array) -> Array:
        spectrum = np.fft.rfft(late, 2 * samples) * np.fft.rfft(early, 2 * samples).conj()
        return np.fft.irfft(spectrum)[lags]

    count, energy = samples - np.abs(lags), overlap(ones, p * p)
    left = (overlap(y * y, ones) - 2 * overlap(y, p) + energy) / count
    # Any two stretches at rest match.
    moving = energy - overlap(ones, p) ** 2 / count >= 0.2 * samples * p.var()
    # A motion that repeats within the trial also matches itself a whole cycle on.
    unshifted = np.minimum(overlap(trace.surprise**2, ones) / count, size(trace.surprise) ** 2)
    left = np.where(moving & (left < EXPLAINED**2 * unshifted), left, math.inf)
    if np.isinf(best := left.min()):
        return None
    dips = (left <= np.roll(left, 1)) & (left <= np.roll(left, -1)) & (left <= 3 * abs(best))
    return int(min(lags[dips], key=abs))


def find_factor(trace: Trace) -> float | None:
    """Return how many times too large the recording is, if that explains its surprise."""
    p, surprise = trace.predicted - trace.predicted.mean(), trace.surprise
    if size(p) <= 5 * trace.noise:
        return None
    excess = float(np.einsum("k,k->", p, surprise) / np.einsum("k,k->", p, p))
    left = float((surprise - excess * p).std())
    return 1 + excess if left < EXPLAINED * surprise.std() else None


def is_offset(trace: Trace) -> bool:
    """It lies far off from the first sample on, which no error of the model can cause."""
    first = float(trace.surprise[0])
    far = abs(first) > max(0.1 * trace.scale, 10 * trace.noise, 10 * abs(trace.expected[0]))
    return far and abs(float(trace.surprise.mean()) - first) < 0.3 * abs(first)


def different(trace: Trace) -> Fault:
    channel, first, whole = trace.channel, abs(float(trace.surprise[0])), size(trace.surprise)
    what = f"{channel.name} lies {channel.amount(whole)} RMS from what was expected"
    return Fault(
        "different", what + f", and starts {channel.amount(first)} off" * (first > whole / 2)
    )


def find_odd_play(plays: Array, outputs: Sequence[Channel], scales: Array) -> Fault | None:
    """Among three or more plays that are to be averaged, one that is unlike those which agree."""
    for i, channel in enumerate(outputs if len(plays) > 2 else ()):
        differences = np.nan_to_num(plays[:, :, i] - np.roll(plays[:, :, i], 1, axis=0))
        # A quantile leaves wild samples to be bridged.
        apart = np.quantile(np.abs(differences), 0.9, axis=1)
        if max(apart) > max(0.1 * scales[i], 20 * min(apart)):
            by = channel.amount(max(apart))
            return Fault(
                "different", f"the plays that are averaged differ by {by} in {channel.name}"
            )
    return None
