"""The status strip, and the banner of alarms under it."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from controller.validation.verdict import Verdict
from setilc.experiment.experiment import Experiment
from setilc.live.board import News
from setilc.monitor.watching import figures
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.status import Status, Words
from setilc.monitor.widgets import theme

BANNER_HEIGHT, MOST_LINES = 38, 4


class Tile(QWidget):
    def __init__(self, caption: str) -> None:
        super().__init__()
        self.value, self.note = theme.label("value"), theme.label("caption")
        self.caption = theme.label("caption", caption)
        theme.column(self.caption, (self.value, 1), self.note, on=self).setSpacing(0)

    def say(self, words: Words) -> None:
        self.value.setText(words.text)
        self.note.setText(words.note)
        theme.set_tone(self.value, words.tone)
        if self.value.property("lines") != (lines := words.text.count("\n") + 1):
            self.value.setProperty("lines", lines)
            self.value.style().polish(self.value)


class Strip(QWidget):
    def __init__(self, verdict: Verdict, experiment: Experiment) -> None:
        super().__init__()
        self._experiment = experiment
        self._said: tuple[Status, Record, int] | None = None
        self.state, self.trials, self.link = Tile("State"), Tile("Trials done"), Tile("Link")
        self.now, self.best = Tile("RMS error now"), Tile("Best RMS error")
        self.validation = Tile("Validation")
        self.validation.say(figures.describe_validation(verdict))
        # With more than two units, each line of an error's tile holds several figures.
        many = len({channel.unit for channel in experiment.outputs}) > 2
        tiles = self.state, self.trials, self.now, self.best, self.link, self.validation
        shares = (7, 7, 10, 10, 6, 6) if many else (4, 4, 4, 4, 4, 3)
        card = theme.card(theme.row(*zip(tiles, shares, strict=True)))
        card.setFixedHeight(86)
        # While the rig moves its height is fixed, so that an alarm shifts nothing on the screen.
        self.banner, self.badge = theme.label("banner", wrap=True), theme.label("badge")
        self.banner.setFixedHeight(BANNER_HEIGHT)
        self.badge.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        theme.column(card, theme.row(self.badge, (self.banner, 1)), on=self)

    def resizeEvent(self, event: QResizeEvent) -> None:
        size = max(min(self.width() // 52, 24), 12)
        self.setStyleSheet(
            f'#value {{ font-size: {size}px; }} #value[lines="2"] {{ font-size: 14px; }}'
        )

    def say(self, status: Status, record: Record, news: News | None) -> None:
        self.trials.say(figures.describe_trials(record, news, self._experiment))
        if (said := (status, record, self.banner.width())) == self._said:
            return
        self._said = said
        self.state.say(status.state)
        self.link.say(status.link)
        now, best = figures.describe_errors(record, self._experiment.outputs)
        weighted = any(metrics.counted_rms for metrics in record.figures.values())
        self.now.caption.setText("RMS error where it counts" if weighted else "RMS error now")
        self.now.say(now)
        self.best.say(best)
        self.badge.setText(origin := figures.describe_origin(record))
        self.badge.setVisible(bool(origin))
        text, room = theme.unticked(status.banner.text), 0.9 * max(self.banner.width() - 28, 1)
        metrics, lines = self.banner.fontMetrics(), 2
        if "abort" not in status.actions:
            lines = min(max(math.ceil(metrics.horizontalAdvance(text) / room), 2), MOST_LINES)
        self.banner.setFixedHeight(BANNER_HEIGHT + (lines - 2) * metrics.lineSpacing())
        self.banner.setText(
            metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(lines * room))
        )
        theme.set_tip(self.banner, text)
        theme.set_tone(self.banner, status.banner.tone)
