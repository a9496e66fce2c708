"""Between the last click and the first motion: it can be aborted, and says why a start failed."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QTextCursor
from PySide6.QtWidgets import QWidget

from setilc.monitor.starting.launch import Launch, Order
from setilc.monitor.widgets import theme
from setilc.monitor.widgets.abort import abort_button
from setilc.monitor.widgets.text_box import TextBox


class LaunchPage(QWidget):
    """It calls `begun` once the run can be watched."""

    title = "Starting"

    def __init__(
        self, order: Order, begun: Callable[[Path], None], back: Callable[[], None]
    ) -> None:
        super().__init__()
        self.launch, self._begun, self.moving = Launch(order), begun, True
        self.heading, self.text = theme.label("heading", "Starting…"), TextBox()
        self.text.write("", f"Checking the experiment, and connecting to {order.rig}.")
        self.text.setObjectName("sentence")
        self.abort, self.back = abort_button(self.launch.abort), theme.button("Back")
        self.back.clicked.connect(lambda: back())
        self.back.setEnabled(False)
        side = theme.column(self.abort, self.back, None)
        theme.row((theme.card(self.heading, self.text), 1), side, on=self)

    def press(self, action: str) -> None:
        """Before the first motion, to stop is to abort."""
        self.launch.abort()

    def refresh(self) -> None:
        if not self.moving:
            return
        said = self.launch.said
        if self.launch.under_way:
            self._begun(self.launch.order.run)
        elif said is not None:
            self._explain(said.cause or said.printed)

    def _explain(self, said: str) -> None:
        self.moving = False
        self.abort.setEnabled(False)
        self.back.setEnabled(True)
        theme.set_tone(self.back, "next")
        self.text.clear()
        if self.launch.cancelled:
            self.heading.setText("Aborted before the first motion")
            return
        self.heading.setText("It did not start, and no trial was played")
        self.text.write("", theme.unticked(said or "The runner ended without a word."), theme.WARN)
        self.text.moveCursor(QTextCursor.MoveOperation.End)
