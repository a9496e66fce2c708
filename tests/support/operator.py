"""The window, worked with the mouse and the keyboard alone."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog, QLabel, QLineEdit, QMessageBox


class Operator:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def button(self, text):
        """Return the button that reads so, if it can be pressed."""
        buttons = self.window.findChildren(QAbstractButton)
        return next(
            (b for b in buttons if b.text() == text and b.isVisible() and b.isEnabled()), None
        )

    def click(self, text):
        self.until(lambda: self.button(text))
        button = self.button(text)
        at = button.rect().center()
        at.setX(min(at.x(), 10))  # A check box does not answer over its whole width.
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton, pos=at)

    @property
    def dialog(self):
        return next((d for d in self.window.findChildren(QDialog) if d.isVisible()), None)

    def sees(self, text):
        return any(text in x.text() for x in self.window.findChildren(QLabel) if x.isVisible())

    def reaches(self, state):
        window = self.window
        self.until(lambda: window.page is window.view and window.view.status.state.text == state)

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClicks(field, str(text))

    def choose_file(self, path, button="&Open"):
        field = self.dialog.findChild(QLineEdit, "fileNameEdit")
        # Without the focus, what is typed does not take the place of a file that is selected.
        self.dialog.activateWindow()
        field.setFocus()
        self.until(field.hasFocus)
        self.type(field, getattr(path, "name", path))
        if popup := QApplication.activePopupWidget():
            popup.hide()
        # Qt's own complaint about a name is modal, and would hang the test.
        watch, complaints = QTimer(), []
        watch.timeout.connect(
            lambda: [
                (complaints.append(box.text()), box.reject())
                for box in self.window.findChildren(QMessageBox)
            ]
        )
        watch.start(200)
        self.click(button)
        watch.stop()
        assert not complaints, complaints

    def reads(self, heading):
        """Wait for a command's dialog to end so, close it, and return what the command said."""
        self.until(lambda: not self.dialog.heading.text().endswith("…"))
        said = self.dialog.text.toPlainText()
        assert self.dialog.heading.text() == heading, said
        self.click("Close")
        return said

    def pick(self, box, text):
        """Open a list, and take the entry that starts so."""
        self.qtbot.keyClick(box, Qt.Key.Key_F4)
        entry = box.model().index(box.findText(text, Qt.MatchFlag.MatchStartsWith), 0)
        box.view().setCurrentIndex(entry)
        self.qtbot.keyClick(box.view(), Qt.Key.Key_Return)

    def retype(self, old, new):
        editor = self.window.setup.editor
        self.qtbot.keyClick(editor, Qt.Key.Key_Home, Qt.KeyboardModifier.ControlModifier)
        assert editor.find(old), editor.text
        self.qtbot.keyClicks(editor, new)
