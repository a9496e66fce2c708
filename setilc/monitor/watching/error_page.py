"""The error over trial and time, and its spectrum."""

import math
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtWidgets import QWidget

from controller.metrics import Trial
from setilc.monitor.plots.canvas import Axis
from setilc.monitor.plots.panels import Panels, titled
from setilc.monitor.plots.plot import Plot, reading
from setilc.monitor.plots.scale import Scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.scene import Scene
from setilc.monitor.widgets import theme
from setilc.report import views
from setilc.report.views import Span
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
        self._shade.setZValue(1)
        ramp = np.linspace(0, 1, 256)[:, None]
        bar = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        bar.addItem(pg.ImageItem(ramp, axisOrder="row-major", colorMap=colours))
        bar.setFixedWidth(10)
        self._bar_axis = Axis("right", log=True)
        self._bar_axis.setWidth(56)
        grid = self.canvas.plotItem.layout
        grid.addItem(bar, 2, 3)
        grid.addItem(self._bar_axis, 2, 4)
        grid.setColumnSpacing(1, 10)
        grid.setContentsMargins(0, 7, 0, 0)

    def paint(
        self, rows: Array | None, trials: range, channel: Channel, shaded: list[Span]
    ) -> None:
        """Each row stands for `trials.step` trials."""
        self._rows, self._step, self._channel = rows, trials.step, channel
        self.image.setVisible(rows is not None)
        self._bar_axis.setStyle(showValues=rows is not None)
        if rows is not None:
            levels, low, high = views.map_levels(rows)
            self.image.setImage(levels, levels=(low, high))
            width, height = self._end - self._start, len(rows) * trials.step
            self.image.setRect(QRectF(self._start, -0.5, width, height))
            self._bar_axis.setRange(low, high)
        self._bar_axis.measure_in(channel.unit)
        if self.fitting:
            self.view.setYRange(-0.5, max(trials.stop, 1) - 0.5, padding=0)
        what = "Error by trial" if trials.step == 1 else f"Error, one trial in {trials.step}"
        what = Channel(what, self._bar_axis.unit_shown(0, 0)).label
        self.draw(f"{what}: {channel.name}", "", [], shaded=shaded)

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
        self._experiment, self._counted = archive.experiment, archive.counted
        lead = self._counted.lead
        step, samples = self._experiment.sample_time, self._experiment.samples
        ends = (lead - 0.5) * step, (samples - 0.5) * step
        self.maps = Panels(lambda: ErrorMap(time, *ends))
        span = math.log10(1 / (max(samples - lead, 4) * step)), math.log10(0.5 / step)
        frequency = Scale("Frequency", "Hz", log=True, span=span)
        self.spectra = Panels(lambda: Plot(frequency, log=True))
        self._scene: Scene | None = None
        self._rows: Array | None = None
        theme.column((self.maps, 5), (self.spectra, 4), on=self)

    def draw(self, scene: Scene, record: Record) -> None:
        scene, channels = replace(scene, sweep=None), self._experiment.outputs
        if scene != self._scene or record.error_map is not self._rows:
            self._rows, trials = record.error_map, views.map_trials(len(record.curves))
            for plot, _, (j, *_) in self.maps.split(channels, scene.outputs or [0]):
                rows = None if self._rows is None else self._rows[:, :, j]
                plot.paint(rows, trials, channels[j], self._counted.spans([j]))
        if scene != self._scene:
            self._scene = scene
            self._draw_spectra(scene)

    def _draw_spectra(self, scene: Scene) -> None:
        channels, t, counted = self._experiment.outputs, self._experiment.t, self._counted

        def spectrum(trial: Trial, j: int) -> tuple[Array, Array]:
            e = trial.r[:, [j]] - trial.believed[:, [j]]
            # Another run may count other samples.
            own = scene.other is None or trial is not scene.other.trial
            e = (np.where(counted.mask[:, [j]], e, 0.0) if own else e)[counted.lead :]
            hertz, amplitude = views.spectrum(e, scene.times(trial, t)[1])
            return np.log10(hertz), views.decades(amplitude[:, 0])

        for plot, unit, group in self.spectra.split(channels, scene.outputs):
            lines = scene.lines(channels, group, spectrum)
            plot.draw(titled("Error spectrum", channels, group), unit, lines, least_span=1)
