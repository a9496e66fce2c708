"""What the run has learned of its rig: a sentence, and a frequency response with its band."""

import numpy as np
from PySide6.QtWidgets import QComboBox, QWidget

from controller.adapting.learned import LearnedModel
from setilc.monitor.plots.lines import FORESEEN, Line, Style
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.scene import Scene
from setilc.monitor.widgets import theme
from setilc.report import views
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import amount

LEARNED, BAND = Style(theme.GOOD), Style(theme.dimmed(theme.GOOD), 8)
DECADES = 5
"""The most that the gain's axis spans."""


class ModelPage(QWidget):
    def __init__(self, archive: Archive) -> None:
        super().__init__()
        self._inputs, self._outputs = (
            archive.experiment.problem.channels,
            archive.experiment.outputs,
        )
        self._frequency = Scale("Frequency", "Hz", log=True)
        self.gain = Plot(self._frequency, log=True, named_axis=False)
        self.phase = Plot(self._frequency)
        self.sentence = theme.label("sentence", wrap=True)
        self.noise = theme.label("caption", wrap=True)
        self.path = QComboBox()
        self.path.setAccessibleName("Response shown")
        self.path.addItems([f"{u.name} → {y.name}" for y in self._outputs for u in self._inputs])
        self.path.setMaximumWidth(240)
        words = theme.column(self.sentence, self.noise)
        top = theme.card(theme.row((words, 1), self.path))
        theme.column(top, (self.gain, 3), (self.phase, 2), on=self)
        self.path.setVisible(self.path.count() > 1)
        self._drawn: tuple[LearnedModel, int] | None = None

    def draw(self, scene: Scene, record: Record) -> None:
        if (learned := record.learned) is None or (
            learned,
            self.path.currentIndex(),
        ) == self._drawn:
            return
        self._drawn = learned, self.path.currentIndex()
        self.sentence.setText(theme.unticked(learned.sentence))
        noises = zip(self._outputs, learned.noise, strict=True)
        noise = ", ".join(
            f"{channel.name} {amount(size, channel.unit, 2)}" for channel, size in noises
        )
        self.noise.setText(
            f"The band is two standard deviations wide on each side. Noise: {noise}."
        )
        self._draw_response(learned, *divmod(self.path.currentIndex(), len(self._inputs)))

    def _draw_response(self, learned: LearnedModel, i: int, j: int) -> None:
        kept = learned.hertz > 0
        x, gain, band = (
            np.log10(learned.hertz[kept]),
            learned.gain[kept, i, j],
            learned.band[kept, i, j],
        )
        self._frequency.span = (x[0], max(x[-1], x[0] + 0.1))
        size, phase = np.abs(gain), _degrees(np.angle(gain))
        # Where the band takes in zero, the gain has no lower bound and the phase is unknown.
        sure = band < size
        doubt = np.where(sure, np.degrees(np.arcsin(band / np.where(sure, size, np.inf))), 180)
        low, high = views.decades(np.maximum(size - band, 1e-9 * size)), views.decades(size + band)
        unit, per = (
            self._outputs[i].unit,
            f" per {drive}" if (drive := self._inputs[j].unit) else "",
        )
        gains = [
            Line(x, low, BAND, "band", fitted=False, top=high),
            Line(
                x,
                views.decades(size),
                LEARNED,
                "learned",
                Channel(f"Gain{per}", unit),
                fitted=False,
            ),
        ]
        phases = [
            Line(x, phase - doubt, BAND, fitted=False, top=phase + doubt),
            Line(x, phase, LEARNED, channel=Channel("Phase", "°"), fitted=not sure.any()),
        ]
        if learned.stated is not None:
            stated = learned.stated[kept, i, j]
            gains.append(
                Line(x, views.decades(np.abs(stated)), FORESEEN, "stated model", fitted=False)
            )
            phases.append(Line(x, _degrees(np.angle(stated)), FORESEEN, fitted=False))
        seen = np.concatenate([line.y for line in gains[1:]])
        seen = np.maximum(seen, np.fmax.reduce(seen) - DECADES)
        self.gain.draw(
            f"Gain{per}: {self.path.currentText()}", unit, gains, least_span=1, also=seen
        )
        self.phase.draw("Phase", "°", phases, least_span=90, also=phase[sure])


def _degrees(angle: Array) -> Array:
    return np.degrees(np.unwrap(angle))
