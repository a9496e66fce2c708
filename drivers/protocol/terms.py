"""What a host asks of a device for an experiment: its limits and its stops."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drivers.protocol import messages as m
from drivers.protocol.procedures import Profile
from drivers.protocol.samples import Scaling
from setilc_core.channels import Channel, values
from setilc_core.setup import Setup

LARGEST_RATE = float(np.finfo(np.float32).max)


def commands(setup: Setup, profile: Profile) -> list[m.Message]:
    return [
        *_narrower(profile.inputs, setup.inputs, 0),
        *_narrower(profile.outputs, as_sensed(setup.outputs), len(setup.inputs)),
        *ramps(setup.inputs, profile.inputs.scale),
    ]


def as_sensed(outputs: Sequence[Channel]) -> list[Channel]:
    """The limits of an output that wraps hold for its unwrapped value, which no device knows."""
    return [replace(each, min=-np.inf, max=np.inf) if each.wrap else each for each in outputs]


def ramps(inputs: Sequence[Channel], scales: Sequence[float] | np.ndarray) -> list[m.Ramp]:
    return [
        m.Ramp(0, i, each.stop == "hold", _float32_below(each.max_rate / scale))
        for i, (each, scale) in enumerate(zip(inputs, scales, strict=True))
        if each.stop != "jump"
    ]


def in_force(setup: Setup, profile: Profile) -> list[Channel]:
    """Return the inputs and outputs, with the tighter of their own limits and the device's."""
    sides = (profile.inputs, setup.inputs), (profile.outputs, as_sensed(setup.outputs))
    return [
        replace(channel, min=max(channel.min, low), max=min(channel.max, high))
        for side, channels in sides
        for channel, low, high in zip(
            channels, side.to_units(side.low), side.to_units(side.high), strict=True
        )
    ]


def _narrower(scaling: Scaling, channels: Sequence[Channel], first: int) -> list[m.Limit]:
    low, high = scaling.within(values(channels, "min"), values(channels, "max"))
    bounds = np.stack([low, high], axis=1).astype(scaling.low.dtype)
    changed = np.flatnonzero((low != scaling.low) | (high != scaling.high))
    return [m.Limit(0, first + int(i), bounds[i].tobytes()) for i in changed]


def _float32_below(rate: float) -> float:
    """Rounding must not make a ramp steeper."""
    near = np.float32(min(rate, LARGEST_RATE))
    return float(np.nextafter(near, np.float32(0)) if float(near) > rate else near)
