"""Outputs whose sensor wraps round, such as an encoder that reads one turn."""

from collections.abc import Sequence

import numpy as np

from setilc_core.channels import Channel
from setilc_core.signals import Array, Signal


def unwrap(y: Signal, outputs: Sequence[Channel], near: Array | None = None) -> Signal:
    """Add whole spans to each sample, to bring it nearest to the finite one before it.

    The first is brought nearest to `near`, or else stays as it was read.
    """
    if all(channel.wrap is None for channel in outputs):
        return y
    y = y.copy()
    for j, channel in enumerate(outputs):
        finite = np.isfinite(y[:, j])
        if channel.wrap is not None and finite.any():
            read = y[finite, j]
            steps = np.diff(read, prepend=read[0] if near is None else near[j])
            y[finite, j] -= channel.wrap * np.cumsum(np.round(steps / channel.wrap))
    return y
