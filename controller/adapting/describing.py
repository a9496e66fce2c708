"""What was learned, as a frequency response with its band, the curves, and a sentence."""

from dataclasses import replace

import numpy as np
from scipy import fft

from controller.adapting.belief import Belief
from controller.adapting.curve_words import curve_words
from controller.adapting.curves import Curve, Curves
from controller.adapting.ensemble import Ensemble, impulse_response
from controller.adapting.evidence import TINY
from controller.adapting.forms.bumps import onsets
from controller.adapting.forms.frame import Indices
from controller.adapting.learned import LearnedModel
from controller.adapting.path_words import Path
from controller.adapting.phase import Complex
from controller.linear.spectrum import inner
from controller.problem import Problem
from setilc_core.signals import Array

FREQUENCIES = 240
"""The response is stored at no more than so many, spaced logarithmically."""
SPOKEN = 4
"""The sentence describes at most so many outputs."""
NEEDED = 4.0
"""A curve is spoken of if it explains this many times the power that the whole model leaves."""
OUTLASTS = 0.05
"""A response that ends above this share of its peak outlasts the trial, as an integrator's does."""
MARGIN = 0.25
"""A curve is kept for this share of its travel beyond where the rig has been."""


def describe(problem: Problem, learn: list[int], belief: Belief, forecast: Array) -> LearnedModel:
    rig, sample_time = belief.contest.clearest, problem.setup.sample_time
    bins = np.unique(np.geomspace(1, rig.size // 2, FREQUENCIES).round().astype(int))
    responses = np.concatenate([belief.contest.stated[None], rig.impulses])
    spectra = _on_the_circle(responses, rig)
    spectra[2:] += _cut_short(rig)
    stated, gain, *errors = spectra[..., bins].transpose(0, 3, 1, 2)
    band, turns = 2 * np.sqrt(np.mean(np.abs(errors) ** 2, axis=0)), bins / rig.size
    curves, clauses = _curves(problem, learn, belief), []
    inputs, alone = [problem.channels[j] for j in learn], gain[0].size == 1
    sizes = np.median(np.abs(gain[:8]), axis=0) * belief.input_scales
    for i, output in enumerate(problem.setup.outputs[:SPOKEN]):
        modelled = np.abs(stated[:, i]).max(axis=0) * belief.input_scales
        j = int(np.argmax(modelled if modelled.any() else sizes[i]))
        path = Path(turns, gain[:, i, j], np.array(errors)[:, :, i, j], sample_time)
        words = path.against(stated[:, i, j]) if modelled.any() else path.alone(output, inputs[j])
        known = np.abs(gain[:8, i]).mean(axis=0) > 2 * band[:8, i].mean(axis=0)
        follows = known & (sizes[i] > 0.1 * sizes[i, j]) & (modelled == 0)
        if others := [inputs[k].name for k in np.flatnonzero(follows) if k != j]:
            words += f", and also follows {' and '.join(others)}"
        clauses.append(f"{output.name}, driven by {inputs[j].name}, {words}")
    # Under feedback the trials show the loop as a whole, whose delay need not be the rig's.
    what = "rig" if problem.setup.feedback is None else "closed loop"
    sentence = f"The {what} {words}." if alone else f"On the {what}, {'; '.join(clauses)}."

    def whole(response: Complex) -> Complex:
        every = np.full((*response.shape[:2], len(problem.channels)), np.nan, response.dtype)
        every[:, :, learn] = response
        return every

    delays = np.zeros((rig.outputs, len(problem.channels)), int)
    delays[:, learn] = onsets(rig.impulses[0]) * (not rig.periodic)
    return LearnedModel(
        sentence + _of_curves(problem, curves, alone),
        turns / sample_time,
        whole(gain),
        whole(band).real.astype(float),
        belief.noise.deviation,
        forecast,
        np.exp(2j * np.pi * turns + rig.fading),
        _members(problem, learn, rig, bins),
        whole(stated) if problem.modelled else None,
        delays,
        curves,
        impulse=_impulse(problem, learn, rig),
    )


def _on_the_circle(impulses: Array, rig: Ensemble, haste: float = 1.0) -> Complex:
    """A response that outlasts the trial would ripple if it were cut off, so it is faded out."""
    late = np.clip(haste * (2 * np.arange(rig.samples) / rig.samples - 1), 0, 1)
    late *= not rig.periodic
    return np.asarray(fft.rfft(impulses * np.cos(np.pi / 2 * late) ** 2, rig.size))


def _cut_short(rig: Ensemble) -> Complex:
    """Return the error that fading may make: what a fade that is twice as quick would change."""
    response = rig.impulses[0]
    end = np.abs(response[..., 3 * rig.samples // 4 :]).mean(axis=-1, keepdims=True)
    outlasts = end > OUTLASTS * np.abs(response).max(axis=-1, keepdims=True)
    return np.asarray(outlasts * (_on_the_circle(response, rig, 2) - _on_the_circle(response, rig)))


def _curves(problem: Problem, learn: list[int], belief: Belief) -> Curves:
    rig, each = belief.contest.clearest, []
    for curve in rig.curves:
        drive, words = problem.channels[learn[curve.input]], ""
        if _needed(curve, belief):
            words = curve_words(curve, rig, drive, belief.first_u, belief.first_y)
        each.append(replace(_cropped(curve), input=learn[curve.input], words=words))
    return replace(rig.curves, each=tuple(each))


def _needed(curve: Curve, belief: Belief) -> bool:
    """Whether the model would leave plainly more without one of its curves."""
    rig, steps = belief.contest.clearest, belief.contest.steps
    if not len(steps):
        return bool(curve.words)

    def left(curves: Curves) -> float:
        straightened = [step.straightened(curves) for step in steps]
        came = np.concatenate([dz for _, dz, _ in straightened]) / belief.scales
        fitted = np.concatenate([rig.mean(dv) for dv, _, _ in straightened]) / belief.scales
        # A curve's straight part could be left to the linear response.
        rest = came - fitted * inner(came, fitted) / (inner(fitted, fitted) + TINY)
        return inner(rest, rest) / len(rest)

    others = replace(rig.curves, each=tuple(each for each in rig.curves if each is not curve))
    noise, whole = 2 * belief.noise.deviation**2 @ belief.scales**-2, left(rig.curves)
    return bool(left(others) - whole > NEEDED * max(whole - noise, noise / 10))


def _cropped(curve: Curve) -> Curve:
    low, high = curve.seen
    if curve.kind == "hysteresis" or curve.kind == "speed":
        return curve
    kept = np.abs(curve.x - (low + high) / 2) <= (0.5 + MARGIN) * (high - low)
    return replace(curve, x=curve.x[kept], y=curve.y[kept], band=curve.band[kept])


def _of_curves(problem: Problem, curves: Curves, alone: bool) -> str:
    def place(curve: Curve) -> str:
        reads_input = curve.kind in ("input", "hysteresis")
        channel = (
            problem.channels[curve.input] if reads_input else problem.setup.outputs[curve.output]
        )
        return "" if alone else f" ({channel.name})"

    found = [curve.words + place(curve) for curve in curves if curve.words]
    return f" It is not linear: {', and '.join(found)}." if found else ""


def _impulse(problem: Problem, learn: list[int], rig: Ensemble) -> Array:
    """An input that does not learn keeps its stated response. Single precision halves the file."""
    impulse = np.zeros((rig.outputs, len(problem.channels), rig.samples))
    if len(learn) < len(problem.channels):
        impulse = impulse_response(problem.plant)
    impulse[:, learn] = rig.impulses[0]
    return np.asarray(impulse.transpose(2, 0, 1).astype(np.float32))


def _members(problem: Problem, learn: list[int], rig: Ensemble, bins: Indices) -> Complex:
    """An input that does not learn keeps its stated response."""
    spectra = rig.spectra[..., bins]
    members = np.zeros((*spectra.shape[:2], len(problem.channels), len(bins)), complex)
    if len(learn) < len(problem.channels):
        members[:] = rig.faded(impulse_response(problem.plant))[..., bins]
    spectra[1:] += spectra[0]
    members[:, :, learn] = spectra
    return members.transpose(0, 3, 1, 2)
