"""Undoing a stated wrap, so that a wild sample does not cost the rest of the recording a turn."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.judging.recording.wild import WIDEST
from setilc_core.channels import Channel
from setilc_core.signals import Array, Signal
from setilc_core.wrapping import unwrap


def unwrap_despite_wild(y: Signal, outputs: Sequence[Channel], near: Array | None) -> Signal:
    whole = unwrap(y, outputs, near)
    for j, channel in enumerate(outputs):
        finite = np.isfinite(y[:, j])
        if channel.wrap is None or finite.sum() <= 2 * WIDEST:
            continue
        read, steps = y[finite, j], np.abs(np.diff(whole[finite, j])) / channel.wrap
        # Only a slow axis can be followed by its median.
        if steps.max() > 0.25 and np.quantile(steps, 0.9) < 0.03:
            turns = np.exp(2j * np.pi * np.pad(read, WIDEST, mode="reflect") / channel.wrap)
            around = sliding_window_view(turns, 2 * WIDEST + 1)
            angle = np.arctan2(np.median(around.imag, axis=1), np.median(around.real, axis=1))
            first = read[:1] if near is None else near[j : j + 1]
            guide = unwrap(angle[:, None] * channel.wrap / (2 * np.pi), [channel], first)[:, 0]
            whole[finite, j] = read - channel.wrap * np.round((read - guide) / channel.wrap)
    return whole
