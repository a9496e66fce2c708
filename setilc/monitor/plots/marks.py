"""What a plot shows beside its lines: its title, limits that are out of view, and shading."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem, QLabel, QSizePolicy

from setilc.monitor.widgets import theme
from setilc.report.views import Span
from setilc_core.channels import Channel


class Title(QLabel):
    """It reads "what: name (unit)". Where that is too long the name gives way, never the unit."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("title")
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        self.setMinimumWidth(1)
        self._said: object = None

    def say(self, title: str, unit: str, room: int, two_lines: bool) -> None:
        if self._said == (said := (title, unit, room, two_lines)):
            return
        self._said, text = said, Channel(title, unit).label
        self.ensurePolished()
        theme.set_tip(self, text)
        width, elided = self.fontMetrics().horizontalAdvance, self.fontMetrics().elidedText
        what, _, name = title.partition(": ")
        if width(text) > room:
            middle, head = Qt.TextElideMode.ElideMiddle, Channel(what, unit).label
            if name and two_lines:
                text = f"{elided(head, middle, room)}\n{elided(name, middle, room)}"
            else:
                short = elided(name, middle, room - width(f"{head}: "))
                text = Channel(f"{what}: {short}", unit).label if short else head
        self.setText(text)


class Shade(QGraphicsPathItem):
    def __init__(self) -> None:
        super().__init__()
        self.setPen(Qt.PenStyle.NoPen)
        self.setBrush(QColor(theme.SHADE))
        self.setZValue(-2000)
        self._covered: object = ()

    def cover(self, spans: Sequence[Span], bottom: float, top: float) -> None:
        if (covered := (spans, bottom, top) if spans else ()) == self._covered:
            return
        self._covered, path = covered, QPainterPath()
        for start, end in spans:
            path.addRect(QRectF(start, bottom, end - start, top - bottom))
        self.setPath(path)
