"""Limits on the input's size and rate, applied before anything is played."""

from collections.abc import Sequence

import numpy as np

from plant_sim.matrices import increments
from setilc_core.channels import Channel, values
from setilc_core.signals import Array, Signal

ROUNDING_MARGIN = 1 - 1e-8


def limit_input(
    u: Signal, channels: Sequence[Channel], sample_time: float, periodic: bool = False
) -> Signal:
    """Return u within every limit.

    The rate counts the first step too: from the safe value, or from a period's last sample.
    """
    limited = np.clip(u, values(channels, "min"), values(channels, "max"))
    for j, channel in enumerate(channels):
        slew = channel.max_rate * sample_time
        if slew < np.inf and np.abs(increments(limited[:, j], channel.safe, periodic)).max() > slew:
            slowed = _limit_rate(limited[:, j], channel.safe, slew * ROUNDING_MARGIN, periodic)
            limited[:, j] = np.clip(slowed, channel.min, channel.max)
    return limited


def _limit_rate(u: Array, start: float, slew: float, periodic: bool) -> Array:
    """Return the mean of the tightest slow envelopes from below and above.

    No slow signal is closer to u in the largest difference, and unlike a running slew limiter
    this adds no lag, which learning would have to fight.
    """
    period = slice(len(u), 2 * len(u))
    u = np.tile(u, 3) if periodic else u
    ramp = slew * np.arange(1, len(u) + 1, dtype=np.float64)
    middle = (_lower_envelope(u, ramp) - _lower_envelope(-u, ramp)) / 2
    return middle[period] if periodic else np.clip(middle, start - ramp, start + ramp)


def _lower_envelope(u: Array, ramp: Array) -> Array:
    from_left = np.minimum.accumulate(u - ramp) + ramp
    from_right = np.minimum.accumulate((u + ramp)[::-1])[::-1] - ramp
    return np.minimum(from_left, from_right)
