"""A picture of a model: its fit to a record, and its frequency response."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.fitting.model import Fitted
from controller.fitting.records import held_out
from setilc.report import learned, response
from setilc.report.canvas import BLUE, COLOURS, GREY, RED, Picture, Plot, styled

_MOST_CHANNELS = len(COLOURS)


def picture(model: Fitted) -> Figure:
    """Return a figure with a row for each output."""
    rows = min(len(model.outputs), _MOST_CHANNELS)
    with styled():
        figure = Picture(figsize=(13, 0.3 + 3 * rows), layout="constrained")
        grid = figure.subplots(rows, 3, squeeze=False, width_ratios=[3, 2, 2])
        for i, (fit, gain, phase) in enumerate(grid):
            _fit(fit, model, i)
            _response(gain, phase, model, i)
    return figure


def draw(model: Fitted, path: Path) -> None:
    with styled():
        picture(model).savefig(path, format="png", dpi=100)


def _fit(axes: Axes, model: Fitted, i: int) -> None:
    record, predicted, output = model.records[-1], model.predictions[-1][:, i], model.outputs[i]
    t = np.arange(len(record), dtype=np.float64) * model.sample_time
    measured, skipped = record.y[:, i], len(record) - len(predicted)
    plot = Plot(axes, output.name, output.unit, measured)
    unseen = f"Not fitted: {100 * model.held_out_error[i]:.3g} % error"
    axes.axvspan(t[-held_out(record)], t[-1], color="0.93", label=unseen)
    plot.line(t, measured, "Measured", GREY, lw=1.8)
    plot.line(t[skipped:], predicted, "Model", BLUE, lw=0.8)
    error = measured[skipped:] - predicted + measured.mean()
    plot.line(t[skipped:], error, "Error, about the mean", RED, lw=0.6)
    axes.margins(y=0.2)
    axes.legend(loc="upper left", ncols=4, fontsize=8, columnspacing=1, handlelength=1.2)
    axes.set_xlabel("Time (s)")


def _response(gain: Axes, phase: Axes, model: Fitted, i: int) -> None:
    spectrum = model.spectrum
    limits: list[float] = []
    for j, (channel, colour) in enumerate(zip(model.inputs, COLOURS, strict=False)):
        curve = spectrum.hertz, spectrum.gain[:, i, j], spectrum.error[:, i, j]
        response.draw(gain, phase, learned.response(*curve), f"From {channel.label}", colour)
        limits += gain.get_ylim()
    gain.set_ylim(min(limits), max(limits))
    for axes, name, unit in ((gain, "Gain, with its estimated error", ""), (phase, "Phase", "°")):
        plot = Plot(axes, name, unit, np.ones(1))
        plot.finish("Frequency (Hz)")
