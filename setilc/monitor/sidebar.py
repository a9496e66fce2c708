"""The column on the right: the run's buttons, the channels, and the view's own buttons."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from setilc.experiment.experiment import Experiment
from setilc.monitor.controls import ChannelList, RunButtons, button


class Sidebar(QWidget):
    def __init__(self, experiment: Experiment, press: Callable[[str], None]) -> None:
        super().__init__()
        self.setFixedWidth(212)
        self.run = RunButtons(press)
        self.outputs = ChannelList("Outputs", experiment.outputs)
        self.inputs = ChannelList("Inputs", experiment.inputs)
        self.reset, self.save = button("Reset zoom"), button("Save a picture…")

        lists, scroll, card = QWidget(), QScrollArea(), QFrame()
        column = QVBoxLayout(lists)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.outputs)
        column.addWidget(self.inputs)
        column.addStretch()
        scroll.setWidget(lists)
        scroll.setWidgetResizable(True)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for part in (lists, scroll.viewport()):
            part.setAutoFillBackground(False)
        card.setObjectName("card")
        inside = QVBoxLayout(card)
        inside.setContentsMargins(14, 10, 4, 8)
        inside.addWidget(scroll)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        for each in (self.run, card, self.reset, self.save):
            layout.addWidget(each, int(each is card))
