"""What was learned, as a frequency response and in an engineer's words."""

import numpy as np
from scipy import fft

from controller.adapting.belief import Belief
from controller.adapting.ensemble import Ensemble, impulse_response
from controller.adapting.frame import Indices
from controller.adapting.learned import LearnedModel
from controller.adapting.phase import Complex
from controller.problem import Problem
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import amount, number

FREQUENCIES = 240
KNOWN = 0.4
"""A gain is spoken of only where its band is within this share of it."""
PROMINENT = 1.5


def describe(problem: Problem, learn: list[int], belief: Belief, forecast: Array) -> LearnedModel:
    rig, sample_time = belief.clearest, problem.setup.sample_time
    bins = np.unique(np.geomspace(1, rig.size // 2, FREQUENCIES).round().astype(int))
    # A response that outlasts the trial would ripple if it were cut off.
    late = np.clip(2 * np.arange(rig.samples) / rig.samples - 1, 0, 1) * (not rig.periodic)
    fade = np.cos(np.pi / 2 * late) ** 2
    responses = np.concatenate([rig.kick[None], rig.impulses]) * fade
    stated, gain, *errors = fft.rfft(responses, rig.size)[..., bins].transpose(0, 3, 1, 2)
    band, turns = 2 * np.sqrt(np.mean(np.abs(errors) ** 2, axis=0)), bins / rig.size

    clauses, inputs = [], [problem.channels[j] for j in learn]
    sizes = np.median(np.abs(gain[:8]), axis=0) * belief.input_scales
    for i, output in enumerate(problem.setup.outputs[:4]):
        modelled = np.abs(stated[:, i]).max(axis=0) * belief.input_scales
        j = int(np.argmax(modelled if modelled.any() else sizes[i]))
        path = _Path(turns, gain[:, i, j], band[:, i, j], sample_time)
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

    return LearnedModel(
        ("The" + sentence[3:] if gain[0].size == 1 else f"On the rig, {sentence}") + ".",
        turns / sample_time,
        whole(gain),
        whole(band).real,
        belief.noise.deviation,
        forecast,
        np.exp(2j * np.pi * turns + rig.fading),
        _members(problem, learn, rig, bins),
        whole(stated) if problem.modelled else None,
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
    """The response from one input to one output."""

    def __init__(self, turns: Array, gain: Complex, band: Array, sample_time: float) -> None:
        self._known = band < KNOWN * np.abs(gain)
        self._turns, self._gain = turns[self._known], gain[self._known]
        self._doubt = band[self._known] / np.abs(self._gain)
        self._sample_time = sample_time

    def against(self, stated: Complex) -> str:
        if len(self._gain) < 3:
            return "has shown no difference from its model so far"
        ratio = self._gain / (stated[self._known] + 1e-300)
        factor, delay, resonance = self._fit(ratio)
        parts = []
        if samples := round(abs(delay)):
            parts.append(
                f"{samples} sample{'s' * (samples > 1)} {'later' if delay > 0 else 'earlier'}"
            )
        if abs(factor) >= 2:
            parts.append(f"{abs(factor):.1f} times stronger")
        elif percent := round(100 * abs(abs(factor) - 1)):
            parts.append(f"{percent} % {'stronger' if abs(factor) > 1 else 'weaker'}")
        words = (
            f"is {' and '.join(parts)} than its model"
            if parts
            else "has its model's gain and delay"
        )
        return words + ", and opposite in sign" * (factor < 0) + resonance

    def alone(self, output: Channel, drive: Channel) -> str:
        if len(self._gain) < 3:
            return "has not moved enough to be described"
        factor, delay, resonance = self._fit(self._gain)
        best = int(np.argmin(self._doubt[self._turns <= 3 * self._turns[0]]))
        gain = float(np.copysign(abs(self._gain[best]), factor))
        size = amount(gain, output.unit, 2) + f" per {drive.unit or 'unit'}"
        words = f"has a gain of {number(gain, 2) if output.unit == drive.unit else size}"
        words += f" at {self._hertz(self._turns[best])}"
        if delay >= 0.5:
            words += f" and lags by {amount(delay * self._sample_time, 's', 2)}"
        return words + resonance

    def _fit(self, response: Complex) -> tuple[float, float, str]:
        """Return the gain and delay at low frequencies, and words for the clearest peak."""
        size, resonance, below = np.abs(response), "", len(response)
        least = size * (1 - self._doubt)
        sides = np.maximum(np.minimum.accumulate(size), np.minimum.accumulate(size[::-1])[::-1])
        peak = int(np.argmax(least / sides))
        if least[peak] > PROMINENT * sides[peak]:
            near = np.flatnonzero(np.abs(np.log(self._turns / self._turns[peak])) < 0.1)
            peak = int(near[np.argmax(np.abs(self._gain[near]))])
            resonance, below = f", with a resonance at {self._hertz(self._turns[peak])}", peak
        low = slice(max(3, below // 2))
        turns, weight = self._turns[low], 1 / (self._doubt[low] + 0.01) ** 2
        phase = np.unwrap(np.angle(response[low]))
        start = np.polyfit(turns, phase, 1, w=np.sqrt(weight))[1]
        # Half a turn at zero frequency is a sign. An integrator's quarter turn is a lag.
        flipped = np.cos(start + np.pi / 4) < 0
        phase = phase - np.pi * flipped - 2 * np.pi * round((start - np.pi * flipped) / (2 * np.pi))
        delay = -(weight * turns) @ phase / (weight @ turns**2) / (2 * np.pi)
        # The very lowest frequencies are known worst, so the gain comes from a trend.
        factor = np.exp(
            np.polyfit(
                turns**2, np.log(size[low]), 1, w=np.sqrt(weight) / (1 + 3 * turns / turns[-1])
            )[1]
        )
        return float(-factor if flipped else factor), float(delay), resonance

    def _hertz(self, turns: float) -> str:
        return amount(turns / self._sample_time, "Hz", 2 + (turns / self._sample_time >= 100))
