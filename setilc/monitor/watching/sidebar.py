"""The column on the right: the run's buttons, the channels, and the view's own buttons."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QWidget

from setilc.experiment.experiment import Experiment
from setilc.monitor.watching.controls import ChannelList, RunButtons
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.abort import SIDE_WIDTH


class Sidebar(QWidget):
    def __init__(self, experiment: Experiment, press: Callable[[str], None]) -> None:
        super().__init__()
        self.setFixedWidth(SIDE_WIDTH)
        self.run = RunButtons(press)
        self.outputs = ChannelList("Outputs and RMS errors", experiment.outputs)
        self.inputs = ChannelList("Inputs", experiment.inputs)
        self.reset, self.save = theme.button("Reset zoom"), theme.button("Save a picture…")
        self.open = theme.button("Open…")
        lists, scroll = QWidget(), QScrollArea()
        theme.column(self.outputs, self.inputs, None, on=lists)
        scroll.setWidget(lists)
        scroll.setWidgetResizable(True)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for part in (lists, scroll.viewport()):
            part.setAutoFillBackground(False)
        below = theme.row(self.reset, self.open), self.save
        theme.column(self.run, (theme.card(scroll), 1), *below, on=self)
