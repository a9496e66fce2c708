"""A command that moves nothing, run from the window: a dialog shows what it prints."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from setilc.monitor.starting.launch import Command
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.dialogs import Question
from setilc.monitor.widgets.text_box import TextBox

POLL_MS = 50


class CommandDialog(Question):
    """`titles` are for while it runs, for when it has succeeded, and for when it has failed."""

    def __init__(
        self, parent: QWidget, titles: tuple[str, str, str], arguments: tuple[object, ...]
    ) -> None:
        super().__init__(parent, titles[0])
        self.command, self._titles = Command(arguments), titles
        self.cancel.setText("Close")
        self.text = TextBox()
        self.body.addWidget(card := theme.card(self.text))
        card.setFixedHeight(200)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(POLL_MS)
        self.ask()

    def _poll(self) -> None:
        if (said := self.command.said) is None:
            return
        self._timer.stop()
        failed = self.command.process.returncode != 0
        self.heading.setText(self._titles[1 + failed])
        self.text.write("", theme.unticked(said.printed))
        if said.cause:
            self.text.write("", theme.unticked(said.cause), theme.WARN)
