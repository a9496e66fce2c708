"""A device's faults in plain words."""

from collections.abc import Sequence

import numpy as np

from drivers.protocol.messages import Fault, Status
from drivers.protocol.procedures import Profile
from setilc_core.advice import command
from setilc_core.channels import Channel, describe_breach
from setilc_core.errors import LimitTripped, RigError, TrialFailed

MISTIMED = (Fault.WATCHDOG, Fault.UNDERRUN, Fault.OVERRUN, Fault.LATE)
"""Faults after which playing the motion again may succeed."""
TRIPS = (
    Fault.INPUT_LIMIT,
    Fault.OUTPUT_LIMIT,
    Fault.EMERGENCY_STOP,
    Fault.FOLLOWING_ERROR,
    Fault.STALL,
)

_WORDS: dict[int, str] = {
    Fault.WATCHDOG: "the watchdog saw the host fall silent at sample {}",
    Fault.UNDERRUN: "an underrun, because the input for sample {} did not arrive in time",
    Fault.OVERRUN: "an overrun, because measurements were not taken away in time, at sample {}",
    Fault.LATE: "the device missed the tick of sample {}",
    Fault.INPUT_LIMIT: "an input crossed its limit at sample {}",
    Fault.OUTPUT_LIMIT: "an output crossed its limit at sample {}",
    Fault.EMERGENCY_STOP: "the emergency stop was hit",
    Fault.HARDWARE: "the device's hardware failed",
    Fault.FOLLOWING_ERROR: (
        "a following error at sample {}. The move is too fast for the axis, or it is held back, "
        "or its motor or its sensor is wired backwards"
    ),
    Fault.STALL: "a stall at sample {}. The axis is jammed, or has lost its power or its sensor",
}


def cause(status: Status) -> str:
    return _WORDS.get(status.fault, f"fault {status.fault}").format(status.played)


def how_to_clear(url: str) -> str:
    return f"Check the rig, then run {command('probe', url, '--clear')}."


def motion_error(
    url: str, status: Status, profile: Profile, channels: Sequence[Channel]
) -> RigError:
    """Return the error for a latched fault. `channels` are the inputs, then the outputs."""
    words, dtype = cause(status), profile.inputs.low.dtype
    breach = status.fault in (Fault.INPUT_LIMIT, Fault.OUTPUT_LIMIT)
    if breach and status.channel < len(channels) and len(status.value) == dtype.itemsize:
        raw = np.frombuffer(status.value, dtype)
        sides = [(side, side.low.size) for side in (profile.inputs, profile.outputs)]
        readings = np.concatenate([side.to_units(raw.repeat(count)) for side, count in sides])
        words = describe_breach(channels[status.channel], readings[status.channel], status.played)
    if status.fault in MISTIMED:
        return TrialFailed(f"{url} went safe: {words}.")
    kind = LimitTripped if status.fault in TRIPS else RigError
    return kind(f"{url} went safe: {words}. {how_to_clear(url)}")
