"""The fourth page: the run's events, beside what validation found."""

import time
from collections.abc import Sequence

from PySide6.QtGui import QColor, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPlainTextEdit, QVBoxLayout, QWidget

from controller.events import Event
from setilc import wording
from setilc.monitor import theme
from setilc.monitor.archive import MOST_EVENTS, Archive

FINDINGS = {
    "info": ("Note", theme.TEXT),
    "warn": ("Warning", theme.WARN),
    "refuse": ("Refused", theme.ALARM),
}


class LogPage(QWidget):
    def __init__(self, archive: Archive) -> None:
        super().__init__()
        self._seen: set[Event] = set()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        self.log = _add_card(layout, "Events", 8)
        self.log.setMaximumBlockCount(MOST_EVENTS)
        verdict = archive.verdict
        self.checks = _add_card(layout, f"Validation: {wording.HEADLINES[verdict.verdict]}", 5)
        _write(self.checks, "Experiment\n", f"{wording.describe_experiment(archive.experiment)}\n")
        for finding in verdict.findings:
            label, colour = FINDINGS[finding.severity]
            _write(self.checks, f"{label}\n", f"{finding.message}\n", colour)
        for label, text in wording.describe_verdict(verdict, archive.experiment):
            _write(self.checks, f"{label}\n", f"{text}\n")
        self.checks.moveCursor(QTextCursor.MoveOperation.Start)

    def extend(self, events: Sequence[Event]) -> None:
        """Add those that are new. The view follows only while it is at the end."""
        bar = self.log.verticalScrollBar()
        following = bar.value() == bar.maximum()
        fresh = [event for event in events if event not in self._seen]
        for event in fresh:
            clock = time.strftime("%d %b %H:%M:%S", time.localtime(event.time))
            colour = theme.ALARM if event.alarming else theme.TEXT
            _write(self.log, f"{clock}   trial {event.trial}   ", event.message, colour)
        if fresh:
            self._seen = set(events)
            if following:
                bar.setValue(bar.maximum())


def _add_card(layout: QHBoxLayout, title: str, share: int) -> QPlainTextEdit:
    card, text = QFrame(), QPlainTextEdit()
    card.setObjectName("card")
    text.setReadOnly(True)
    text.setUndoRedoEnabled(False)
    text.document().setDocumentMargin(0)
    inside = QVBoxLayout(card)
    inside.setContentsMargins(14, 8, 8, 10)
    inside.addWidget(theme.label("title", title))
    inside.addWidget(text)
    layout.addWidget(card, share)
    return text


def _write(box: QPlainTextEdit, lead: str, text: str, colour: str = theme.TEXT) -> None:
    cursor = QTextCursor(box.document())
    cursor.movePosition(QTextCursor.MoveOperation.End)
    if not box.document().isEmpty():
        cursor.insertBlock()
    for part, ink in ((lead, theme.QUIET), (text, colour)):
        style = QTextCharFormat()
        style.setForeground(QColor(ink))
        cursor.insertText(part, style)
