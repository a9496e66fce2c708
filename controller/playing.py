"""Playing an input on a rig: limits on the way in, checks on the way out."""

from collections.abc import Callable, Sequence

import numpy as np

from controller.problem import learned_channels
from drivers.rig import Motion, Recording, Rig
from setilc_core.channels import describe_breach, first_breach
from setilc_core.errors import LimitTripped, RigError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Signal


def play_checked(rig: Rig, setup: Setup, motion: Motion) -> Recording:
    """Return a whole, finite recording within limits, whatever the rig itself checks."""
    channels = learned_channels(setup)
    if (at := first_breach(motion.u, channels)) is not None:
        what = describe_breach(channels[at[1]], motion.u[at], at[0])
        raise LimitTripped(f"The next input was not played: {what}. The law has diverged.")
    recording = rig.play(motion)
    expected = (setup.samples, len(setup.outputs))
    if recording.y.shape != expected or recording.u.shape != motion.u.shape:
        raise RigError(
            f"The rig returned {recording.y.shape} values, not {expected} (samples, outputs)."
        )
    if (at := first_breach(recording.y, setup.outputs)) is not None:
        what = describe_breach(setup.outputs[at[1]], recording.y[at], at[0])
        if np.isfinite(recording.y[at]):
            raise LimitTripped(f"In the recording {what}.")
        raise RigError(f"In the recording {what}. Check that sensor.")
    return recording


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
    y: Signal = np.mean([r.y for r in recordings], axis=0)
    return Recording(
        first.u,
        y,
        np.mean(drives, axis=0) if drives else None,
        np.max(lateness, axis=0) if lateness else None,
    )
