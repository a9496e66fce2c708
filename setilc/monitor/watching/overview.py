"""The first page: the motion on the left, and the learning on the right."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from PySide6.QtWidgets import QBoxLayout, QWidget

from controller.metrics import Trial
from setilc.monitor.plots.curves import limits
from setilc.monitor.plots.lines import REFERENCE, Line, Style
from setilc.monitor.plots.panels import Panels, by_unit, titled
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.learning import Learning
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.scene import Scene, last_period
from setilc.monitor.widgets import theme
from setilc.report import views
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.wrapping import unwrap

CROSSING = Style(theme.ALARM, symbol="x")


class Overview(QWidget):
    def __init__(self, archive: Archive, time: Scale) -> None:
        super().__init__()
        self._experiment, self._counted, self._time = archive.experiment, archive.counted, time
        self._t, self._reference = self._experiment.t, np.asfortranarray(self._experiment.reference)
        self.output = Panels(lambda: Plot(time, named_axis=False))
        self.error = Panels(lambda: Plot(time, named_axis=False))
        self.input = Panels(lambda: Plot(time))
        self.learning = Learning(archive)
        self._scene: Scene | None = None
        self._pair, self._motion = theme.column(self.output, self.error), theme.column()
        self._motion.addLayout(self._pair)
        self._motion.addWidget(self.input)
        theme.row((self._motion, 2), (self.learning, 1), on=self)

    def _arrange(self, scene: Scene) -> None:
        """Up to two units stand side by side. More get a row each: output, error and learning."""
        rows = len(by_unit(self._experiment.outputs, scene.outputs)) > 2
        directions = QBoxLayout.Direction
        self._pair.setDirection(directions.LeftToRight if rows else directions.TopToBottom)
        self.output.across = self.error.across = 1 if rows else 2
        above, below = (11, 4) if rows else (21, 10)
        for layout, shares in (
            (self._pair, (1, 1) if rows else (4, 3)),
            (self._motion, (above, below)),
            (self.learning.parts, (above, below)),
        ):
            for i, share in enumerate(shares):
                layout.setStretch(i, share)

    def draw(self, scene: Scene, record: Record) -> None:
        if scene != self._scene:
            if self._scene is None or scene.outputs != self._scene.outputs:
                self._arrange(scene)
            self._scene, live = scene, None
            if scene.sweep is not None:
                y = unwrap(scene.sweep.y, self._experiment.outputs, self._reference[0])
                part = last_period(replace(scene.sweep, y=y), len(self._t))
                live = Trial(part.trial, part.u, part.y, self._reference[: len(part.y)])
            self._draw_outputs(scene, live)
            self._draw_inputs(scene, live)
        self.learning.draw(scene, record)

    def _draw_outputs(self, scene: Scene, live: Trial | None) -> None:
        channels, t, counted = self._experiment.outputs, self._t, self._counted
        r = self._reference if live or scene.shown is None else scene.shown.r

        def output(trial: Trial, j: int) -> tuple[Array, Array]:
            return scene.times(trial, t)[: len(trial.y)], trial.y[:, j]

        def error(trial: Trial, j: int) -> tuple[Array, Array]:
            x, y = output(trial, j)
            return x[counted.lead :], (trial.r[:, j] - y)[counted.lead :]

        for plot, unit, group in self.output.split(channels, scene.outputs):
            lines = limits(channels, group, self._time.span)
            lines += scene.lines(channels, group, output, live)
            named = Channel("reference", unit) if len(group) == 1 else None
            lines += [Line(t, r[:, j], REFERENCE, "reference", named) for j in group]
            lines += _crossings(t, live, channels, group) if live else []
            plot.draw(titled("Output", channels, group), unit, lines, shaded=counted.spans(group))
        for plot, unit, group in self.error.split(channels, scene.outputs):
            lines = scene.lines(channels, group, error, live)
            if counted.weighted:
                counts = counted.of(group)[counted.lead :]
                lines = [_fitted_to(counts, line) for line in lines]
            plot.draw(titled("Error", channels, group), unit, lines, shaded=counted.spans(group))

    def _draw_inputs(self, scene: Scene, live: Trial | None) -> None:
        channels = self._experiment.inputs
        # Under feedback, what reaches the plant is only known once the trial is stored.
        closed = self._experiment.feedback is not None

        def applied(trial: Trial, j: int) -> tuple[Array, Array]:
            return scene.times(trial, self._t)[: len(trial.u)], views.applied_input(trial)[:, j]

        for plot, unit, group in self.input.split(channels, scene.inputs):
            lines = limits(channels, group, self._time.span)
            lines += scene.lines(channels, group, applied, None if closed else live)
            what = "Input with feedback" if closed else "Input"
            plot.draw(titled(what, channels, group), unit, lines)


def _fitted_to(counts: NDArray[np.bool_], line: Line) -> Line:
    """An error that does not count may be far larger, and would flatten the one that does."""
    return replace(line, counts=counts[: len(line.x)]) if len(line.x) <= len(counts) else line


def _crossings(t: Array, live: Trial, channels: Sequence[Channel], group: list[int]) -> list[Line]:
    """Mark where each output first passed a limit."""
    lines = []
    for j in group:
        y = live.y[:, j]
        if len(past := np.flatnonzero((y < channels[j].min) | (y > channels[j].max))[:1]):
            lines.append(Line(t[past], y[past], CROSSING, "crossing"))
    return lines
