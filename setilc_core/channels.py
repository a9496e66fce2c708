"""The inputs and outputs of a rig, and their limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from setilc_core import units
from setilc_core.signals import Array, Signal


@dataclass(frozen=True)
class Channel:
    """One input or output. `max_rate` is per second; `safe` is an input's value at rest."""

    name: str
    unit: str = ""
    min: float = -math.inf
    max: float = math.inf
    max_rate: float = math.inf
    safe: float = 0.0
    stop: Literal["jump", "ramp", "hold"] = "jump"
    """How an input leaves a motion: to `safe` at once, there at `max_rate`, or not at all."""
    wrap: float | None = None
    """The span at which an output's sensor wraps round."""
    start: tuple[float, float] | None = None
    """The range within which an output must lie before a trial."""
    scale: float = 1.0
    offset: float = 0.0
    """The value is `offset + scale * raw`, where raw is what the instrument is sent or reads."""

    @property
    def calibrated(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def raw(self) -> "Channel":
        """This channel as its instrument sees it, in whatever unit that has."""
        if not self.calibrated:
            return self
        low, high, safe = ((x - self.offset) / self.scale for x in (self.min, self.max, self.safe))
        rate, wrap = self.max_rate / abs(self.scale), self.wrap and self.wrap / abs(self.scale)
        return Channel(self.name, "", min(low, high), max(low, high), rate, safe, self.stop, wrap)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def amount(self, value: float) -> str:
        """Return a value with this channel's unit, for a message."""
        return units.amount(value, self.unit, 4)


def values(
    channels: Sequence[Channel], field: Literal["min", "max", "max_rate", "safe", "scale", "offset"]
) -> Array:
    """Return one field of every channel as a vector."""
    return np.array([getattr(channel, field) for channel in channels], dtype=float)


def to_raw(signal: Array, channels: Sequence[Channel]) -> Array:
    """Return a row or a signal in the instrument's unit."""
    return (signal - values(channels, "offset")) / values(channels, "scale") + 0.0  # No minus zero.


def from_raw(raw: Array, channels: Sequence[Channel]) -> Array:
    """Return an instrument's row or signal in the channels' units."""
    return values(channels, "offset") + values(channels, "scale") * raw


def shared_unit(channels: Sequence[Channel]) -> str:
    """Return the unit of a figure that is taken over all these channels, if it has one."""
    return channels[0].unit if len({channel.unit for channel in channels}) == 1 else ""


def first_breach(signal: Signal, channels: Sequence[Channel]) -> tuple[int, int] | None:
    """Return (sample, channel) of the first value that is out of limits or not finite."""
    inside = (signal >= values(channels, "min")) & (signal <= values(channels, "max"))
    inside &= np.isfinite(signal)
    if inside.all():
        return None
    sample, channel = divmod(int(np.argmin(inside)), len(channels))
    return sample, channel


def describe_breach(channel: Channel, value: float, sample: int) -> str:
    """Say which limit a value broke."""
    if not math.isfinite(value):
        return f"{channel.name} is {value} at sample {sample}"
    side, limit = ("max", channel.max) if value > channel.max else ("min", channel.min)
    return (
        f"{channel.name} reaches {channel.amount(value)} at sample {sample}, "
        f"past its {side} of {channel.amount(limit)}"
    )
