"""A picture of a model: its fit to a record, and its frequency response."""

import warnings
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.fitting.model import Identified
from controller.fitting.records import held_out

_MOST_CHANNELS = 8


def draw(model: Identified, path: Path) -> None:
    """Write a PNG with a row for each output."""
    rows = min(len(model.outputs), _MOST_CHANNELS)
    # A dollar sign in a name is no formula, and a letter that the font lacks is no error.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(15, 0.8 + 3 * rows), layout="constrained")
        grid = figure.subplots(rows, 3, squeeze=False, sharex="col", width_ratios=[3, 2, 2])
        for i, (fit, gain, phase) in enumerate(grid):
            _fit(fit, model, i)
            _response(gain, phase, model, i)
        grid[0, 0].legend(loc="upper left", ncols=4, fontsize="small")
        grid[0, 1].legend(fontsize="small")
        grid[0, 1].set_title("Gain, with its estimated error dotted")
        grid[0, 2].set_title("Phase (°)")
        for axes, label in zip(grid[-1], ("time (s)", *["frequency (Hz)"] * 2), strict=True):
            axes.set_xlabel(label)
        figure.savefig(path, format="png", dpi=100)


def _fit(axes: Axes, model: Identified, i: int) -> None:
    record, predicted = model.records[-1], model.predictions[-1][:, i]
    t = np.arange(len(record)) * model.sample_time
    measured, skipped = record.y[:, i], len(record) - len(predicted)
    axes.axvspan(t[-held_out(record)], t[-1], color="0.92", label="not fitted")
    axes.plot(t, measured, color="0.55", linewidth=1.6, label="measured")
    axes.plot(t[skipped:], predicted, color="C0", linewidth=0.8, label="model")
    error = measured[skipped:] - predicted + measured.mean()
    axes.plot(t[skipped:], error, color="C3", linewidth=0.6, label="error, about the mean")
    axes.margins(x=0, y=0.15)
    axes.set_ylabel(model.outputs[i].label)
    axes.set_title(f"Free run: {100 * model.held_out_error[i]:.3g} % error where not fitted")


def _response(gain: Axes, phase: Axes, model: Identified, i: int) -> None:
    spectrum = model.spectrum
    for j, channel in enumerate(model.inputs[:_MOST_CHANNELS]):
        response, colour = spectrum.gain[:, i, j], f"C{j}"
        gain.loglog(spectrum.hertz, np.abs(response), color=colour, label=f"from {channel.label}")
        gain.loglog(spectrum.hertz, spectrum.error[:, i, j], ":", color=colour)
        phase.semilogx(spectrum.hertz, np.degrees(np.unwrap(np.angle(response))), color=colour)
    peak = np.abs(spectrum.gain[:, i]).max()
    gain.set_ylim(bottom=max(gain.get_ylim()[0], 1e-4 * peak))
    for axes in (gain, phase):
        axes.grid(alpha=0.3)
        # The default labels of a logarithmic axis are formulas.
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    gain.yaxis.set_major_formatter("{x:g}")
    gain.yaxis.set_minor_formatter("")
