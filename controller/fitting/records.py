"""Measured inputs and outputs, and the ways in which the fit cuts them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from setilc_core.signals import Signal

Delays: TypeAlias = tuple[int, ...]
"""Each input's dead time in samples, beyond the one sample that any sampled system takes."""

HELD_OUT = 0.25
"""The share of every record, at its end, that is kept from the fit to judge it by."""


@dataclass(frozen=True, eq=False)
class Record:
    u: Signal
    y: Signal

    def __len__(self) -> int:
        return len(self.u)

    def first(self, samples: int) -> "Record":
        return Record(self.u[:samples], self.y[:samples])


def begins_at_rest(record: Record, dead_time: int) -> bool:
    """Say whether a record opens with the inputs held and the outputs still."""
    held = int(np.argmax((record.u != record.u[0]).any(axis=1)))
    # Within the dead time, still outputs say nothing about the input that is being held.
    if held < 8 + dead_time:
        return False
    early, late = np.array_split(record.y[:held], 2)
    drift = np.abs(late.mean(axis=0) - early.mean(axis=0))
    noise = np.diff(record.y[:held], axis=0).std(axis=0) / np.sqrt(2)
    still = drift <= 8 * noise / np.sqrt(held)
    return bool(np.all(still & (drift <= 0.02 * np.ptp(record.y, axis=0))))


def held_out(record: Record) -> int:
    """Return how many of a record's last samples are kept from the fit."""
    return int(HELD_OUT * len(record))


def fitting_parts(records: Sequence[Record]) -> list[Record]:
    return [record.first(len(record) - held_out(record)) for record in records]


def without_delay(records: Sequence[Record], delays: Delays) -> list[Record]:
    """Shift each input by its dead time. The first outputs go, as their causes are unknown."""
    longest = max(delays)
    return [
        Record(
            np.column_stack([r.u[longest - d : len(r) - d, j] for j, d in enumerate(delays)]),
            r.y[longest:],
        )
        for r in records
    ]
