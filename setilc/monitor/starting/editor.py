"""The experiment's text, with the line that a message blames marked in it."""

import re

from PySide6.QtGui import QColor, QFontDatabase, QTextCursor, QTextFormat
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit

BLAMED = "#6b1d18"


class Editor(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Experiment")
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setTabChangesFocus(True)
        self.textChanged.connect(lambda: self.setExtraSelections([]))

    @property
    def text(self) -> str:
        """`toPlainText` would change no-break spaces, and so hide them from the check."""
        return self.document().toRawText().replace("\u2029", "\n").replace("\u2028", "\n")

    def blame(self, message: str, name: str) -> None:
        if found := re.search(rf"{re.escape(name)}:(\d+):", message):
            block = self.document().findBlockByNumber(int(found[1]) - 1)
            cursor = QTextCursor(block if block.isValid() else self.document().lastBlock())
            self.setTextCursor(cursor)
            self.setFocus()
            cursor.movePosition(
                QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor
            )
            mark = QTextEdit.ExtraSelection()
            mark.cursor = cursor
            mark.format.setBackground(QColor(BLAMED))
            mark.format.setProperty(QTextFormat.Property.FullWidthSelection, True)
            self.setExtraSelections([mark])
