"""The abort button, which is in the same place on every page that has one, and its key."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QPushButton

from setilc.monitor.widgets import theme

SIDE_WIDTH = 240


def abort_button(abort: Callable[[], None]) -> QPushButton:
    made = theme.button("ABORT  (Esc)")
    made.setObjectName("abort")
    made.setFixedSize(SIDE_WIDTH, 128)
    made.setToolTip("Stop the motion now, and end the run.")
    # It does not wait for the mouse button to come up again.
    made.pressed.connect(abort)
    return made


class EscapeKey(QObject):
    """Installed on the application. A shortcut would lose Esc to a list, a menu or a modal box."""

    def __init__(self, parent: QObject, abort: Callable[[], None]) -> None:
        super().__init__(parent)
        self._abort = abort

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or event.key() != Qt.Key.Key_Escape:
            return False
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            self._abort()
        return True
