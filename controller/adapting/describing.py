"""What was learned, as a frequency response and in an engineer's words."""

from dataclasses import replace

import numpy as np
from scipy import fft

from controller.adapting.belief import Belief
from controller.adapting.ensemble import Ensemble, impulse_response
from controller.adapting.evidence import TINY
from controller.adapting.forms.bumps import onsets
from controller.adapting.forms.frame import Indices
from controller.adapting.learned import LearnedModel
from controller.adapting.phase import Complex
from controller.problem import Problem
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import amount, number

FREQUENCIES = 240
KNOWN = 0.4
"""A gain is spoken of where its band is within this share of it, and at its best slow frequency."""
PROMINENT = 1.5
SLOW = 12
"""So many of the lowest frequencies count as slow."""
NO_DIFFERENCE = "shows no clear difference from its model in gain or delay"


def describe(problem: Problem, learn: list[int], belief: Belief, forecast: Array) -> LearnedModel:
    rig, sample_time = belief.contest.clearest, problem.setup.sample_time
    bins = np.unique(np.geomspace(1, rig.size // 2, FREQUENCIES).round().astype(int))
    # A response that outlasts the trial would ripple if it were cut off.
    late = np.clip(2 * np.arange(rig.samples) / rig.samples - 1, 0, 1) * (not rig.periodic)
    fade = np.cos(np.pi / 2 * late) ** 2
    responses = np.concatenate([belief.contest.stated[None], rig.impulses]) * fade
    stated, gain, *errors = fft.rfft(responses, rig.size)[..., bins].transpose(0, 3, 1, 2)
    band, turns = 2 * np.sqrt(np.mean(np.abs(errors) ** 2, axis=0)), bins / rig.size

    clauses, inputs = [], [problem.channels[j] for j in learn]
    sizes = np.median(np.abs(gain[:8]), axis=0) * belief.input_scales
    for i, output in enumerate(problem.setup.outputs[:4]):
        modelled = np.abs(stated[:, i]).max(axis=0) * belief.input_scales
        j = int(np.argmax(modelled if modelled.any() else sizes[i]))
        path = _Path(turns, gain[:, i, j], np.array(errors)[:, :, i, j], sample_time)
        words = path.against(stated[:, i, j]) if modelled.any() else path.alone(output, inputs[j])
        name = "the rig" if gain[0].size == 1 else f"{output.name}, driven by {inputs[j].name},"
        known = np.abs(gain[:8, i]).mean(axis=0) > band[:8, i].mean(axis=0)
        others = [
            inputs[k].name
            for k in np.flatnonzero(known & (sizes[i] > 0.1 * sizes[i, j]) & (modelled == 0))
            if k != j
        ]
        clauses.append(
            f"{name} {words}" + f", and also follows {' and '.join(others)}" * bool(others)
        )
    sentence = "; ".join(clauses)

    def whole(response: Complex) -> Complex:
        every = np.full((*response.shape[:2], len(problem.channels)), np.nan, response.dtype)
        every[:, :, learn] = response
        return every

    delays = np.zeros((rig.outputs, len(problem.channels)), int)
    delays[:, learn] = onsets(rig.impulses[0]) * (not rig.periodic)
    return LearnedModel(
        ("The" + sentence[3:] if gain[0].size == 1 else f"On the rig, {sentence}") + ".",
        turns / sample_time,
        whole(gain),
        whole(band).real.astype(float),
        belief.noise.deviation,
        forecast,
        np.exp(2j * np.pi * turns + rig.fading),
        _members(problem, learn, rig, bins),
        whole(stated) if problem.modelled else None,
        delays,
        replace(rig.curves, each=tuple(replace(c, input=learn[c.input]) for c in rig.curves)),
    )


def _members(problem: Problem, learn: list[int], rig: Ensemble, bins: Indices) -> Complex:
    """An input that does not learn keeps its stated response."""
    spectra = rig.spectra[..., bins]
    members = np.zeros((*spectra.shape[:2], len(problem.channels), len(bins)), complex)
    if len(learn) < len(problem.channels):
        members[:] = rig.faded(impulse_response(problem.plant))[..., bins]
    spectra[1:] += spectra[0]
    members[:, :, learn] = spectra
    return members.transpose(0, 3, 1, 2)


class _Path:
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
        """Return the sign and the phase without it. An integrator's quarter turn is a lag."""
        sign = 1 if np.cos(np.angle(response[0]) + np.pi / 3) > 0 else -1
        return sign, np.unwrap(np.angle(sign * response * 1j)) - np.pi / 2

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
