"""Read-only text in paragraphs, and a verdict written into it."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit

from controller.validation.verdict import Verdict
from setilc import wording
from setilc.experiment.experiment import Experiment
from setilc.monitor.widgets import theme

FINDINGS = {"refuse": theme.ALARM, "warn": theme.WARN, "info": theme.TEXT}


class TextBox(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setUndoRedoEnabled(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().setDocumentMargin(0)

    def write(self, lead: str, text: str, colour: str = theme.TEXT) -> None:
        cursor = QTextCursor(self.document())
        cursor.movePosition(QTextCursor.MoveOperation.End)
        if not self.document().isEmpty():
            cursor.insertBlock()
        for part, ink in ((lead, theme.QUIET), (text, colour)):
            style = QTextCharFormat()
            style.setForeground(QColor(ink))
            cursor.insertText(part, style)

    def write_verdict(self, verdict: Verdict, experiment: Experiment) -> None:
        self.clear()
        for severity, colour in FINDINGS.items():
            label = wording.LABELS[severity]
            for finding in verdict.findings:
                if finding.severity == severity:
                    self.write(f"{label}\n", f"{theme.unticked(finding.message)}\n", colour)
        described = ("Experiment", wording.describe_experiment(experiment))
        for label, text in (described, *wording.describe_verdict(verdict, experiment)):
            self.write(f"{label}\n", f"{theme.unticked(text)}\n")
        self.moveCursor(QTextCursor.MoveOperation.Start)
