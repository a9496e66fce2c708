"""The report's plots. Each is an SVG image inside the page."""

import base64
import io
import math
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.metrics import Trial
from controller.transform import Transform
from setilc.report import views
from setilc.stored import StoredRun
from setilc_core.channels import Channel, with_unit
from setilc_core.signals import Array

BLUE, ORANGE, RED, INK, GREY = "#0072b2", "#e69f00", "#d55e00", "#1d2530", "#8a94a0"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", ORANGE, "#56b4e9", INK, GREY)
WIDTH, BINS = 10, 500
STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.xmargin": 0,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "setilc",
}


def as_image(figure: Figure) -> str:
    svg = io.BytesIO()
    with warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def learning(run: StoredRun, curves: Array, best: int) -> Figure:
    figure, (errors, inputs) = _row(2, 3.2)
    trials, marker = np.arange(len(curves), dtype=float), "o" * (len(curves) <= 60)
    forecast = views.forecast_curve(run.verdict)[: max(len(curves), 2)]
    _log(errors, np.arange(len(forecast), dtype=float), forecast, "Forecast RMS", GREY, ls="--")
    _log(errors, trials, curves[:, 0], "Largest", ORANGE, marker=marker, ms=3)
    _log(errors, trials, curves[:, 1], "RMS", BLUE, marker=marker, ms=3)
    best_point = trials[best : best + 1], curves[best : best + 1, 1]
    _log(errors, *best_point, "Best", INK, marker="D", ls="", mfc="none", clip_on=False)
    _line(inputs, trials, curves[:, 2], "", BLUE, marker=marker, ms=3)
    if math.isfinite(ceiling := views.input_ceiling(run.experiment.setup)):
        inputs.axhline(ceiling, color=RED, ls=":", label="Limit")
    inputs.set_ylim(bottom=0)
    _label(errors, with_unit("Error", run.experiment.outputs), "Trial")
    _label(inputs, with_unit("Largest input", run.inputs), "Trial")
    for axes in (errors, inputs):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.margins(x=0.02)
    return figure


def output(run: StoredRun, j: int, first: Trial, best: Trial, rows: Array, shown: range) -> Figure:
    """Return one output's tracking, error, error spectrum and error map."""
    figure = Figure(figsize=(WIDTH, 5.4), layout="constrained")
    tracking, error, spectrum, image = figure.subplots(2, 2).flat
    channel, t, lead = run.experiment.outputs[j], run.t, run.verdict.relative_degree or 0
    for trial, name, colour in _pair(first, best):
        _line(tracking, t, trial.y[:, j], name, colour)
        hertz, amplitude = views.spectrum(trial.e[lead:, [j]], run.experiment.sample_time)
        x, y = views.envelope(np.log10(hertz), amplitude[:, 0], BINS)
        _log(spectrum, 10**x, y, name, colour, lw=1)
    _line(tracking, t, best.r[:, j], "Reference", INK, ls="--", lw=1)
    _line(error, t[lead:], best.e[lead:, j], "", BLUE, lw=1)
    if len(t) - lead > 1:
        spectrum.set_xscale("log")
    levels, low, high = views.map_levels(rows[:, :, j])
    drawn = image.imshow(
        10**levels,
        norm=LogNorm(10**low, 10**high),
        extent=(t[lead], t[-1] + t[1], -0.5, len(shown) * shown.step - 0.5),
        origin="lower",
        aspect="auto",
        interpolation="none",
    )
    figure.colorbar(drawn, ax=image, pad=0.02)
    image.grid(False)
    image.set_ylabel("Trial")
    image.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _label(tracking, channel.label)
    _label(error, with_unit(f"Error of trial {best.number}", [channel]))
    _label(spectrum, with_unit("Error spectrum", [channel]), "Frequency (Hz)")
    _label(image, with_unit("Size of the error", [channel]))
    return figure


def inputs(run: StoredRun, chosen: Sequence[int], first: Trial, best: Trial) -> Figure:
    figure, panels = _row(len(chosen), 2.7)
    for axes, j in zip(panels, chosen, strict=True):
        channel: Channel = run.experiment.inputs[j]
        for trial, name, colour in _pair(first, best):
            _line(axes, run.t, views.applied_input(trial)[:, j], name, colour)
        for i, limit in enumerate(filter(math.isfinite, (channel.min, channel.max))):
            axes.axhline(limit, color=RED, ls=":", label="" if i else "Limit")
        _label(axes, channel.label)
    return figure


def set_channels(run: StoredRun, transform: Transform, first: Trial, best: Trial) -> Figure:
    figure, panels = _row(2, 2.9)
    t, titles = run.t[: transform.steps], ("Learning channels", "Frozen channels")
    splits = zip(transform.split(first.u), transform.split(best.u), strict=True)
    for axes, title, (before, after) in zip(panels, titles, splits, strict=True):
        for j in range(min(after.shape[1], len(COLOURS))):
            _line(axes, t, before[:, j], "" if j else "Trial 0", COLOURS[j], lw=4, alpha=0.25)
            _line(axes, t, after[:, j], "" if j else f"Trial {best.number}", COLOURS[j])
        # Rounding in a frozen channel would otherwise fill the plot.
        size = 0.05 * min(float(np.abs(best.u).max()), views.LARGEST)
        axes.set_ylim(min(axes.get_ylim()[0], -size), max(axes.get_ylim()[1], size))
        _label(axes, title)
    return figure


def _pair(first: Trial, best: Trial) -> list[tuple[Trial, str, str]]:
    earlier = [(first, "Trial 0", ORANGE)] * (best.number > 0)
    return [*earlier, (best, f"Trial {best.number} (best)", BLUE)]


def _row(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False).flat)


def _line(axes: Axes, x: Array, y: Array, name: str, colour: str, **style: object) -> None:
    points = views.envelope(x, np.where(np.abs(y) < views.LARGEST, y, np.nan), BINS)
    axes.plot(*points, label=name, color=colour, **style)  # type: ignore[arg-type]


def _log(axes: Axes, x: Array, y: Array, name: str, colour: str, **style: object) -> None:
    if np.isfinite(levels := views.decades(y)).any():
        axes.set_yscale("log")
        _line(axes, x, 10**levels, name, colour, **style)


def _label(axes: Axes, title: str, below: str = "Time (s)") -> None:
    # A name with dollar signs is not a formula.
    axes.set_title(title if len(title) <= 50 else title[:49] + "…", parse_math=False)
    axes.set_xlabel(below)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="best", fontsize=8)
