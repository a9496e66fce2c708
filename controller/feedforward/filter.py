"""The feedforward as it runs: taps between the rig's inverted curves, and then the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from controller.adapting.curves import Curves
from controller.feedforward.response import Convolution
from setilc_core.channels import Channel, values
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Filter:
    """The drive is v[k] = offset + Σ taps[i] h(r[k + preview - i]), and the input gives that drive.

    h and v are those of `Curves`, and `taps` is (length, inputs, outputs). A reference that is
    no period is taken to rest at its first value before it starts, and at its last after it ends.
    """

    taps: Array
    preview: int
    offset: Array
    curves: Curves

    def drive(self, reference: Signal, periodic: bool) -> Signal:
        z = self.curves.sensed(reference)
        if periodic:
            return self.offset + np.roll(
                Convolution(self.taps, len(z), True)(z), -self.preview, axis=0
            )
        moved = np.pad(z - z[0], ((0, self.preview), (0, 0)), "edge")
        resting = self.offset + self.taps.sum(axis=0) @ z[0]
        return np.asarray(
            resting + Convolution(self.taps, len(moved), False)(moved)[self.preview :]
        )

    def input(self, reference: Signal, periodic: bool) -> Signal:
        """Return it before the limits."""
        # A controller starts `preview` samples early, and hysteresis remembers those too.
        early = 0 if periodic else self.preview
        r = np.pad(reference, ((early, 0), (0, 0)), "edge")
        curves = replace(self.curves, periodic=periodic)
        return curves.input_for(self.drive(r, periodic), r)[early:]

    def arrays(self) -> dict[str, Any]:
        """Return it as named arrays, for `Filter.of`."""
        linear = {"taps": self.taps, "preview": np.array(self.preview), "offset": self.offset}
        return linear | self.curves.arrays()

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Filter":
        return cls(arrays["taps"], int(arrays["preview"]), arrays["offset"], Curves.of(arrays))


def limited(u: Signal, channels: Sequence[Channel], sample_time: float, periodic: bool) -> Signal:
    """Keep the limits as a controller must, which cannot look further ahead.

    The rate counts from the safe input, or round a period from where the last one ended.
    """
    u = np.clip(u, values(channels, "min"), values(channels, "max"))
    for j, channel in enumerate(channels):
        slew, last = channel.max_rate * sample_time, u[-1, j] if periodic else channel.safe
        if np.abs(np.diff(u[:, j], prepend=last)).max() > slew:
            slowed = []
            for wanted in np.tile(u[:, j], 3 if periodic else 1).tolist():
                slowed.append(last := min(max(wanted, last - slew), last + slew))
            u[:, j] = slowed[-len(u) :]
    return u
