"""Plots by trial: the error as it was forecast, and as it came."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.metrics import Metrics
from controller.validation.verdict import Verdict
from setilc import wording
from setilc.report import views
from setilc.report.canvas import BLUE, COLOURS, GREY, INK, ORANGE, RED, Plot, panels
from setilc.stored import StoredRun
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Array


def forecast(verdict: Verdict, outputs: Sequence[Channel]) -> Figure:
    if verdict.forecast is None:
        raise InputError("This verdict has no forecast to plot. Its findings say why.")
    groups = wording.by_unit(outputs)
    figure, axes = panels(len(groups), 3.2)
    for each, group in zip(axes, groups, strict=True):
        curve = wording.forecast_of(verdict.forecast, group, outputs)
        name = "Forecast RMS error" + f" of {group.name}" * (len(groups) > 1)
        plot = Plot(each, name, group.unit, curve)
        plot.log(_count(curve), curve, "", BLUE, marker="o" * (len(curve) <= 60), ms=3)
        _finish(plot)
    return figure


def learning(run: StoredRun, metrics: Sequence[Metrics]) -> Figure:
    figure, axes = panels(room(run), 3.2)
    draw(axes, run, metrics)
    return figure


def room(run: StoredRun) -> int:
    """Return how many axes `draw` takes: one for each unit of error, and one for the input."""
    return len(wording.by_unit(run.experiment.outputs)) + wording.one_unit(run.inputs)


def draw(axes: Sequence[Axes], run: StoredRun, metrics: Sequence[Metrics]) -> None:
    for each, group in zip(axes, wording.by_unit(run.experiment.outputs), strict=False):
        _errors(each, run, metrics, group)
    if wording.one_unit(run.inputs):
        largest = np.array([m.max_input for m in metrics])
        ceiling = views.input_ceiling(run.experiment.setup)
        plot = Plot(axes[room(run) - 1], "Largest input", run.inputs[0].unit, largest)
        plot.line(_count(largest), largest, "", BLUE, marker="o" * (len(largest) <= 60), ms=3)
        plot.axes.update_datalim([(0, 0)])
        plot.axes.autoscale_view()
        plot.limits(ceiling)
        plot.axes.set_ylim(bottom=0)
        _finish(plot)


def _errors(axes: Axes, run: StoredRun, metrics: Sequence[Metrics], group: wording.Column) -> None:
    outputs, replay = run.experiment.outputs, run.reader.progress().replay
    alone, look = wording.one_unit(outputs), {"marker": "o" * (len(metrics) <= 60), "ms": 3}
    rms, kept = (
        np.array([group.rms(m.weighted_rms) for m in metrics]),
        _where(metrics, "learned_from"),
    )
    trials = _count(rms)
    plot = Plot(axes, "Error" if alone else f"Error of {group.name}", group.unit, rms[kept])
    if run.verdict.forecast is not None and not replay:
        curve = wording.forecast_of(run.verdict.forecast, group, outputs)[: max(len(rms), 2)]
        plot.log(_count(curve), curve, "Forecast RMS", GREY, ls="--")
    if weighted := any(m.counted_rms for m in metrics):
        whole = np.array([group.rms(m.output_rms) for m in metrics])
        plot.log(trials[kept], whole[kept], "RMS of all samples", ORANGE, **look)
    elif alone:
        largest = np.array([m.max_error for m in metrics])
        plot.log(trials[kept], largest[kept], "Largest", ORANGE, **look)
    plot.log(trials[kept], rms[kept], "RMS" + " where it counts" * weighted, BLUE, **look)
    if 1 < len(group.members) <= wording.MOST_COLUMNS:
        for i, colour in zip(group.members, COLOURS[2:4] + COLOURS[5:], strict=False):
            own = np.array([m.weighted_rms[i] for m in metrics])
            plot.log(
                trials[kept],
                own[kept],
                f"RMS of {textwrap.fill(outputs[i].name, 40)}",
                colour,
                lw=0.9,
            )
    if (learned := run.learned) is not None:
        curve = np.array([group.rms(each) for each in learned.forecast])
        plot.log(
            len(rms) + _count(curve),
            curve,
            "Renewed forecast",
            ORANGE if weighted else BLUE,
            ls=":",
        )
    # A forecast without noise falls to rounding error, and would flatten what was measured.
    lowest = plot.factor * rms[kept].min(initial=np.inf) / 30
    if 0 < axes.get_ylim()[0] < lowest < views.LARGEST:
        axes.set_ylim(lowest, 2 * axes.dataLim.ymax)
    simulated = np.array([source.simulated for source in run.reader.sources()[: len(rms)]])
    for marked, name, colour, marker in (
        (~kept, "Set aside", RED, "x"),
        (kept & _where(metrics, "mended"), "Mended", RED, "^"),
        (simulated & ~simulated.all(), "Simulated", GREY, "s"),
        (trials == (run.best_trial if run.improved and not replay else None), "Best", INK, "D"),
    ):
        plot.points(trials[marked], rms[marked], name, colour, marker)
    _finish(plot)


def _where(metrics: Sequence[Metrics], name: str) -> np.typing.NDArray[np.bool_]:
    return np.array([getattr(each, name) for each in metrics], dtype=bool)


def _count(curve: Array) -> Array:
    return np.arange(len(curve), dtype=np.float64)


def _finish(plot: Plot) -> None:
    plot.finish("Trial")
    plot.axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    plot.axes.margins(x=0.02)
