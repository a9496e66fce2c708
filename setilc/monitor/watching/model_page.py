"""What the run has learned of its rig: in words, as a frequency response, and as curves."""

import numpy as np
from PySide6.QtWidgets import QComboBox, QWidget

from controller.adapting.learned import LearnedModel
from setilc.monitor.plots.lines import FORESEEN, Line, Style
from setilc.monitor.plots.panels import Panels
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.scene import Scene
from setilc.monitor.widgets import theme
from setilc.report import learned as shapes
from setilc.report import views
from setilc_core.channels import Channel
from setilc_core.units import amount

LEARNED, BAND = Style(theme.GOOD), Style(theme.dimmed(theme.GOOD), 8)
DECADES = 5
"""The most that the gain's axis spans."""


class ModelPage(QWidget):
    def __init__(self, archive: Archive) -> None:
        super().__init__()
        self._experiment = experiment = archive.experiment
        self._inputs, self._outputs = experiment.problem.channels, experiment.outputs
        self._frequency = Scale("Frequency", "Hz", log=True)
        self.gain = Plot(self._frequency, log=True, named_axis=False)
        self.phase = Plot(self._frequency)
        self.curves = Panels(lambda: Plot(Scale("")), across=2)
        self.sentence = theme.label("sentence", wrap=True)
        self.noise = theme.label("caption", wrap=True)
        self.input, self.output = QComboBox(), QComboBox()
        for box, word, channels in (
            (self.input, "From", self._inputs),
            (self.output, "To", self._outputs),
        ):
            box.setAccessibleName(word)
            box.addItems([f"{word} {channel.name}" for channel in channels])
            box.setMaximumWidth(300)
        words = theme.column(self.sentence, self.noise)
        top = theme.card(theme.row((words, 1), theme.column(self.input, self.output)))
        response = theme.column((self.gain, 3), (self.phase, 2))
        theme.column(top, (theme.row((response, 1), (self.curves, 1)), 1), on=self)
        for box in (self.input, self.output):
            box.setVisible(box.count() > 1)
        self._drawn: tuple[LearnedModel, int, int] | None = None

    def draw(self, scene: Scene, record: Record) -> None:
        learned, i, j = record.learned, self.output.currentIndex(), self.input.currentIndex()
        if learned is None or (learned, i, j) == self._drawn:
            return
        self._drawn, output = (learned, i, j), self._outputs[i]
        by_output, of_all = shapes.in_words(learned, self._outputs)
        self.sentence.setText(theme.unticked(f"{by_output.get(i, '')} {of_all}".strip()))
        noise = amount(learned.noise[i], output.unit, 2)
        self.noise.setText(f"{shapes.ABOUT_BANDS} The noise of {output.name} is {noise}.")
        self._draw_response(learned, i, j)
        visited = record.visited
        self._draw_curves(
            shapes.curves(learned, self._experiment, visited, (i, j)) if visited else []
        )

    def _draw_response(self, learned: LearnedModel, i: int, j: int) -> None:
        found = shapes.response(learned.hertz, learned.gain[:, i, j], learned.band[:, i, j])
        x, unit, drive = np.log10(found.hertz), self._outputs[i].unit, self._inputs[j].unit
        self._frequency.span = (x[0], max(x[-1], x[0] + 0.1))
        what = "Gain" + f" per {drive}" * bool(drive)
        low = views.decades(np.maximum(found.size - found.band, 1e-9 * found.size))
        gains = [
            Line(x, low, BAND, "band", fitted=False, top=views.decades(found.size + found.band)),
            Line(x, views.decades(found.size), LEARNED, "learned", Channel(what, unit), False),
        ]
        phases = [
            Line(x, found.phase - found.doubt, BAND, fitted=False, top=found.phase + found.doubt),
            Line(x, found.phase, LEARNED, channel=Channel("Phase", "°")),
        ]
        if learned.stated is not None:
            stated = shapes.response(learned.hertz, learned.stated[:, i, j], near=found)
            gains.append(Line(x, views.decades(stated.size), FORESEEN, "stated model", None, False))
            phases.append(Line(x, stated.phase, FORESEEN, fitted=False))
        # A frequency whose neighbours are unknown would have no line.
        phases.append(Line(x[found.lone], found.phase[found.lone], Style(theme.GOOD, symbol="o")))
        seen = np.concatenate([line.y for line in gains[1:]])
        seen = np.maximum(seen, np.fmax.reduce(seen) - DECADES)
        path = f"{self._inputs[j].name} → {self._outputs[i].name}"
        self.gain.draw(f"{what}: {path}", unit, gains, least_span=1, also=seen)
        self.phase.draw("Phase, where it is known", "°", phases, least_span=90)

    def _draw_curves(self, drawn: list[shapes.Shape]) -> None:
        self.curves.setVisible(bool(drawn))
        self.curves.across = 1 if len(drawn) < 3 else 2
        for plot, each in zip(self.curves.take(len(drawn)) if drawn else [], drawn, strict=True):
            plot.scale.channel, plot.scale.span = each.along, (each.x[0], each.x[-1])
            plot.show_x_figures(True)
            plot.caption(theme.unticked(each.words))
            lines = [
                Line(each.x, y - each.band, BAND, fitted=False, top=y + each.band)
                for y in each.branches
            ]
            lines += [Line(each.x, y, LEARNED, channel=each.value) for y in each.branches]
            if each.straight is not None:
                lines.insert(0, Line(each.x, each.straight, FORESEEN, "linear"))
            plot.draw(f"{each.title}: {each.value.name}", each.value.unit, lines)
