"""The rows that take a rig's inputs out of a motion, as each input's `stop` says."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from setilc_core.channels import Channel, values
from setilc_core.signals import Array


def gentle(inputs: Sequence[Channel]) -> Array:
    """Return which inputs must not jump."""
    return np.array([channel.stop != "jump" for channel in inputs])


def resting(last: Array, inputs: Sequence[Channel]) -> Array:
    """Return where a stop leaves the inputs: at `safe`, or at `last` for those that hold."""
    return np.where([channel.stop == "hold" for channel in inputs], last, values(inputs, "safe"))


def ramp(
    last: Array, target: Array, inputs: Sequence[Channel], sample_time: float
) -> Iterator[Array]:
    """Yield a row for each sample after `last`, up to and with `target`; none if it is there.

    An input with `stop: jump` is there in the first row, and the others go at `max_rate`.
    """
    slew = np.where(gentle(inputs), values(inputs, "max_rate") * sample_time, math.inf)
    gap = target - last
    rows = max(math.ceil(np.max(np.abs(gap) / slew)), int(gap.any()))
    for k in range(1, rows):
        yield np.where(k * slew < np.abs(gap), last + np.copysign(k * slew, gap), target)
    if rows:
        yield target.copy()
