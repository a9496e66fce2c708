"""The experiment's text, with line numbers, and with the line that a message blames marked."""

import re

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFontDatabase,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QTextCursor,
    QTextFormat,
)
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit, QWidget

from setilc.monitor.widgets import theme

BLAMED = "#6b1d18"
GAP = 8
"""Pixels between a line's number and its text."""


class Editor(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Experiment")
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setTabChangesFocus(True)
        self.numbers = LineNumbers(self)
        self.textChanged.connect(lambda: self.setExtraSelections([]))
        self.blockCountChanged.connect(lambda: self._make_room())
        self.updateRequest.connect(lambda: self.numbers.update())

    @property
    def text(self) -> str:
        """`toPlainText` would change no-break spaces, and so hide them from the check."""
        return self.document().toRawText().replace("\u2029", "\n").replace("\u2028", "\n")

    def rewrite(self, text: str) -> None:
        """Change the text in a way that Ctrl-Z can undo."""
        if text != self.text:
            cursor = QTextCursor(self.document())
            cursor.select(QTextCursor.SelectionType.Document)
            cursor.insertText(text)

    def blame(self, message: str, name: str, go_there: bool) -> None:
        if found := re.search(rf"{re.escape(name)}:(\d+):", message):
            block = self.document().findBlockByNumber(int(found[1]) - 1)
            cursor = QTextCursor(block if block.isValid() else self.document().lastBlock())
            if go_there:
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

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._make_room()

    def _make_room(self) -> None:
        width = self.fontMetrics().horizontalAdvance(f"{self.blockCount():02}") + GAP
        self.setViewportMargins(width, 0, 0, 0)
        self.numbers.setGeometry(0, self.contentsRect().top(), width, self.contentsRect().height())


class LineNumbers(QWidget):
    def __init__(self, editor: QPlainTextEdit) -> None:
        super().__init__(editor)
        self._editor = editor

    def in_view(self) -> dict[int, float]:
        """Return the top of each line on the screen, by its number. A wrapped line has one."""
        editor, tops = self._editor, {}
        block = editor.firstVisibleBlock()
        while block.isValid() and not editor.document().isEmpty():
            top = editor.blockBoundingGeometry(block).translated(editor.contentOffset()).top()
            if top > self.height():
                break
            tops[block.blockNumber() + 1] = top
            block = block.next()
        return tops

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setFont(self._editor.font())
            painter.setPen(QColor(theme.FAINT))
            for number, top in self.in_view().items():
                box = QRectF(0, top, self.width() - GAP, self._editor.fontMetrics().height())
                painter.drawText(box, Qt.AlignmentFlag.AlignRight, str(number))
