"""Plots of a run's signals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.metrics import Trial
from controller.store.reader import Partial
from controller.transform import Transform
from setilc.overview import crossing
from setilc.report import history, views
from setilc.report.canvas import BINS, BLUE, COLOURS, GREY, INK, ORANGE, RED, Plot, panels
from setilc.stored import StoredRun
from setilc_core.signals import Array

MOST_CHANNELS = 4


class Figures:
    """They compare the first trial that was believed with the best one.

    If no input did better than the first, the latest shows what was tried.
    """

    def __init__(self, run: StoredRun) -> None:
        # A live run goes on growing, so all plots are about the trials that are there now.
        best, self.metrics = run.best_trial, list(run.reader.metrics())
        first = next((m.trial for m in self.metrics if m.learned_from), 0)
        self.replay = bool(run.reader.progress().replay)
        if not (run.improved or self.replay):
            sound = (
                m.trial for m in self.metrics if m.learned_from and m.max_error < views.LARGEST
            )
            best = max(sound, default=best)
        self.run, self.first, self.later = run, run.chosen(first), run[best or 0]
        self.has_learned = run.improved and not self.replay
        self._t, self._outputs = run.t, run.experiment.outputs
        self.counted = views.Counted(run.experiment, run.verdict)
        self._lead = self.counted.lead
        self._pair = [(self.first, f"Trial {first}", ORANGE)] * (first != self.later.number)
        praise = " (best)" if self.has_learned else " (a probe)" * self.metrics[best or 0].probe
        self._pair.append((self.later, f"Trial {self.later.number}{praise}", BLUE))

    def summary(self) -> Figure:
        """Return the error by trial, each output's tracking and error, and each input."""
        outputs = range(min(len(self._outputs), MOST_CHANNELS))
        inputs = range(min(len(self.run.experiment.inputs), MOST_CHANNELS))
        learned = range(min(len(self.run.inputs), MOST_CHANNELS) * self.has_learned)
        by_trial = history.room(self.run)
        figure, axes = panels(2 * len(outputs) + len(inputs) + len(learned) + by_trial, 2.6)
        rest = iter(axes[by_trial:])
        history.draw(axes, self.run, self.metrics)
        for j in outputs:
            self._tracking(next(rest), j)
            self._error(next(rest), j)
        for draw, channels in ((self._input, inputs), (self._correction, learned)):
            for j in channels:
                draw(next(rest), j)
        if self.run.simulated:
            figure.suptitle("SIMULATED", color=RED, weight="bold")
        return figure

    def output(self, j: int, rows: Array, shown: range) -> Figure:
        """Return one output's tracking, error, error spectrum and error map."""
        figure, (tracking, error, spectrum, image) = panels(4, 2.7)
        self._tracking(tracking, j)
        self._error(error, j)
        self._spectrum(spectrum, j)
        t, plot = self._t, Plot(image, "Size of the error", self._outputs[j].unit, rows[:, :, j])
        levels, low, high = views.map_levels(rows[:, :, j] * plot.factor)
        drawn = image.imshow(
            10**levels,
            norm=LogNorm(10**low, 10**high),
            extent=(t[self._lead], t[-1] + t[1], -0.5, len(shown) * shown.step - 0.5),
            origin="lower",
            aspect="auto",
            interpolation="none",
        )
        figure.colorbar(drawn, ax=image, pad=0.02)
        plot.shade(self.counted.spans([j]), label="", zorder=1)
        image.grid(False)
        image.set_ylabel("Trial")
        image.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        plot.finish()
        return figure

    def inputs(self, chosen: Sequence[int], corrections: bool) -> Figure:
        figure, axes = panels(len(chosen), 2.7)
        for each, j in zip(axes, chosen, strict=True):
            (self._correction if corrections else self._input)(each, j)
        return figure

    def set_channels(self, transform: Transform) -> Figure:
        figure, axes = panels(2, 2.9)
        t, titles = self._t[: transform.steps], ("Learning channels", "Frozen channels")
        splits = zip(transform.split(self.first.u), transform.split(self.later.u), strict=True)
        names = [f"Trial {trial.number}" for trial in (self.first, self.later)]
        for each, title, (before, after) in zip(axes, titles, splits, strict=True):
            plot = Plot(each, title, "", after)
            for j in range(min(after.shape[1], len(COLOURS))):
                plot.line(t, before[:, j], names[0] * (not j), COLOURS[j], lw=4, alpha=0.25)
                plot.line(t, after[:, j], names[1] * (not j), COLOURS[j])
            # Rounding in a frozen channel would otherwise fill the plot.
            size = 0.05 * min(float(np.abs(self.later.u).max()), views.LARGEST)
            each.set_ylim(min(each.get_ylim()[0], -size), max(each.get_ylim()[1], size))
            plot.finish()
        return figure

    def flawed(self, trial: Trial) -> Figure:
        """Return a recording as it came, and what was made of it."""
        figure, axes = panels(min(len(self._outputs), MOST_CHANNELS), 2.4)
        for j, each in enumerate(axes):
            channel, y = self._outputs[j], trial.y[:, j]
            plot = Plot(
                each, f"{channel.name} in trial {trial.number}", channel.unit, trial.r[:, j]
            )
            plot.line(self._t, y, "Recorded", RED, lw=1)
            if trial.bridged is not None:
                plot.line(self._t, trial.bridged[:, j], "Bridged", BLUE)
            plot.line(self._t, trial.r[:, j], "Reference", INK, ls="--", lw=1)
            plot.finish()
        return figure

    def _look(self, trial: Trial) -> dict[str, Any]:
        """The first trial is dotted and on top, so that it shows even where the two coincide."""
        return {} if trial.number == self.later.number else {"ls": ":", "lw": 1.8, "zorder": 2.1}

    def _tracking(self, axes: Axes, j: int) -> None:
        channel, r = self._outputs[j], self.later.r[:, j]
        plot = Plot(axes, channel.name, channel.unit, r, self.later.believed[:, j])
        for trial, name, colour in self._pair:
            plot.line(self._t, trial.believed[:, j], name, colour, **self._look(trial))
        plot.line(self._t, r, "Reference", INK, ls="--", lw=1)
        plot.shade(self.counted.spans([j]))
        plot.finish()

    def _error(self, axes: Axes, j: int) -> None:
        channel, counted = self._outputs[j], self.counted.error(self.later)[:, j]
        plot = Plot(
            axes, f"Error of {channel.name} in trial {self.later.number}", channel.unit, counted
        )
        e = (self.later.r - self.later.believed)[self._lead :, j]
        plot.line(self._t[self._lead :], e, "", BLUE, lw=1)
        # An error that does not count may be far larger, and would flatten the one that does.
        if self.counted.weighted and 0 < (size := np.abs(counted).max()) < views.LARGEST:
            axes.set_ylim(-1.3 * size * plot.factor, 1.3 * size * plot.factor)
        plot.shade(self.counted.spans([j]))
        plot.finish()

    def _spectrum(self, axes: Axes, j: int) -> None:
        errors = [self.counted.error(trial)[:, [j]] for trial, _, _ in self._pair]
        spectra = [views.spectrum(e, self.run.experiment.sample_time) for e in errors]
        plot = Plot(axes, "Error spectrum", self._outputs[j].unit, spectra[0][1])
        for (hertz, amplitude), (_, name, colour) in zip(spectra, self._pair, strict=True):
            x, y = views.envelope(np.log10(hertz), amplitude[:, 0], BINS)
            plot.log(10**x, y, name, colour, lw=1)
        if len(errors[0]) > 1:
            axes.set_xscale("log")
        plot.finish("Frequency (Hz)")

    def _input(self, axes: Axes, j: int) -> None:
        channel = self.run.experiment.inputs[j]
        plot = Plot(axes, channel.name, channel.unit, views.applied_input(self.later)[:, j])
        for trial, name, colour in self._pair:
            plot.line(self._t, views.applied_input(trial)[:, j], name, colour, **self._look(trial))
        plot.limits(channel.min, channel.max)
        plot.finish()

    def _correction(self, axes: Axes, j: int) -> None:
        channel, change = self.run.inputs[j], (self.later.u - self.run[0].u)[:, j]
        plot = Plot(axes, f"Learned correction of {channel.name}", channel.unit, change)
        plot.line(self._t, change, "", BLUE)
        plot.finish()


