"""Playing an input on a rig: limits on the way in, checks on the way out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controller.judging.recording.unwrapping import unwrap_despite_wild
from controller.problem import learned_channels
from drivers.rig import Motion, Recording, Rig
from setilc_core.channels import describe_breach, first_breach, values
from setilc_core.errors import LimitTripped, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal


def play_checked(rig: Rig, setup: Setup, motion: Motion) -> Recording:
    """Return a whole, unwrapped recording within limits, whatever the rig itself checks.

    It is finite, but for the NaN that `max_missing` allows.
    """
    channels = learned_channels(setup)
    if (at := first_breach(motion.u, channels)) is not None:
        what = describe_breach(channels[at[1]], motion.u[at], at[0])
        raise LimitTripped(f"The next input was not played: {what}. The law has diverged.")
    reference = setup.reference if motion.reference is None else motion.reference
    near = None if reference is None else reference[0]
    try:
        recording = rig.play(motion)
    except LimitTripped as trip:
        if trip.measured is not None:
            trip.measured = unwrap_despite_wild(trip.measured, setup.outputs, near)
        raise
    expected = (len(motion.u), len(setup.outputs))
    if recording.y.shape != expected or recording.u.shape != motion.u.shape:
        raise TrialFailed(
            f"The rig returned {recording.y.shape} values, not {expected} (samples, outputs)."
        )
    y = unwrap_despite_wild(recording.y, setup.outputs, near)
    _require_within_limits(setup, y)
    return replace(recording, y=y)


def _require_within_limits(setup: Setup, y: Signal) -> None:
    missing, outputs = np.isnan(y), setup.outputs
    allowed = missing.sum(axis=0) <= min(math.floor(setup.options.max_missing * len(y)), len(y) - 1)
    harmless = np.clip(0, values(outputs, "min"), values(outputs, "max"))
    if (at := first_breach(np.where(missing & allowed, harmless, y), outputs)) is None:
        return
    what = f"In the recording {describe_breach(outputs[at[1]], y[at], at[0])}."
    if not np.isfinite(y[at]):
        raise TrialFailed(f"{what} Check that sensor. `rig.max_missing` lets a few NaN be bridged.")
    trip = LimitTripped(what)
    trip.measured = y
    raise trip


def play_with_replays(
    rig: Rig, setup: Setup, motion: Motion, failed: Callable[[TrialFailed], None]
) -> Recording:
    """Play a motion that was cut short again, only as often as the experiment allows."""
    for _ in range(setup.options.replays):
        try:
            return play_checked(rig, setup, motion)
        except TrialFailed as error:
            failed(error)
    return play_checked(rig, setup, motion)


def average(recordings: Sequence[Recording]) -> Recording:
    """Return the mean of several plays of one input, with the worst lateness."""
    first = recordings[0]
    if len(recordings) == 1:
        return first
    drives = [r.drive for r in recordings if r.drive is not None]
    lateness = [r.lateness for r in recordings if r.lateness is not None]
    return Recording(
        first.u,
        mean_of_present(np.array([r.y for r in recordings])),
        np.mean(drives, axis=0) if drives else None,
        np.max(lateness, axis=0) if lateness else None,
    )


def mean_of_present(plays: Array) -> Signal:
    """A sample stays missing only if every play lacks it."""
    present = ~np.isnan(plays)
    with np.errstate(invalid="ignore"):
        mean: Signal = np.where(present, plays, 0).sum(axis=0) / present.sum(axis=0)
    return mean
