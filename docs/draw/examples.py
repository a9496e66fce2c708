"""Plots of the runs that the README, the tutorial and the task pages make."""

import re
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from saving import DOCS, save

import setilc
from setilc.report.canvas import BLUE, COLOURS, INK, ORANGE, Plot, panels, styled


def by_trial(axes: Axes, name: str, unit: str, rms: np.ndarray) -> None:
    plot = Plot(axes, name, unit, rms)
    plot.log(np.arange(len(rms)), rms, "", BLUE, marker="o", ms=4)
    plot.finish("Trial")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.margins(x=0.03)


def over_time(axes: Axes, run: setilc.Run, name: str, unit: str, *lines: tuple) -> None:
    """Each line is a signal, its label and its colour. A reference is black, and dashed."""
    plot = Plot(axes, name, unit, *(signal for signal, _, _ in lines))
    for signal, label, colour in lines:
        plot.line(run.t, signal, label, colour, ls="--" if colour == INK else "-")
    plot.finish()


def stage(run: setilc.Run) -> Figure:
    figure, (move, errors, learning) = panels(3, 2.5, across=3)
    first, best = run[0], run[run.best_trial]
    over_time(move, run, "The move", "m", (best.y[:, 0], "", BLUE))
    pair = (first.e[:, 0], "Trial 0", ORANGE), (best.e[:, 0], f"Trial {best.number}", BLUE)
    over_time(errors, run, "Its error", "m", *pair)
    by_trial(learning, "RMS error", "m", run.rms_error)
    return figure


def scan(run: setilc.Run) -> Figure:
    figure, (learning, position, drive) = panels(3, 2.5, across=3)
    flanks, best = np.abs(np.cos(2 * np.pi * 25 * run.t)) > 0.3, run[run.best_trial]
    rms = np.sqrt(np.mean(run.e[:, flanks, 0] ** 2, axis=1))
    by_trial(learning, "RMS error on the flanks", "µm", rms)
    pair = (best.y[:, 0], f"Trial {best.number}", BLUE), (best.r[:, 0], "Reference", INK)
    over_time(position, run, "Position", "µm", *pair)
    over_time(drive, run, "Learned drive", "V", (best.u[:, 0], "", BLUE))
    return figure


def heater(run: setilc.Run) -> Figure:
    figure, (learning, outputs, inputs) = panels(3, 2.5, across=3)
    best = run[run.best_trial]
    by_trial(learning, "RMS error", "°C", run.rms_error)
    for axes, name, signal, channels in (
        (outputs, f"Trial {best.number}", best.y, run.experiment.outputs),
        (inputs, "Learned inputs", best.u, run.experiment.inputs),
    ):
        lines = zip(signal.T, (channel.name for channel in channels), COLOURS, strict=False)
        over_time(axes, run, name, channels[0].unit, *lines)
    return figure


def main() -> None:
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, styled():
        tutorial = Path(folder, "my_stage.yaml")
        tutorial.write_text(re.search(r"# my_stage.yaml\n[^`]*", page)[0], encoding="utf-8")
        for name, experiment, draw in (
            ("stage", "unknown-stage", stage),
            ("tutorial", tutorial, setilc.Run.plot),
            ("scan", "piezo", scan),
            ("heater", "heater", heater),
        ):
            with setilc.run(experiment, Path(folder, f"{name}.ilc")) as run:
                save(draw(run), name)
