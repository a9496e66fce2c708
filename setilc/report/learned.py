"""What a run has learned of its rig, as the arrays that the report and the window both draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.adapting.curves import Curve, slack
from controller.adapting.learned import LearnedModel
from setilc.experiment.experiment import Experiment
from setilc_core.channels import Channel
from setilc_core.signals import Array

ABOUT_BANDS = "A band reaches two standard deviations to each side."
LOOP_POINTS = 101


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
    model: LearnedModel,
    inputs: Sequence[Channel],
    experiment: Experiment,
    path: tuple[int, int] | None = None,
) -> list[Shape]:
    """Return all the curves, or those on the path to one output from one input."""

    def on_path(curve: Curve) -> bool:
        to = path is None or curve.kind in ("input", "hysteresis") or curve.output == path[0]
        return to and (path is None or curve.kind == "output" or curve.input == path[1])

    return [_shape(curve, inputs, experiment) for curve in filter(on_path, model.curves)]


def _shape(curve: Curve, inputs: Sequence[Channel], experiment: Experiment) -> Shape:
    words = f"{curve.words[0].upper()}{curve.words[1:]}." if curve.words else ""
    words = words or "Nothing here stands out from the band."
    x, branches, band, straight = curve.x, (curve.y,), curve.band, None
    if curve.kind == "output":
        along = experiment.outputs[curve.output]
        value = Channel("output of the linear part", along.unit)
        return Shape("Output curve", along, value, x, branches, band, x, words)
    drive = inputs[curve.input]
    if curve.kind == "input":
        value = Channel("drive that acts", drive.unit)
        return Shape("Input curve", drive, value, x, branches, band, x, words)
    value = Channel("added drive", drive.unit)
    if curve.kind == "hysteresis":
        # The loop that a sweep to the widest operator's radius, and back, would trace.
        x = np.linspace(-1, 1, LOOP_POINTS) * curve.x.max()
        ahead = slack(np.r_[x, x[::-1]], curve.x, periodic=True)
        up, down = np.split(ahead @ curve.y, 2)
        spread = np.sqrt(ahead**2 @ curve.band**2)
        band = np.maximum(spread[:LOOP_POINTS], spread[LOOP_POINTS:][::-1])
        along = Channel(f"{drive.name}, about the middle of a sweep", drive.unit)
        return Shape("Hysteresis", along, value, x, (up, down[::-1]), band, straight, words)
    along = experiment.outputs[curve.output]
    if curve.kind == "speed":
        x, along = x / experiment.sample_time, Channel(f"Speed of {along.name}", _rate(along.unit))
    return Shape(f"By {curve.kind}", along, value, x, branches, band, straight, words)


def _rate(unit: str) -> str:
    return f"({unit})/s" if "/" in unit else f"{unit or 1}/s"
