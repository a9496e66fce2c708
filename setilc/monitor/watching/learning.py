"""The error and the largest input by trial, beside the forecast."""

import math

import numpy as np
from PySide6.QtWidgets import QWidget

from controller.problem import learned_channels
from setilc.monitor.plots.curves import first_forecast, foreseen
from setilc.monitor.plots.lines import OTHER, Line, Style, level
from setilc.monitor.plots.panels import Panels, titled
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.record import MENDED, SET_ASIDE, SIMULATED, Record
from setilc.monitor.watching.scene import Scene
from setilc.monitor.widgets import theme
from setilc.report import views
from setilc_core.channels import Channel, shared_unit

MARKS = {
    SIMULATED: ("simulated", Style(theme.SIMULATED, symbol="s")),
    MENDED: ("mended", Style(theme.WARN, symbol="t1")),
    SET_ASIDE: ("set aside", Style(theme.ALARM, symbol="x")),
}


class Learning(QWidget):
    def __init__(self, archive: Archive) -> None:
        super().__init__()
        self._setup, self._forecast = archive.experiment.setup, first_forecast(archive.verdict)
        trials = self._trials = Scale("Trial", whole=True)
        # One largest input says nothing of inputs in different units.
        mixed = len({channel.unit for channel in learned_channels(self._setup)}) > 1
        self.errors = Panels(lambda: Plot(trials, log=True, named_axis=mixed), across=1)
        self.effort = Plot(trials)
        self._drawn: tuple[object, ...] = ()
        self._record: Record | None = None
        """Held so that the identities in `_drawn` are not given to other objects."""
        self.parts = theme.column(self.errors, self.effort, on=self)
        self.effort.setVisible(not mixed)

    def draw(self, scene: Scene, record: Record) -> None:
        here = scene.shown.number if scene.shown else None
        read = id(record.curves), id(record.details), record.learned, record.progress.trials
        if (drawn := (*read, here, scene.outputs, scene.other)) == self._drawn:
            return
        self._drawn, self._record, done = drawn, record, len(record.curves)
        # The axis grows in steps, so that a long run's first trials are not lost in a corner.
        reach = 32 * 2 ** math.ceil(math.log2(max(done / 32, 1)))
        last = max(min(record.progress.trials, reach), done, 2) - 1
        self._trials.span = (-0.03 * last, 1.03 * last)
        for plot, unit, group in self.errors.split(self._setup.outputs, scene.outputs):
            measured = [line for j in group for line in self._measured(scene, record, j)]
            ahead = self._ahead(record, group, last)
            # A forecast without noise falls to rounding error, and would flatten what was measured.
            lowest = np.fmin.reduce(np.concatenate([[np.nan], *(line.y for line in measured)])) - 1
            also = np.fmax(np.concatenate([[], *(line.y for line in ahead)]), lowest)
            title = titled("RMS error", self._setup.outputs, group)
            plot.draw(title, unit, ahead + measured, least_span=1, also=also)
        self._draw_effort(record)

    def _ahead(self, record: Record, group: list[int], last: int) -> list[Line]:
        """Once the model has changed, its own forecast replaces that of validation."""
        forecast, start = self._forecast, 0
        if record.learned is not None:
            forecast, start = record.learned.forecast, record.learned_after
        forecast = forecast[: max(last + 1 - start, 0)]
        return (
            [] if record.progress.replay else foreseen(forecast, self._setup.outputs, group, start)
        )

    def _measured(self, scene: Scene, record: Record, j: int) -> list[Line]:
        details, lines = record.details, []
        if scene.other is not None:
            theirs = views.decades(scene.other.output_rms[:, j])
            lines.append(Line(np.arange(len(theirs), dtype=float), theirs, OTHER, scene.other.name))
        if not len(details):
            return lines
        trials, rms = np.arange(len(details), dtype=float), views.decades(details[:, 3 + j])
        sound, style = details[:, SET_ASIDE] == 0, Style(theme.channel_colour(j))
        whole = views.decades(details[:, 3 + len(self._setup.outputs) + j])
        if not np.array_equal(whole, rms, equal_nan=True):
            faint = Style(theme.dimmed(style.colour, 0.5))
            lines.append(Line(trials[sound], whole[sound], faint, "all samples"))
        lines.append(Line(trials[sound], rms[sound], style, "", self._setup.outputs[j], dots=True))
        for column, (name, style) in MARKS.items():
            marked = details[:, column] == 1
            if marked.any() and not (column == SIMULATED and marked.all()):
                lines.append(Line(trials[marked], rms[marked], style, name))
        if scene.shown is not None:
            here = slice(scene.shown.number, scene.shown.number + 1)
            lines.append(Line(trials[here], rms[here], Style(theme.TEXT), dots=True))
        return lines

    def _draw_effort(self, record: Record) -> None:
        unit, lines = shared_unit(learned_channels(self._setup)), []
        if math.isfinite(ceiling := views.input_ceiling(self._setup)):
            lines.append(level(ceiling, self._trials.span))
        trials, named = np.arange(len(record.curves), dtype=float), Channel("Largest input", unit)
        lines.append(Line(trials, record.curves[:, 2], Style(theme.GOOD), channel=named, dots=True))
        what = "Largest learned input" if self._setup.feedback else "Largest input"
        self.effort.draw(what, unit, lines, also=[0.0])
