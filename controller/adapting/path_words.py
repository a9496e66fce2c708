"""A linear response in an engineer's words. Only what stands out from the doubt is said."""

import numpy as np

from controller.adapting.evidence import TINY
from controller.adapting.phase import Complex
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import amount, number

KNOWN = 0.4
"""A gain is spoken of where its band is within this share of it, and at its best slow frequency."""
PROMINENT = 1.5
"""A resonance stands this many times above the gain on both its sides. Less would name ripples."""
SLOW = 12
"""So many of the lowest frequencies count as slow."""
NO_DIFFERENCE = "shows no clear difference from its model in gain or delay"


class Path:
    """The response from one input to one output. Only what stands out from its doubt is said."""

    def __init__(self, turns: Array, gain: Complex, errors: Complex, sample_time: float) -> None:
        shares = errors / gain if gain.all() else errors + 1
        doubt = 2 * np.sqrt(np.mean(np.abs(shares) ** 2, axis=0))
        self._known = known = doubt < np.clip(1.01 * doubt[:SLOW].min(), KNOWN, 1)
        self._turns, self._gain, self._doubt = turns[known], gain[known], doubt[known]
        self._errors, self._sample_time = shares[:, known], sample_time

    def against(self, stated: Complex) -> str:
        # Small steps at the floor show a few fast frequencies, and nothing of the motion.
        if self._known[:SLOW].sum() < 3:
            return NO_DIFFERENCE
        ratio = self._gain / (stated[self._known] + TINY)
        sign, phase = self._phase(ratio)
        resonance, below = self._resonance(ratio)
        # Moved poles bend gain and phase, so the fit goes no higher than the delay needs.
        for top in np.unique(np.geomspace(3, max(below, 3), 12).astype(int)):
            turns, weight = self._turns[:top], (self._doubt[:top] + 0.01) ** -2
            slope = -weight * turns / (weight @ turns**2) / (2 * np.pi)
            if (delay_doubt := _spread(self._errors.imag[:, :top] @ slope)) < 0.4:
                break
        level = np.linalg.pinv(np.vander(turns**2, 2) * np.sqrt(weight)[:, None])[1] * np.sqrt(
            weight
        )
        factor, delay = np.exp(level @ np.log(np.abs(ratio[:top]))), slope @ phase[:top]
        parts = []
        if (samples := round(abs(delay))) and abs(delay) > delay_doubt:
            parts.append(
                f"{samples} sample{'s' * (samples > 1)} {'later' if delay > 0 else 'earlier'}"
            )
        if factor >= 2:
            parts.append(f"{factor:.1f} times stronger")
        elif abs(factor - 1) > max(_spread(self._errors.real[:, :top] @ level), 0.02):
            parts.append(f"{100 * abs(factor - 1):.0f} % {'stronger' if factor > 1 else 'weaker'}")
        words = f"is {' and '.join(parts)} than its model" if parts else NO_DIFFERENCE
        return words + ", and opposite in sign" * (sign < 0) + resonance

    def alone(self, output: Channel, drive: Channel) -> str:
        if len(self._gain) < 3:
            return "has not moved enough to be described"
        sign, phase = self._phase(self._gain)
        resonance, below = self._resonance(self._gain)
        at, size = np.argmin(self._doubt[self._turns <= 3 * self._turns[0]]), np.abs(self._gain)
        # A lag is measured at the lowest frequency that shows it, while the gain is much the same.
        alike = np.logical_and.accumulate(np.abs(np.log(size / size[at])) < 0.15 + self._doubt / 2)
        clear = np.flatnonzero((alike & (-phase > 4 * self._doubt))[: max(below, 1)])
        at = clear[0] if len(clear) else at
        gain = sign * float(size[at])
        per = amount(gain, output.unit, 2) + f" per {drive.unit or 'unit'}"
        words = f"has a gain of {number(gain, 2) if output.unit == drive.unit else per}"
        if len(clear):
            lag = -phase[at] / (2 * np.pi * self._turns[at]) * self._sample_time
            words += f" and lags by {amount(lag, 's', 2)}"
        return f"{words} at {self._hertz(self._turns[at])}{resonance}"

    def _phase(self, response: Complex) -> tuple[int, Array]:
        """Return the sign, and the phase without it.

        A gain that falls with frequency, as an integrator's does, comes with a quarter turn of lag
        for each power of the frequency, and one that rises with as much lead. That is no sign.
        """
        rise, span = (np.log(np.abs(each[:3][-1] / each[0])) for each in (response, self._turns))
        expected = np.pi / 2 * np.clip(rise / span, -2, 2) - np.pi / 6
        turned = response * np.exp(-1j * expected)
        sign = 1 if turned[0].real > 0 else -1
        return sign, np.unwrap(np.angle(sign * turned)) + expected

    def _resonance(self, response: Complex) -> tuple[str, int]:
        """Return words for the clearest peak, and how many frequencies lie well below it."""
        size = np.abs(response)
        sides = np.maximum(np.minimum.accumulate(size), np.minimum.accumulate(size[::-1])[::-1])
        prominence = size * (1 - self._doubt) / sides
        if prominence.max() < PROMINENT:
            return "", len(response)
        near = np.abs(np.log(self._turns / self._turns[np.argmax(prominence)])) < 0.1
        peak = self._turns[np.argmax(near * np.abs(self._gain))]
        return f", with a resonance at {self._hertz(peak)}", int(np.sum(self._turns < peak / 2))

    def _hertz(self, turns: float) -> str:
        hertz = turns / self._sample_time
        return amount(hertz, "Hz", 2 + (hertz >= 100))


def _spread(errors: Array) -> float:
    """Return two standard deviations."""
    return float(2 * np.sqrt(np.mean(errors**2)))
