"""Samples as they travel: scaled int16, float32 or float64."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from drivers.protocol.messages import STREAM_OVERHEAD, Description, Greeting
from setilc_core.signals import Array

Raw: TypeAlias = NDArray[Any]
"""Samples in a device's encoding."""

INT16, FLOAT32, FLOAT64 = 1, 2, 3
DTYPES: dict[int, np.dtype[Any]] = {
    INT16: np.dtype("<i2"),
    FLOAT32: np.dtype("<f4"),
    FLOAT64: np.dtype("<f8"),
}


def rows_per_frame(greeting: Greeting, channels: int) -> int:
    return (greeting.frame - STREAM_OVERHEAD) // (channels * DTYPES[greeting.encoding].itemsize)


def read_rows(data: bytes, dtype: np.dtype[Any], channels: int) -> Raw | None:
    """Return bytes as rows of samples, or None if they are not whole rows."""
    if len(data) % (channels * dtype.itemsize):
        return None
    return np.frombuffer(data, dtype).reshape(-1, channels)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A device's inputs or its outputs: what a raw value means, and the raw limits and rest."""

    scale: Array
    offset: Array
    low: Raw
    high: Raw
    safe: Raw

    @classmethod
    def of(cls, descriptions: Sequence[Description], encoding: int) -> "Scaling":
        low, high, safe = np.array(
            [np.frombuffer(each.values, DTYPES[encoding]) for each in descriptions]
        ).T
        scale, offset = np.array([(each.scale, each.offset) for each in descriptions]).T
        return cls(scale, offset, low, high, safe)

    @property
    def counted(self) -> bool:
        return self.low.dtype.kind == "i"

    def to_units(self, raw: Raw) -> Array:
        return self.offset + self.scale * raw if self.counted else np.asarray(raw, dtype=float)

    def to_raw(self, values: Array) -> Raw:
        """Return the nearest raw values."""
        if self.counted:
            counts = np.rint((values - self.offset) / self.scale)
            return np.asarray(np.clip(counts, -32768, 32767), dtype=self.low.dtype)
        with np.errstate(over="ignore"):
            return np.asarray(values, dtype=self.low.dtype)

    def within(self, low: Array, high: Array) -> tuple[Raw, Raw]:
        """Return the widest raw limits that lie inside both these and the device's own."""
        raw_low, raw_high = self.to_raw(low), self.to_raw(high)
        # A float32 scale misses a round limit, such as 255 counts for 5 V, by a hair.
        slack = self.scale / 100 if self.counted else 0.0
        under = self.to_units(raw_low) < low - slack
        over = self.to_units(raw_high) > high + slack
        raw_low = np.where(under, self._next(raw_low, 1), raw_low)
        raw_high = np.where(over, self._next(raw_high, -1), raw_high)
        return np.maximum(raw_low, self.low), np.minimum(raw_high, self.high)

    def _next(self, raw: Raw, direction: int) -> Raw:
        if self.counted:
            return np.asarray(np.clip(raw.astype(int) + direction, -32768, 32767), raw.dtype)
        with np.errstate(over="ignore"):
            return np.asarray(np.nextafter(raw, raw.dtype.type(direction * np.inf)))
