"""The first page: the motion on the left, and the learning on the right."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from controller.metrics import Trial
from controller.problem import learned_channels
from setilc.monitor import theme
from setilc.monitor.archive import Archive, Record
from setilc.monitor.lines import LIMIT, REFERENCE, Line, Style, level
from setilc.monitor.plot import Plot, Scale
from setilc.monitor.scene import Scene
from setilc.report import views
from setilc_core.channels import Channel, shared_unit, with_unit
from setilc_core.signals import Array


def titled(what: str, channels: Sequence[Channel], chosen: Sequence[int]) -> str:
    if len(chosen) == 1:
        return f"{what}: {channels[chosen[0]].label}"
    units = dict.fromkeys(channels[j].unit for j in chosen if channels[j].unit)
    return Channel(what, ", ".join(units)).label


class Overview(QWidget):
    def __init__(self, archive: Archive, time: Scale) -> None:
        super().__init__()
        self._experiment, self._lead = archive.experiment, archive.lead
        self._t, self._reference = self._experiment.t, np.asfortranarray(self._experiment.reference)
        self._forecast = views.decades(views.forecast_curve(archive.verdict))
        self.output, self.error = Plot(time, named_axis=False), Plot(time, named_axis=False)
        self.input = Plot(time)
        self._trials = Scale("Trial", whole=True)
        self.learning = Plot(self._trials, log=True, named_axis=False)
        self.effort = Plot(self._trials)
        self._scene: Scene | None = None
        self._curves: Array | None = None
        self._marked: tuple[int | None, int] | None = None

        layout, motion, learning = QHBoxLayout(self), QVBoxLayout(), QVBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        for plot, share in ((self.output, 12), (self.error, 9), (self.input, 10)):
            motion.addWidget(plot, share)
        learning.addWidget(self.learning, 43)
        learning.addWidget(self.effort, 20)
        layout.addLayout(motion, 8)
        layout.addLayout(learning, 5)

    def draw(self, scene: Scene, record: Record) -> None:
        if scene != self._scene:
            self._scene = scene
            self._draw_outputs(scene)
            self._draw_inputs(scene)
        marked = scene.shown.number if scene.shown else None, record.progress.trials
        if record.curves is not self._curves or marked != self._marked:
            self._curves, self._marked = record.curves, marked
            self._draw_learning(record)

    def _draw_outputs(self, scene: Scene) -> None:
        channels, sweep, t = self._experiment.outputs, scene.sweep, self._t
        r = self._reference if sweep or scene.shown is None else scene.shown.r
        live = Trial(sweep.trial, sweep.u, sweep.y, r[: len(sweep.y)]) if sweep else None
        lines = self._limits(channels, scene.outputs, fitted=False)
        lines += self._lines(scene, live, channels, scene.outputs, lambda trial, j: trial.y[:, j])
        for j in scene.outputs:
            named = Channel("reference", channels[j].unit) if len(scene.outputs) == 1 else None
            lines.append(Line(t, r[:, j], REFERENCE, "reference", named))
        self.output.draw(titled("Output", channels, scene.outputs), lines)

        def error(trial: Trial, j: int) -> Array:
            return trial.r[self._lead :, j] - trial.y[self._lead :, j]

        lines = self._lines(scene, live, channels, scene.outputs, error, self._lead)
        self.error.draw(titled("Error", channels, scene.outputs), lines)

    def _draw_inputs(self, scene: Scene) -> None:
        channels, sweep = self._experiment.inputs, scene.sweep
        # Under feedback, what reaches the plant is only known once the trial is stored.
        closed = self._experiment.feedback is not None
        live = None if closed or sweep is None else Trial(sweep.trial, sweep.u, sweep.y, sweep.y)
        lines = self._limits(channels, scene.inputs, fitted=True) + self._lines(
            scene, live, channels, scene.inputs, lambda trial, j: views.applied_input(trial)[:, j]
        )
        what = "Input with feedback" if closed else "Input"
        self.input.draw(titled(what, channels, scene.inputs), lines)

    def _lines(
        self,
        scene: Scene,
        live: Trial | None,
        channels: Sequence[Channel],
        chosen: Sequence[int],
        signal: Callable[[Trial, int], Array],
        start: int = 0,
    ) -> list[Line]:
        stacks = []
        for j in chosen:
            layers = list(scene.layers(j, swept=live is not None))
            if live is not None:
                layers.append((live, Style(theme.channel_colour(j)), f"trial {live.number}"))
            stack = []
            for i, (trial, style, name) in enumerate(layers, start=1):
                y, read = signal(trial, j), channels[j] if i == len(layers) else None
                key = name if j == chosen[0] else ""
                stack.append(Line(self._t[start : start + len(y)], y, style, key, read))
            stacks.append(stack)
        return [line for layer in zip(*stacks, strict=True) for line in layer]

    def _limits(
        self, channels: Sequence[Channel], chosen: Sequence[int], fitted: bool
    ) -> list[Line]:
        """A limit of one channel among several takes that channel's colour."""
        owners: dict[float, list[int]] = {}
        for j in chosen:
            for value in filter(math.isfinite, (channels[j].min, channels[j].max)):
                owners.setdefault(value, []).append(j)
        lines = []
        for value, (j, *others) in owners.items():
            shared = others or len(chosen) == 1
            style = LIMIT if shared else Style(theme.channel_colour(j), 1.0, dashed=True)
            lines.append(level(value, self.output.scale.span, style, fitted))
        return lines

    def _draw_learning(self, record: Record) -> None:
        curves, setup = record.curves, self._experiment.setup
        trials = np.arange(len(curves), dtype=float)
        # The axis grows in steps, so that a long run's first trials are not lost in a corner.
        reach = 32 * 2 ** math.ceil(math.log2(max(len(curves) / 32, 1)))
        last = max(min(record.progress.trials, reach), len(curves), 2) - 1
        self._trials.span = span = (-0.02 * last, 1.02 * last)

        unit, forecast = shared_unit(setup.outputs), self._forecast[: last + 1]
        foreseen = Style(theme.QUIET, 1.0, dashed=True)
        ahead, rms = np.arange(len(forecast), dtype=float), views.decades(curves[:, 1])
        lines = [
            Line(ahead, forecast, foreseen, "forecast", Channel("Forecast", unit), fitted=False),
            Line(trials, rms, Style(theme.GOOD), "measured", Channel("Measured", unit), dots=True),
        ]
        if record.shown is not None:
            here = slice(record.shown.number, record.shown.number + 1)
            lines.append(Line(trials[here], rms[here], Style(theme.TEXT), dots=True))
        # A forecast without noise falls to rounding error, and would flatten what was measured.
        lowest = np.fmin.reduce(rms) - 1 if len(rms) else -np.inf
        title = with_unit("RMS error", setup.outputs)
        self.learning.draw(title, lines, least_span=1, also=np.maximum(forecast, lowest))

        learned = learned_channels(setup)
        named = Channel("Largest input", shared_unit(learned))
        lines = []
        if math.isfinite(ceiling := views.input_ceiling(setup)):
            lines.append(level(ceiling, span, LIMIT))
        lines.append(Line(trials, curves[:, 2], Style(theme.GOOD), channel=named, dots=True))
        what = "Largest learned input" if setup.feedback else "Largest input"
        self.effort.draw(with_unit(what, learned), lines, also=[0.0])
