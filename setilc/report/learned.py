"""What a run has learned of its rig, as the arrays that the report and the window both draw."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.adapting.curves import Curve, slack
from controller.adapting.learned import LearnedModel
from controller.metrics import Trial
from setilc.experiment.experiment import Experiment
from setilc_core.channels import Channel
from setilc_core.signals import Array

ABOUT_BANDS = "A band reaches two standard deviations to each side."
ABOUT_CURVES = (
    "The rig is modelled as a linear response, with these curves around it. The frequency response "
    "is that of the linear part. The input passes through its own curve, and what position, speed "
    "or hysteresis add to it is in the input's unit."
)
UNNAMED = "It does not stand out clearly enough to be named."
LOOP_POINTS = 101
MARGIN = 0.15
"""A curve is drawn past where the rig has been by this share, to show how its band widens."""


def in_words(model: LearnedModel, outputs: Sequence[Channel]) -> tuple[dict[int, str], str]:
    """Split the model's sentence into one for each output that it names, and what holds for all."""
    paths, opening, rest = model.sentence.partition(" It is not linear: ")
    starts = {i: f"{output.name}, driven by " for i, output in enumerate(outputs)}
    seam = f"(?:^On the (?:rig|closed loop), |; )(?={'|'.join(map(re.escape, starts.values()))})"
    before, *clauses = re.split(seam, paths.removesuffix("."))
    if before:
        return {}, model.sentence
    said = {i: f"{each}." for each in clauses for i in starts if each.startswith(starts[i])}
    return said, opening.replace(" It ", "The rig ") + rest


class Response(NamedTuple):
    """One path, at the frequencies above zero. Angles are in degrees, and NaN where unknown."""

    hertz: Array
    size: Array
    band: Array
    phase: Array
    doubt: Array

    @property
    def lone(self) -> NDArray[np.bool_]:
        """Where the phase is known, but not at either neighbour."""
        known = np.pad(np.isfinite(self.phase), 1)
        return np.asarray(known[1:-1] & ~known[:-2] & ~known[2:])


def response(
    hertz: Array,
    gain: NDArray[np.complexfloating],
    band: Array | None = None,
    near: Response | None = None,
) -> Response:
    """The phase is moved by whole turns, so that it starts `near` that of another response."""
    kept = hertz > 0
    gain, band = gain[kept], np.zeros(kept.sum()) if band is None else band[kept]
    size = np.abs(gain)
    # Where the band takes in zero, the phase could be anything.
    known = np.isfinite(gain) & (band < size)
    phase, doubt = np.full((2, len(size)), np.nan)
    phase[known] = np.degrees(np.unwrap(np.angle(gain[known])))
    doubt[known] = np.degrees(np.arcsin(band[known] / size[known]))
    if near is not None and len(both := np.flatnonzero(known & np.isfinite(near.phase))):
        phase += 360 * np.round((near.phase - phase)[both[0]] / 360)
    return Response(hertz[kept], size, band, phase, doubt)


@dataclass(frozen=True, eq=False)
class Shape:
    """One of the rig's curves: `value` against `along`."""

    title: str
    along: Channel
    value: Channel
    x: Array
    branches: tuple[Array, ...]
    """One line, or for hysteresis the way up and the way down."""
    band: Array
    straight: Array | None
    """What a linear rig would give, where that is not zero."""
    words: str


def curves(
    model: LearnedModel, experiment: Experiment, trial: Trial, path: tuple[int, int] | None = None
) -> list[Shape]:
    """Return all the curves, or those on the path to one output from one input.

    A curve's table reaches far past where the rig has been. It is cut to about `trial`'s range.
    """

    def on_path(curve: Curve) -> bool:
        to = path is None or curve.kind in ("input", "hysteresis") or curve.output == path[0]
        return to and (path is None or curve.kind == "output" or curve.input == path[1])

    return [_shape(curve, experiment, trial) for curve in filter(on_path, model.curves)]


def _shape(curve: Curve, experiment: Experiment, trial: Trial) -> Shape:
    said, inputs = curve.words, experiment.problem.channels
    words = f"{said[0].upper()}{said[1:]}." if said else UNNAMED
    if curve.kind == "output":
        # It is kept from the output back to the linear part, and drawn the way that signals go.
        output = experiment.outputs[curve.output]
        y, x, band = _cut(curve, trial.believed[:, curve.output], output)
        along, band = Channel("Output of the linear part", output.unit), band * np.gradient(y, x)
        return Shape("Output curve", along, output, x, (y,), band, x, words)
    drive, u = inputs[curve.input], trial.u[:, curve.input]
    if curve.kind == "input":
        x, y, band = _cut(curve, u, drive)
        return Shape("Input curve", drive, drive, x, (y,), band, x, words)
    if curve.kind == "hysteresis":
        return Shape("Added by hysteresis", drive, drive, *_loop(curve, u), None, words)
    along, moved = experiment.outputs[curve.output], trial.believed[:, curve.output]
    if curve.kind == "position":
        x, y, band = _cut(curve, moved, along)
    else:
        along = Channel(f"Speed of {along.name}", _rate(along.unit))
        steps, y, band = _cut(curve, np.diff(moved), along)
        x = steps / experiment.sample_time
    return Shape(f"Added by {curve.kind}", along, drive, x, (y,), band, None, words)


def _cut(curve: Curve, visited: Array, channel: Channel) -> tuple[Array, Array, Array]:
    """Return the curve's x, y and band, a little past what was visited but within the limits."""
    margin = MARGIN * np.ptp(visited)
    low = max(visited.min() - margin, channel.min, curve.x[0])
    high = min(visited.max() + margin, channel.max, curve.x[-1])
    x = np.r_[low, curve.x[(curve.x > low) & (curve.x < high)], high] if low < high else curve.x
    return x, curve.at(x), np.interp(x, curve.x, curve.band)


def _loop(curve: Curve, u: Array) -> tuple[Array, tuple[Array, Array], Array]:
    """Return a sweep over the range of u, what it gains on the way up and down, and the band."""
    reach = np.ptp(u) / 2 or curve.x.max()
    x = (u.min() + u.max()) / 2 + reach * np.linspace(-1, 1, LOOP_POINTS)
    ahead = slack(np.r_[x, x[::-1]], curve.x, periodic=True)
    up, down = np.split(ahead @ curve.y, 2)
    # At a reversal, each operator lags as much as at the end of a long sweep.
    band = np.interp(x - x[0], np.r_[0, 2 * curve.x], np.r_[curve.band[-1], curve.band])
    return x, (up, down[::-1]), np.maximum(band, band[::-1])


def _rate(unit: str) -> str:
    return f"({unit})/s" if "/" in unit else f"{unit or 1}/s"
