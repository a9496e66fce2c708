"""The column on the right: the run's buttons, the channels, and the view's own buttons."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from setilc.experiment.experiment import Experiment
from setilc.monitor.watching.channels import ChannelList
from setilc.monitor.watching.controls import RunButtons
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.abort import SIDE_WIDTH


class Sidebar(QWidget):
    def __init__(self, experiment: Experiment, press: Callable[[str], None]) -> None:
        super().__init__()
        self.setFixedWidth(SIDE_WIDTH)
        self.run = RunButtons(press)
        self.outputs = ChannelList("Outputs and RMS errors", experiment.outputs, figures=True)
        self.inputs = ChannelList("Inputs", experiment.inputs, figures=False)
        self.reset, self.save = theme.button("Reset zoom"), theme.button("Save a picture…")
        self.open, self.export = theme.button("Open…"), theme.button("Export…")
        lists = theme.card(theme.scrolling(self.outputs, self.inputs))
        below = theme.row(self.reset, self.open), theme.row(self.save, self.export)
        theme.column(self.run, (lists, 1), *below, on=self)
