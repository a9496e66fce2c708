"""The second page: the error over trial and time, and its spectrum."""

import math
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtWidgets import QVBoxLayout, QWidget

from setilc.monitor.archive import Archive, Record
from setilc.monitor.canvas import Axis
from setilc.monitor.lines import Line
from setilc.monitor.overview import titled
from setilc.monitor.plot import Plot, Scale, reading
from setilc.monitor.scene import Scene
from setilc.report import views
from setilc_core.channels import Channel
from setilc_core.signals import Array


class ErrorMap(Plot):
    def __init__(self, time: Scale, start: float, end: float) -> None:
        self._rows: Array | None = None
        self._row = 0.0
        super().__init__(time)
        self._start, self._end = start, end
        self.canvas.getAxis("left").whole = True
        colours = pg.colormap.get("viridis")
        self.image = pg.ImageItem(axisOrder="row-major", colorMap=colours)
        self.view.addItem(self.image)
        ramp = np.linspace(0, 1, 256)[:, None]
        bar = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        bar.addItem(pg.ImageItem(ramp, axisOrder="row-major", colorMap=colours))
        bar.setFixedWidth(10)
        self._bar_axis = Axis("right", log=True)
        self._bar_axis.setWidth(50)
        grid = self.canvas.plotItem.layout
        grid.addItem(bar, 2, 3)
        grid.addItem(self._bar_axis, 2, 4)
        grid.setColumnSpacing(1, 10)
        grid.setContentsMargins(0, 7, 0, 0)

    def paint(self, rows: Array | None, trials: range, channel: Channel) -> None:
        """Each row stands for `trials.step` trials."""
        self._rows, self._step, self._channel = rows, trials.step, channel
        self.image.setVisible(rows is not None)
        if rows is not None:
            levels, low, high = views.map_levels(rows)
            self.image.setImage(levels, levels=(low, high))
            width, height = self._end - self._start, len(rows) * trials.step
            self.image.setRect(QRectF(self._start, -0.5, width, height))
            self._bar_axis.setRange(low, high)
        if self.fitting:
            self.view.setYRange(-0.5, max(trials.stop, 1) - 0.5, padding=0)
        sampled = f", one trial in {trials.step}" * (trials.step > 1)
        self.draw(f"Size of the error by trial: {channel.label}{sampled}", [])

    def values_at(self, at: float) -> list[str]:
        if self._rows is None:
            return []
        row = math.floor((self._row + 0.5) / self._step)
        column = math.floor((at - self._start) / (self._end - self._start) * self._rows.shape[1])
        if not (0 <= row < len(self._rows) and 0 <= column < self._rows.shape[1]):
            return []
        size = reading(self._channel, self._rows[row, column], log=False)
        return [f"Trial  {row * self._step}", reading(self.scale.channel, at, log=False), size]

    def point(self, position: QPointF) -> None:
        self._row = self.view.mapSceneToView(position).y()
        super().point(position)


class ErrorPage(QWidget):
    def __init__(self, archive: Archive, time: Scale) -> None:
        super().__init__()
        self._experiment, self._lead = archive.experiment, archive.lead
        step, samples = self._experiment.sample_time, self._experiment.samples
        self.map = ErrorMap(time, (self._lead - 0.5) * step, (samples - 0.5) * step)
        frequency = Scale("Frequency", "Hz", log=True)
        lowest = 1 / (max(samples - self._lead, 4) * step)
        frequency.span = (math.log10(lowest), math.log10(0.5 / step))
        self.spectrum = Plot(frequency, log=True)
        self._scene: Scene | None = None
        self._rows: Array | None = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        layout.addWidget(self.map, 5)
        layout.addWidget(self.spectrum, 4)

    def draw(self, scene: Scene, record: Record) -> None:
        scene = replace(scene, sweep=None)
        if scene != self._scene or record.error_map is not self._rows:
            j, self._rows = min(scene.outputs, default=0), record.error_map
            rows = None if self._rows is None else self._rows[:, :, j]
            trials = views.map_trials(len(record.curves))
            self.map.paint(rows, trials, self._experiment.outputs[j])
        if scene != self._scene:
            self._scene = scene
            self._draw_spectrum(scene)

    def _draw_spectrum(self, scene: Scene) -> None:
        channels, lines = self._experiment.outputs, []
        for j in scene.outputs:
            for trial, style, name in scene.layers(j):
                e = trial.r[self._lead :, [j]] - trial.y[self._lead :, [j]]
                hertz, amplitude = views.spectrum(e, self._experiment.sample_time)
                key = name if j == scene.outputs[0] else ""
                read = channels[j] if trial is scene.shown else None
                lines.append(
                    Line(np.log10(hertz), views.decades(amplitude[:, 0]), style, key, read)
                )
        self.spectrum.draw(titled("Error spectrum", channels, scene.outputs), lines, least_span=1)
