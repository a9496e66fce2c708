"""Dialogs. None is modal or the system's own, so that the abort button and Esc go on working."""

import os
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QRegularExpression, Qt
from PySide6.QtGui import QRegularExpressionValidator
from PySide6.QtWidgets import QDialog, QFileDialog, QLineEdit, QPushButton, QWidget

from setilc.monitor.widgets import theme

RUNS = "Runs (*.ilc);;All files (*)"
EXPERIMENTS = "Experiments (*.yaml *.yml *.json)"
YAML, ANY = "Experiments (*.yaml)", "All files (*)"
WIDTH = 600


class Question(QDialog):
    """Fill `body`, then `offer` the answers. Enter gives none of them."""

    def __init__(self, parent: QWidget, title: str, width: int = WIDTH) -> None:
        dismiss(parent)
        super().__init__(parent.window())
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setFixedWidth(width)
        theme.dress(self)
        self.cancel = theme.button("Cancel")
        self.cancel.clicked.connect(self.reject)
        self.body, self._answers = theme.column(), theme.row(self.cancel, None)
        self.heading = theme.label("heading", title, wrap=True)
        layout = self._whole = theme.column(self.heading, self.body, None, self._answers, on=self)
        layout.setContentsMargins(20, 16, 20, 16)
        layout.setSpacing(12)

    def say(self, text: str, tone: str = "plain") -> None:
        self.body.addWidget(label := theme.label("text", text, wrap=True))
        theme.set_tone(label, tone)

    def field(self, name: str, field: QWidget) -> QWidget:
        """Add a row with a named field, and return the row."""
        field.setAccessibleName(name)
        theme.row((theme.label("text", name), 1), (field, 4), on=(row := QWidget()))
        self.body.addWidget(row)
        return row

    def offer(self, text: str, act: Callable[[], object]) -> QPushButton:
        made = theme.button(text)
        made.clicked.connect(self.accept)
        made.clicked.connect(lambda: act())
        self._answers.addWidget(made)
        return made

    def fit(self) -> None:
        """Make room for wrapped text."""
        self.body.invalidate()
        self._whole.invalidate()
        self.setFixedHeight(max(self.heightForWidth(self.width()), 0) or self.sizeHint().height())

    def ask(self) -> None:
        self.fit()
        self.cancel.setFocus()
        self.show()


def file_dialog(parent: QWidget, title: str, folder: Path, kinds: str) -> QFileDialog:
    dismiss(parent)
    dialog = QFileDialog(parent.window())
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle(title)
    dialog.setDirectory(str(folder))
    dialog.setNameFilter(kinds)
    return dialog


def choose_file(
    parent: QWidget, title: str, folder: Path, kinds: str, chosen: Callable[[Path], object]
) -> QFileDialog:
    dialog = file_dialog(parent, title, folder, kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.show()
    return dialog


def name_file(
    parent: QWidget, title: str, proposed: Path, kinds: str, chosen: Callable[[Path], object]
) -> None:
    """Ask where to write. A name with no ending gets that of `proposed`."""

    def named(name: str) -> None:
        path = Path(name)
        if os.path.lexists(path):
            ask_to_write_over(parent, path, "A file of that name exists.", lambda: chosen(path))
        else:
            chosen(path)

    dialog = file_dialog(parent, title, proposed.parent, kinds)
    # Qt's own question is modal, and would block the abort button.
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    # Qt takes a name with a double quote for a list of names, and would write to a part of it.
    if (field := dialog.findChild(QLineEdit, "fileNameEdit")) is not None:
        field.setValidator(QRegularExpressionValidator(QRegularExpression('[^"]*'), field))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(proposed.suffix)
    dialog.selectFile(proposed.name.replace('"', ""))
    dialog.fileSelected.connect(named)
    dialog.show()


def ask_to_write_over(parent: QWidget, path: Path, why: str, write: Callable[[], object]) -> None:
    question = Question(parent, f"Write over {path.name}?")
    question.say(why)
    question.offer("Write over it", write)
    question.ask()


def dismiss(widget: QWidget) -> None:
    """Close the window's dialogs, whose questions may no longer hold."""
    for dialog in widget.window().findChildren(QDialog):
        dialog.close()