def cut_short(run: StoredRun, partial: Partial) -> Figure:
    """Return the output that crossed its limit, up to the crossing, beside the inputs."""
    outputs, breach = run.experiment.outputs, crossing(partial, run.experiment.outputs)
    sample, j = breach or (None, 0)
    t = (
        np.arange(max(len(partial.u), len(partial.y)), dtype=np.float64)
        * run.experiment.sample_time
    )
    inputs = run.inputs[: MOST_CHANNELS - 1]
    figure, (axes, *others) = panels(1 + len(inputs), 2.7)
    y, channel = partial.y[:, j], outputs[j]
    plot = Plot(axes, channel.name, channel.unit, y)
    plot.line(t[: len(y)], y, "Recorded", BLUE)
    # A periodic motion is many periods long.
    if len(t) == run.experiment.samples:
        plot.line(t, run.experiment.reference[:, j], "Reference", INK, ls="--", lw=1)
    if sample is not None:
        plot.limits(channel.max if y[sample] > channel.max else channel.min)
        plot.points(t[[sample]], y[[sample]], "Crossing", RED, "o")
    plot.finish()
    for each, channel, u in zip(others, inputs, partial.u.T, strict=False):
        plot = Plot(each, channel.name, channel.unit, u)
        if len(y) < len(u):
            plot.line(t[: len(u)], u, "Not played", GREY, lw=1)
        plot.line(t[: len(u)][: len(y)], u[: len(y)], "Played", BLUE)
        plot.finish()
    return figure
