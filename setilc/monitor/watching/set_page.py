"""The input, split into the channels that learn and those that stay frozen."""

import threading
from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QWidget

from controller.transform import Transform
from setilc.monitor.plots.lines import Line
from setilc.monitor.plots.plot import Plot
from setilc.monitor.plots.scale import Scale
from setilc.monitor.watching.archive import Archive
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.scene import Scene
from setilc.monitor.widgets import theme
from setilc.report import views
from setilc_core.channels import Channel

MOST_CHANNELS = 8


class SetPage(QWidget):
    def __init__(self, archive: Archive, time: Scale) -> None:
        super().__init__()
        self._experiment = archive.experiment
        self.learning, self.frozen = Plot(time, named_axis=False), Plot(time)
        self.note = theme.label("caption", _explain(archive), wrap=True)
        self.note.setContentsMargins(14, 0, 0, 0)
        self._transform: Transform | None = None
        self._designing: threading.Thread | None = None
        self._scene: Scene | None = None
        theme.column(self.note, (self.learning, 1), (self.frozen, 1), on=self)
        self.learning.draw("Learning channels: working out the split…", "", [])
        self.frozen.draw("Frozen channels", "", [])

    def draw(self, scene: Scene, record: Record) -> None:
        if self._designing is None:
            self._designing = threading.Thread(target=self._design, daemon=True)
            self._designing.start()
        scene = replace(scene, sweep=None, other=None)
        if (transform := self._transform) is None or scene == self._scene:
            return
        self._scene = scene
        t = self._experiment.t[: transform.steps]
        splits = {trial: np.hstack(transform.split(trial.u)) for trial, *_ in scene.layers(0)}
        # Rounding in a frozen channel would otherwise fill the plot.
        size = min(max((float(np.abs(s).max()) for s in splits.values()), default=0), views.LARGEST)
        every = range(transform.learning + transform.frozen)
        for plot, what, channels in (
            (self.learning, "Learning", every[: transform.learning]),
            (self.frozen, "Frozen", every[transform.learning :]),
        ):
            lines = []
            for j in channels[:MOST_CHANNELS]:
                for trial, style, name, front in scene.layers(j, alone=len(channels) == 1):
                    read = Channel(f"u*{j + 1}") if front else None
                    lines.append(
                        Line(t, splits[trial][:, j], style, read.name if read else name, read)
                    )
            cut = f": the first {MOST_CHANNELS} of {len(channels)}" * (
                len(channels) > MOST_CHANNELS
            )
            plot.draw(f"{what} channels{cut}", "", lines, 0.1 * size)

    def _design(self) -> None:
        self._transform = views.set_transform(self._experiment.problem)


def _explain(archive: Archive) -> str:
    verdict = archive.verdict
    return (
        f"The transformation u* = Q u splits the input: {verdict.learning_inputs} learning, "
        f"{verdict.frozen_inputs} frozen. A frozen channel should look the same in every trial."
    )
