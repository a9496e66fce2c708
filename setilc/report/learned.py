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
ABOUT_CURVES = (
    "The rig is modelled as a linear response, with these curves around it. The frequency response "
    "is that of the linear part. The input passes through its own curve, and what position, speed "
    "or hysteresis add to it is in the input's unit."
)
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
    x, y, band, said = curve.x, curve.y, curve.band, curve.words
    words = f"{said[0].upper()}{said[1:]}." if said else "Nothing stands out here."
    if curve.kind == "output":
        # It is kept from the output back to the linear part, and drawn the way that signals go.
        output = experiment.outputs[curve.output]
        along, band = Channel("Output of the linear part", output.unit), band / np.gradient(y, x)
        return Shape("Output curve", along, output, y, (x,), band, y, words)
    drive = inputs[curve.input]
    if curve.kind == "input":
        return Shape("Input curve", drive, drive, x, (y,), band, x, words)
    if curve.kind == "hysteresis":
        return Shape(
            "Added by hysteresis", Channel("Sweep", drive.unit), drive, *_loop(curve), None, words
        )
    along = experiment.outputs[curve.output]
    if curve.kind == "speed":
        x, along = x / experiment.sample_time, Channel(f"Speed of {along.name}", _rate(along.unit))
    return Shape(f"Added by {curve.kind}", along, drive, x, (y,), band, None, words)


def _loop(curve: Curve) -> tuple[Array, tuple[Array, Array], Array]:
    """Return a sweep that is just wide enough to drag every play operator, and its hysteresis.

    That is the input, what is added to it on the way up and on the way down, and the band.
    """
    x = np.linspace(-1, 1, LOOP_POINTS) * curve.x.max()
    ahead = slack(np.r_[x, x[::-1]], curve.x, periodic=True)
    up, down = np.split(ahead @ curve.y, 2)
    rising, falling = np.split(np.sqrt(ahead**2 @ curve.band**2), 2)
    return x, (up, down[::-1]), np.maximum(rising, falling[::-1])


def _rate(unit: str) -> str:
    return f"({unit})/s" if "/" in unit else f"{unit or 1}/s"
