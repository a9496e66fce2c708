"""How large an excitation should be: above noise and friction, and below saturation.

One shape is played at rising sizes, and each response gets a quick linear fit. Its error falls
while noise and friction lose their hold, and rises once something saturates. A good fit is not
enough, as any rig looks linear from close by: a gain counts only once a second size confirms it,
and the sizes go on towards the reference's. A gain that is too low makes the first update
overshoot, while one that is too high only slows it, so a higher gain wins however well it fits.
"""

from collections.abc import Callable, Sequence

import numpy as np

from controller.fitting.excitation import Designer, Excitation
from controller.fitting.records import Record
from controller.fitting.rung import CLEARLY, POOR, Rung
from setilc_core.channels import Channel, values
from setilc_core.signals import Array, Signal

_FIRST, _SMALL = 3e-4, 0.03
"""The first amplitude, and the largest that a leap may reach, as shares of the range."""
_STEP, _LEAP = 3.0, 10.0
_GOOD = 0.02
_NEAR = 3.0
"""A steady gain is trusted up to this many times the motion at which it was measured."""
_STEEP = 0.4
"""Friction gives way with a lower power of the amplitude than this, and soon stops doing so."""


class Ladder:
    def __init__(
        self,
        designer: Designer,
        outputs: Sequence[Channel],
        play: Callable[[Excitation], Record],
        reference: Signal | None = None,
    ) -> None:
        self._designer, self._outputs, self._play = designer, outputs, play
        self._reference = reference
        self._rungs: list[Rung] = []

    def step_to(self, amplitude: Array) -> Rung:
        excitation = self._designer.design(0, amplitude)
        self._rungs.append(Rung(excitation, self._play(excitation)))
        return self._rungs[-1]

    def climb(self) -> Rung:
        """Return the smallest rung that is good enough, or else the best."""
        lowest = np.minimum(_FIRST * self._designer.span(), self._designer.largest())
        first = best = rung = self.step_to(lowest)
        idle = 0
        while True:
            feeble = self._lack(best).max() > 1
            amplitude = self._next(rung, best.misfit > _GOOD and (idle < 2 or feeble))
            if amplitude is None:
                break
            rung = self.step_to(amplitude)
            steepness = rung.steepness(best)
            better = CLEARLY * rung.misfit < best.misfit or rung.misfit <= _GOOD
            if better or best.misfit >= POOR or (steepness is not None and steepness.max() > 0):
                best, idle = rung, 0
            elif rung.misfit <= CLEARLY * best.misfit or feeble:
                idle += 1
            elif best.misfit > _GOOD or steepness is None or steepness.min() < 0:
                break

        # If no step up helped, the first may have been too large already.
        if best is first and rung is not first:
            while best.misfit > _GOOD:
                lower = self.step_to(best.amplitude / _STEP)
                if CLEARLY * lower.misfit > best.misfit:
                    break
                best = lower
        return best

    def check(self, given: Rung) -> None:
        """The user's size is never exceeded. If it is tiny, a smaller one shows a changing gain."""
        if self._reference is not None and given.shortfall(self._reference).max() > _LEAP:
            self.step_to(given.amplitude / _STEP)

    def gain_growth(self, rung: Rung) -> Array:
        """Return by what factor each output's gain may still grow, up to the reference's size."""
        steepness, room = self._steepness(rung), self._designer.travel
        power = np.zeros(len(self._outputs)) if steepness is None else np.minimum(steepness, 2)
        power[power < _STEEP] = 0
        further = np.min(room / rung.amplitude).clip(max=1 / _FIRST)
        if self._reference is None:
            return np.asarray(further**power)
        further = np.minimum(further, rung.shortfall(self._reference) ** (1 / (1 + power)))
        growth = np.maximum(further, 1) ** power
        tiny = np.all(rung.amplitude < _SMALL * room) and rung.misfit > _GOOD
        return np.asarray(np.maximum(growth, self._lack(rung)) if tiny else growth)

    def _lack(self, rung: Rung) -> Array:
        """Return the factor by which a gain is too low for the rig to do its job at all.

        Without a reference, the job is to get a tenth of the way to the nearer limit.
        """
        if self._reference is not None:
            job = np.abs(self._reference - rung.rest).max(axis=0)
        else:
            limits = np.abs([values(self._outputs, side) - rung.rest for side in ("min", "max")])
            # An output may rest at one of its limits, as a level does at zero.
            limits = np.where(limits > rung.moved, limits, np.inf).min(axis=0)
            job = np.where(np.isfinite(limits), limits / 10, 0)
        return np.asarray(job / rung.reach(self._designer.travel))

    def _steepness(self, rung: Rung) -> Array | None:
        """Compare it with the largest rung that is small enough for a change of gain to show."""
        smaller = [other for other in self._rungs if rung.growth(other) > 1.9]
        return rung.steepness(min(smaller, key=rung.growth)) if smaller else None

    def _next(self, rung: Rung, improving: bool) -> Array | None:
        """Return the amplitude to try after `rung`, or None if it would tell nothing new."""
        designer, steepness = self._designer, self._steepness(rung)
        shortfall = None if self._reference is None else rung.shortfall(self._reference).max()
        # The power of the amplitude that the response grows with. Until it is known, take a square.
        power = 2.0 if steepness is None else 1 + max(steepness.max(), 0)
        rising, largest = steepness is not None and power > 1, designer.largest()
        if rung.silent:
            growth = _LEAP
        elif rising and shortfall is not None:
            growth = min(shortfall ** (1 / power), _STEP)
            largest = designer.utmost() if power > 1 + _STEEP else largest
        elif improving or rising or steepness is None:
            growth = _STEP
        elif shortfall is not None:
            growth = min(shortfall / _NEAR, _LEAP if rung.misfit <= _GOOD else _STEP)
        else:
            growth = 1.0
        # A gain that rises may do so ever faster.
        growth = min(growth, max(rung.headroom(self._outputs), 0) ** (1 / (power + rising / 2)))
        leap = np.maximum(_STEP * rung.amplitude, _SMALL * designer.span())
        wanted = np.minimum.reduce([growth * rung.amplitude, leap, largest])
        amplitude = designer.design(0, wanted).amplitude
        return amplitude if np.max(amplitude / rung.amplitude) ** min(power, 2) >= 1.3 else None
