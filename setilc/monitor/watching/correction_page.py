"""What learning has added to the first input, on an axis of its own that no limit flattens."""

from dataclasses import replace

from PySide6.QtWidgets import QWidget

from controller.metrics import Trial
from setilc.monitor.plots.panels import Panels, titled
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.scene import Scene
from setilc.monitor.widgets import theme
from setilc_core.signals import Array


class CorrectionPage(QWidget):
    def __init__(self, archive: Archive, time: Scale) -> None:
        super().__init__()
        self._problem, self._t = archive.experiment.problem, archive.experiment.t
        self.correction = Panels(lambda: Plot(time, named_axis=False))
        self.whole = Panels(lambda: Plot(time))
        self._drawn: Scene | None = None
        theme.column((self.correction, 3), (self.whole, 2), on=self)

    def draw(self, scene: Scene, record: Record) -> None:
        scene = replace(scene, sweep=None)
        if scene == self._drawn:
            return
        self._drawn, problem = scene, self._problem
        first, channels = problem.initial_input, problem.channels
        # A learned signal that is added to the reference has the outputs' channels.
        feedback = problem.setup.feedback
        chosen = scene.outputs if feedback and feedback.inject == "reference" else scene.inputs

        def whole(trial: Trial, j: int) -> tuple[Array, Array]:
            return scene.times(trial, self._t), trial.u[:, j]

        def added(trial: Trial, j: int) -> tuple[Array, Array]:
            return self._t, trial.u[:, j] - first[:, j]

        for plot, unit, group in self.correction.split(channels, chosen):
            lines = replace(scene, other=None).lines(channels, group, added)
            plot.draw(titled("Added to the initial input", channels, group), unit, lines)
        for plot, unit, group in self.whole.split(channels, chosen):
            lines = scene.lines(channels, group, whole)
            plot.draw(titled("The whole learned input", channels, group), unit, lines)
