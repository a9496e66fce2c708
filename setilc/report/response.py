"""A frequency response, with its band."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from controller.adapting.learned import LearnedModel
from setilc.report.canvas import BLUE, GREY, Plot, panels
from setilc_core.channels import Channel
from setilc_core.signals import Array

MOST_CHANNELS = 3
DECADES = 4


def learned(model: LearnedModel, inputs: Sequence[Channel], outputs: Sequence[Channel]) -> Figure:
    """Return a row for each pair of output and input, beside the stated model if there is one."""
    pairs = list(np.ndindex(min(len(outputs), MOST_CHANNELS), min(len(inputs), MOST_CHANNELS)))
    figure, axes = panels(2 * len(pairs), 2.7)
    for (i, j), left, right in zip(pairs, axes[::2], axes[1::2], strict=True):
        draw(left, right, model.hertz, model.gain[:, i, j], model.band[:, i, j], "Learned", BLUE)
        if model.stated is not None:
            draw(left, right, model.hertz, model.stated[:, i, j], None, "Stated model", GREY)
        units = outputs[i].unit, inputs[j].unit
        ratio = "/".join(units) if all(units) and units[0] != units[1] else ""
        gain = Plot(left, f"Gain from {inputs[j].name} to {outputs[i].name}", ratio, np.ones(1))
        for plot in (gain, Plot(right, "Phase", "°", np.ones(1))):
            plot.finish("Frequency (Hz)")
    return figure


def draw(
    gain_axes: Axes,
    phase_axes: Axes,
    hertz: Array,
    gain: NDArray[np.complexfloating],
    band: Array | None,
    label: str,
    colour: str,
) -> None:
    shown = (hertz > 0) & (np.abs(gain) > 0) & np.isfinite(gain)
    if not shown.any():
        return
    hertz, size = hertz[shown], np.abs(gain[shown])
    # Where the band reaches zero, the phase could be anything.
    known, phase = size > (0 if band is None else band[shown]), np.full_like(size, np.nan)
    phase[known] = np.degrees(np.unwrap(np.angle(gain[shown][known])))
    gain_axes.loglog(hertz, size, color=colour, label=label, ls="--" if band is None else "-")
    phase_axes.semilogx(hertz, phase, color=colour, ls="--" if band is None else "-")
    if band is None:
        return
    band, floor = band[shown], max(size.min() / 3, size.max() * 10.0**-DECADES)
    look = {"color": colour, "alpha": 0.2, "lw": 0}
    gain_axes.fill_between(hertz, np.maximum(size - band, floor), size + band, **look)  # type: ignore[arg-type]
    gain_axes.set_ylim(floor, 4 * size.max())
    phase_axes.set_xlim(gain_axes.get_xlim())
    doubt = np.degrees(np.arcsin(np.minimum(band / size, 1)))
    phase_axes.fill_between(hertz, phase - doubt, phase + doubt, **look)  # type: ignore[arg-type]
