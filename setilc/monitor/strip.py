"""The status strip, and the banner of alarms under it."""

import html

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout, QWidget

from controller.validation.verdict import Verdict
from setilc.monitor import theme
from setilc.monitor.archive import Record
from setilc.monitor.status import Status, Words, describe_errors, describe_validation


class Tile(QWidget):
    def __init__(self, caption: str) -> None:
        super().__init__()
        self.value, self.note = theme.label("value"), theme.label("caption")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        for part in (theme.label("caption", caption), self.value, self.note):
            layout.addWidget(part)

    def say(self, words: Words) -> None:
        self.value.setText(words.text)
        self.note.setText(words.note)
        theme.set_tone(self.value, words.tone)


class Strip(QWidget):
    def __init__(self, verdict: Verdict, unit: str) -> None:
        super().__init__()
        self._unit = unit
        self.state, self.trials, self.link = Tile("State"), Tile("Trials done"), Tile("Link")
        self.now, self.best = Tile("RMS error now"), Tile("Best RMS error")
        self.validation = Tile("Validation")
        self.validation.say(describe_validation(verdict))
        card = QFrame()
        card.setObjectName("card")
        card.setFixedHeight(82)
        tiles = QHBoxLayout(card)
        tiles.setContentsMargins(14, 9, 6, 9)
        for tile in (self.state, self.trials, self.now, self.best, self.link):
            tiles.addWidget(tile, 4)
        tiles.addWidget(self.validation, 3)
        # Its height is fixed, so that an alarm moves nothing under the operator's hand.
        self.banner = theme.label("banner")
        self.banner.setFixedHeight(38)
        self.banner.setWordWrap(True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        layout.addWidget(card)
        layout.addWidget(self.banner)

    def resizeEvent(self, event: QResizeEvent) -> None:
        size = max(min(self.width() // 52, 24), 12)
        self.setStyleSheet(f"#value {{ font-size: {size}px; }}")

    def say(self, status: Status, record: Record) -> None:
        self.state.say(status.state)
        self.link.say(status.link)
        self.trials.say(Words(f"{len(record.curves):,}", f"of {record.progress.trials:,}"))
        for tile, words in zip(
            (self.now, self.best), describe_errors(record, self._unit), strict=True
        ):
            tile.say(words)
        room = int(1.8 * (self.banner.width() - 28))
        text = self.banner.fontMetrics().elidedText(
            status.banner.text, Qt.TextElideMode.ElideRight, room
        )
        self.banner.setText(text)
        self.banner.setToolTip(f"<p>{html.escape(status.banner.text)}</p>")
        theme.set_tone(self.banner, status.banner.tone)
