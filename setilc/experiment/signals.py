"""The `reference` and `initial_input` sections."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from setilc.experiment.arrays import ANY, Clock, split_matlab
from setilc.experiment.files import read_table
from setilc.experiment.hints import WAYPOINTS
from setilc.experiment.keys import BadKey, Key, count
from setilc.experiment.schema import SignalKeys
from setilc.experiment.sizes import MAX_CHANNELS, MAX_SAMPLES
from setilc.tables.frames import frame_channels, is_frame, match_columns
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal

FILE_NAME = re.compile(
    r".*\.(csv|tsv|txt|dat|log|xlsx|mat|np[yz]|h5|hdf5|lvm|tdms|wav|[avd]t2|v2c?|smc|ilc)",
    re.IGNORECASE,
)
IN_SECONDS = "Waypoints' times are in seconds. If these are milliseconds, divide them by 1000."


def resolve_signal(
    key: Key, form: Any, folder: Path, channels: Sequence[Channel], sample_time: float
) -> Any:
    """Return the numbers of a file, and any other form as it is."""
    if isinstance(form, str) and FILE_NAME.fullmatch(form):
        raise BadKey(key, f"looks like a file's name. Write it as {{file: {form}}}.")
    if is_frame(form):
        try:
            return np.array(match_columns("the data frame", form, channels, sample_time))
        except InputError as error:
            raise BadKey(key, f"cannot be used: {error}") from None
    if not isinstance(form, SignalKeys):
        return form
    if (form.file is None) == (form.waypoints is None):
        raise BadKey(key, "needs either `file` or `waypoints`. Give exactly one of them.")
    return form if form.file is None else read_table(key, form, folder, channels, sample_time)


def own_length(key: Key, form: Any, channels: int, sample_time: float) -> int | None:
    """Return the samples of a signal that has a length of its own."""
    if isinstance(form, SignalKeys):
        last = _waypoints(key, form, channels)[-1, 0]
        if not 0.5 <= (steps := last / sample_time) < MAX_SAMPLES:
            fix = (
                IN_SECONDS
                if steps > 1
                else "`sample_time` is the seconds between samples, not a rate."
            )
            raise BadKey(
                (*key, "waypoints"),
                f"end at {last:g} s, which is {steps:,.0f} samples of {sample_time:g} s. A trial "
                f"has from 2 to {MAX_SAMPLES:,}. {fix}",
            )
        return int(steps + 0.5) + 1
    if isinstance(form, np.ndarray) and form.ndim and (form.ndim == 2 or channels == 1):
        return len(form) if len(form) > 1 else None
    return None


def own_width(key: Key, form: Any, samples: int | None) -> int | None:
    """Return the channels of a signal, if its form tells."""
    if is_frame(form):
        width = len(frame_channels(form)) if len(form) else 0
    elif isinstance(form, SignalKeys) and form.waypoints is not None:
        width = Clock(2, 1.0).matrix((*key, "waypoints"), form.waypoints, ANY, ANY).shape[2] - 1
    elif isinstance(form, SignalKeys):
        width = len(form.columns or ())
    elif isinstance(form, np.ndarray):
        width = form.shape[1] if form.ndim == 2 else 1
    else:
        entries = split_matlab(form)
        nested = entries and isinstance(entries[0], list)
        width = len(entries[0]) if nested else 1 if len(entries) == samples else len(entries)
    return width if 0 < width <= MAX_CHANNELS else None


def build_signal(key: Key, form: Any, channels: int, noun: str, clock: Clock) -> Signal:
    length = own_length(key, form, channels, clock.sample_time)
    if isinstance(form, SignalKeys):
        if length is not None and length > clock.samples + 1:
            end = (clock.samples - 1) * clock.sample_time
            fix = f"{IN_SECONDS} Otherwise raise" if length > 50 * clock.samples else "Raise"
            raise BadKey(
                key, f"has a waypoint after the trial ends, at {end:g} s. {fix} `samples`."
            )
        return _moves(_waypoints(key, form, channels), form, clock.variables["t"])
    if length not in (None, clock.samples):
        raise BadKey(
            key,
            f"has {count(length or 0, 'sample')}, but the trial has {clock.samples:,}. Make them "
            "agree; without `samples` the reference sets the length.",
        )
    signal = clock.vector(key, form, channels, noun, spread=isinstance(form, int | float))
    return np.broadcast_to(signal, (clock.samples, channels)).copy()


def _waypoints(key: Key, form: SignalKeys, channels: int) -> Array:
    key, clock = (*key, "waypoints"), Clock(2, 1.0)
    if isinstance(form.waypoints, dict):
        raise BadKey(key, f"must be a list of rows, as in {WAYPOINTS}.")
    points = clock.constant(key, clock.matrix(key, form.waypoints, (None, ""), (None, "")))
    if points.shape[1] != 1 + channels or len(points) < 2:
        raise BadKey(
            key,
            f"needs two or more rows of a time and {count(channels, 'value')}. "
            f"With one channel: {WAYPOINTS}.",
        )
    late = np.diff(points[:, 0]) > 0
    if points[0, 0] < 0 or not late.all():
        row = int(np.argmin(late)) + 1 if points[0, 0] >= 0 else 0
        raise BadKey((*key, row), f"has the time {points[row, 0]:g}. Times must rise, from 0 on.")
    return points


def _moves(points: Array, form: SignalKeys, t: Array) -> Signal:
    """Move from rest to rest between the waypoints, and stand still outside them."""
    times, places = points[:, 0], points[:, 1:]
    leg = np.clip(np.searchsorted(times, t, side="right") - 1, 0, len(times) - 2)
    s = np.clip((t - times[leg]) / np.diff(times)[leg], 0, 1)
    if form.profile == "minimum_jerk":
        progress = s**3 * (10 - 15 * s + 6 * s**2)
    else:
        ramp = form.ramp
        up, down = np.minimum(s, ramp), np.maximum(s - (1 - ramp), 0)
        progress = (up**2 / (2 * ramp) + (s - up) - down**2 / (2 * ramp)) / (1 - ramp)
    moves: Signal = places[leg] + progress[:, None] * np.diff(places, axis=0)[leg]
    return moves
