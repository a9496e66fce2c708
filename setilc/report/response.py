"""Plots of what is known of a rig: its frequency response and its curves, with their bands."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.adapting.learned import LearnedModel
from setilc.report.canvas import BLUE, GREY, TITLE_WIDTH, Plot, panels
from setilc.report.learned import Response, Shape, response
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import prefixed

MOST_PATHS = 9
DECADES = 4


def paths(model: LearnedModel, typical: Array) -> list[tuple[int, int]]:
    """Return each output and input. Of many, return each output with the input that moves it most.

    `typical` is the size of each input, which makes gains from different units comparable.
    """
    if len(every := list(np.ndindex(model.gain.shape[1], model.gain.shape[2]))) <= MOST_PATHS:
        return [(i, j) for i, j in every]
    effect = np.nan_to_num(np.median(np.abs(model.gain), axis=0)) * typical
    return list(enumerate(np.argmax(effect, axis=1).tolist()))


def learned(
    model: LearnedModel,
    inputs: Sequence[Channel],
    outputs: Sequence[Channel],
    pairs: Sequence[tuple[int, int]],
) -> Figure:
    """Return a row for each pair of output and input, beside the stated model if there is one."""
    figure, axes = panels(2 * len(pairs), 2.7)
    for (i, j), left, right in zip(pairs, axes[::2], axes[1::2], strict=True):
        found = response(model.hertz, model.gain[:, i, j], model.band[:, i, j])
        draw(left, right, found, "Learned", BLUE)
        if model.stated is not None:
            stated = response(model.hertz, model.stated[:, i, j], near=found)
            left.loglog(stated.hertz, stated.size, color=GREY, ls="--", label="Stated model")
            right.semilogx(stated.hertz, stated.phase, color=GREY, ls="--")
        units = outputs[i].unit, inputs[j].unit
        ratio = " per ".join(units) if all(units) and units[0] != units[1] else ""
        gain = Plot(left, f"Gain from {inputs[j].name} to {outputs[i].name}", ratio, np.ones(1))
        for plot in (gain, Plot(right, "Phase, where it is known", "°", np.ones(1))):
            plot.finish("Frequency (Hz)")
    return figure


def draw(gain_axes: Axes, phase_axes: Axes, found: Response, label: str, colour: str) -> None:
    hertz, size, band, phase, doubt = found
    if not (shown := size > 0).any():
        return
    gain_axes.loglog(hertz[shown], size[shown], color=colour, label=label)
    phase_axes.semilogx(hertz, phase, color=colour, marker=".", markevery=found.lone.tolist())
    floor = max(size[shown].min() / 3, size[shown].max() * 10.0**-DECADES)
    look = {"color": colour, "alpha": 0.2, "lw": 0}
    gain_axes.fill_between(hertz, np.maximum(size - band, floor), size + band, **look)  # type: ignore[arg-type]
    gain_axes.set_ylim(floor, 4 * size[shown].max())
    phase_axes.set_xlim(gain_axes.get_xlim())
    phase_axes.fill_between(hertz, phase - doubt, phase + doubt, **look)  # type: ignore[arg-type]


def curves(shapes: Sequence[Shape]) -> Figure:
    """Return a plot of each of the rig's curves, with its band and with what it shows in words."""
    figure, axes = panels(max(len(shapes), 2), 3.0)
    for each, shape in zip(axes, shapes, strict=False):
        title = f"{shape.title}: {shape.value.name}"
        plot = Plot(each, title, shape.value.unit, *shape.branches)
        factor, unit = prefixed(float(np.abs(shape.x).max()), shape.along.unit)
        x = shape.x * factor
        if shape.straight is not None:
            plot.line(x, shape.straight, "Linear", GREY, ls="--", lw=1)
        for y in shape.branches:
            plot.line(x, y, "", BLUE)
        limits = each.get_ylim()
        for y in shape.branches:
            edges = (y - shape.band) * plot.factor, (y + shape.band) * plot.factor
            each.fill_between(x, *edges, color=BLUE, alpha=0.2, lw=0)
        # Where the rig has never been, the band may be far taller than the curve.
        spare = (limits[1] - limits[0]) / 4
        each.set_ylim(
            max(each.get_ylim()[0], limits[0] - spare), min(each.get_ylim()[1], limits[1] + spare)
        )
        words = textwrap.fill(shape.words.replace("`", ""), TITLE_WIDTH)
        each.set_title(f"{each.get_title('left')}\n{words}".strip(), parse_math=False)
        plot.finish(Channel(shape.along.name, unit).label)
    for spare_axes in axes[len(shapes) :]:
        spare_axes.set_axis_off()
    return figure
