"""How large an excitation should be: above noise and friction, and below saturation.

One shape is played at rising sizes, and each response gets a quick linear fit. Its error falls
while noise and friction lose their hold, and rises once something saturates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.fitting.candidates import Fitter, Structure
from controller.fitting.delay import first_effects
from controller.fitting.excitation import REST, Designer, Excitation
from controller.fitting.records import Record
from setilc_core.channels import Channel, values
from setilc_core.signals import Array

_FIRST = 3e-4
"""The first amplitude, as a share of the range."""
_STEP, _LEAP = 3.0, 10.0
_GOOD, _POOR = 0.02, 0.6
_CLEARLY = 1.15
_LONGEST = 20_000
"""The rig waits while a fit runs, so a fit sees no more samples than this."""


@dataclass(frozen=True, eq=False)
class Rung:
    excitation: Excitation
    record: Record

    @cached_property
    def misfit(self) -> float:
        """The share of the response that a linear model leaves unexplained."""
        u, y = (signal[:_LONGEST] - signal[0] for signal in (self.record.u, self.record.y))
        if not (u.any(axis=0).all() and y.any(axis=0).all()):
            return 1.0
        fitter = Fitter([Record(u / u.std(axis=0), y / y.std(axis=0))], lambda _: None)
        m, p = u.shape[1], y.shape[1]
        orders = [n for n in (1, 2, 4, 8, 16) if n == 1 or 20 * n * (m + p) <= p * len(u)]
        direct = np.ones((p, m), dtype=bool)
        misfits = [
            candidate.fitted
            for delays in {(0,) * m, first_effects(fitter.fitted)[0]}
            for candidate in fitter.sweep(Structure(delays, direct, False, 1e3 * len(u)), orders)
        ]
        return min([1.0, *misfits])

    @property
    def silent(self) -> bool:
        """Whether the outputs show nothing but noise."""
        y = self.record.y
        return self.misfit > _POOR and bool(np.all(y.std(axis=0) <= np.diff(y, axis=0).std(axis=0)))


def climb(
    designer: Designer, outputs: Sequence[Channel], play: Callable[[Excitation], Record]
) -> Rung:
    """Return the smallest rung that is good enough, or else the best."""

    def step_to(amplitude: Array) -> Rung:
        excitation = designer.design(0, amplitude)
        return Rung(excitation, play(excitation))

    largest = designer.largest()
    first = best = rung = step_to(np.minimum(_FIRST * designer.span(), largest))
    idle = 0
    while best.misfit > _GOOD and idle < 2:
        growth = min(_LEAP if rung.silent else _STEP, _headroom(rung.record, outputs))
        amplitude = designer.design(
            0, np.minimum(growth * rung.excitation.amplitude, largest)
        ).amplitude
        if np.max(amplitude / rung.excitation.amplitude) < 1.3:
            break
        rung = step_to(amplitude)
        if _CLEARLY * rung.misfit < best.misfit or best.misfit >= _POOR:
            best, idle = rung, 0
        elif rung.misfit > _CLEARLY * best.misfit:
            break
        else:
            idle += 1

    # If no step up helped, the first may have been too large already.
    if best is first and rung is not first:
        while best.misfit > _GOOD:
            lower = step_to(best.excitation.amplitude / _STEP)
            if _CLEARLY * lower.misfit > best.misfit:
                break
            best = lower
    return best


def _headroom(record: Record, outputs: Sequence[Channel]) -> float:
    """Return the growth that would take some output half-way from rest to a limit."""
    y = record.y
    resting = y[: max(int(REST * len(y)), 2)]
    rest = resting.mean(axis=0)
    moved = np.concatenate([y.max(axis=0) - rest, rest - y.min(axis=0)])
    room = np.concatenate([values(outputs, "max") - rest, rest - values(outputs, "min")])
    # An output that rests at a limit, as a converter's zero does, only flickers that way.
    real = moved > np.tile(5 * resting.std(axis=0) + 1e-9 * np.abs(rest), 2)
    return float(np.min(0.5 * room[real] / moved[real], initial=np.inf))
