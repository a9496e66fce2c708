"""How large an excitation should be: above noise and friction, and below saturation.

One shape is played at rising sizes. A linear rig's responses would differ only by that scale, so
their mismatch falls while noise and friction lose their hold, and rises once something saturates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from controller.identify.excitation import REST, Designer, Excitation
from controller.identify.records import Record
from drivers.channels import Array, Channel, Signal, values

_FIRST = 3e-4
"""The first amplitude, as a share of the range."""
_STEP, _LEAP = 3.0, 10.0
_ALIKE, _UNLIKE = 0.05, 0.6


@dataclass(frozen=True, eq=False)
class Rung:
    excitation: Excitation
    record: Record

    @property
    def resting(self) -> Signal:
        return self.record.y[: max(int(REST * len(self.record)), 2)]


def climb(
    designer: Designer, outputs: Sequence[Channel], play: Callable[[Excitation], Record]
) -> Rung:
    """Return the smallest rung that is good enough, or else the best."""
    largest = designer.largest()
    amplitude = np.minimum(_FIRST * designer.span(), largest)
    excitation = designer.design(0, amplitude)
    rung = Rung(excitation, play(excitation))
    least = np.full(len(outputs), np.inf)
    while True:
        silent = np.all(rung.record.y.std(axis=0) <= 3 * rung.resting.std(axis=0))
        growth = min(_LEAP if silent else _STEP, _headroom(rung, outputs))
        excitation = designer.design(0, np.minimum(growth * rung.excitation.amplitude, largest))
        if np.max(excitation.amplitude / rung.excitation.amplitude) < 1.3:
            return rung
        higher = Rung(excitation, play(excitation))
        mismatch = _mismatch(rung, higher)
        if np.any((least < _UNLIKE) & (mismatch > np.maximum(1.1 * least, 2 * _ALIKE))):
            return rung
        if np.all(mismatch < _ALIKE):
            return higher
        rung, least = higher, np.minimum(least, mismatch)


def _headroom(rung: Rung, outputs: Sequence[Channel]) -> float:
    """Return the growth that would take some output half-way from rest to a limit."""
    y, rest = rung.record.y, rung.resting.mean(axis=0)
    moved = np.concatenate([y.max(axis=0) - rest, rest - y.min(axis=0)])
    room = np.concatenate([values(outputs, "max") - rest, rest - values(outputs, "min")])
    # An output that rests at a limit, as a converter's zero does, only flickers that way.
    real = moved > np.tile(5 * rung.resting.std(axis=0) + 1e-9 * np.abs(rest), 2)
    return float(np.min(0.5 * room[real] / moved[real], initial=np.inf))


def _mismatch(lower: Rung, higher: Rung) -> Array:
    """Return how much of each output's response the lower rung does not foretell."""
    low, high = lower.excitation, higher.excitation
    # Inputs differ in size and smoothing only once one meets a limit, and by little.
    scale = np.mean(high.amplitude / low.amplitude)
    expected = scale * _smooth(lower, float(high.smoothing.mean()))
    measured = _smooth(higher, float(low.smoothing.mean()))
    size = measured.std(axis=0)
    moves = np.ptp(higher.record.y, axis=0) > 0
    return np.where(moves, (measured - expected).std(axis=0) / np.where(moves, size, 1), np.inf)


def _smooth(rung: Rung, pole: float) -> Signal:
    change = rung.record.y - rung.resting.mean(axis=0)
    return np.asarray(lfilter([1 - pole], [1, -pole], change, axis=0))
