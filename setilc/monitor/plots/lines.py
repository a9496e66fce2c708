"""The lines of a plot, and their key."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QGraphicsPathItem, QWidget

from setilc.monitor.widgets import theme
from setilc_core.channels import Channel
from setilc_core.signals import Array

MOST_INK = 6
"""A line whose ups and downs add up to more plot heights than this gets a thin, quick pen."""

SYMBOLS = {"x": "✕", "t1": "▲", "s": "■"}
"""pyqtgraph's names, and how the key writes them."""


@dataclass(frozen=True)
class Style:
    colour: str
    width: float = 1.8
    dashed: bool = False
    symbol: str = ""
    """One of SYMBOLS, for marks that no line joins."""

    def pen(self, plain: bool = False) -> QPen:
        pen = QPen(QColor(self.colour), 1.0 if plain else self.width)
        pen.setCosmetic(True)
        if self.dashed and not plain:
            pen.setDashPattern([5, 4])
        return pen


REFERENCE = Style(theme.TEXT, 1.0, dashed=True)
FIRST = Style(theme.FAINT, 1.4)
BEST = Style(theme.TEXT, 1.0)
PINNED = Style("#f2a9c4", 1.2)
OTHER = Style("#7fd6a8", 1.2)
FORESEEN = Style(theme.QUIET, 1.0, dashed=True)
LIMIT = Style(theme.ALARM, 1.0, dashed=True)


@dataclass(frozen=True, eq=False)
class Line:
    """x rises. On a log axis the values are logarithms."""

    x: Array
    y: Array
    style: Style
    key: str = ""
    """Its name in the plot's key."""
    channel: Channel | None = None
    """Its name and unit in the cursor's readout."""
    fitted: bool = True
    """Whether the view widens to show it."""
    dots: bool = False
    top: Array | None = None
    """With it the line is a band, filled from y up to here."""


def level(value: float, span: tuple[float, float], style: Style, fitted: bool = True) -> Line:
    return Line(np.array(span, dtype=float), np.full(2, value), style, "limit", fitted=fitted)


class Curve(pg.PlotCurveItem):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(connect="finite")
        self._look: tuple[Style, bool] | None = None

    def show_points(self, x: Array, y: Array, style: Style, height: float) -> None:
        """`height` is that of the view, in the units of y."""
        busy = len(y) > 300 and bool(np.nansum(np.abs(np.diff(y))) > MOST_INK * height)
        if self._look != (style, busy):
            self._look = style, busy
            self.setData(x, y, pen=style.pen(busy), antialias=not busy)
            # Qt takes far longer over one wide path than over its pieces.
            self.setSegmentedLineMode("off" if busy or style.dashed or style.width <= 1 else "on")
        elif not (np.array_equal(y, self.yData) and np.array_equal(x, self.xData)):
            self.setData(x, y)


class Band(QGraphicsPathItem):
    def __init__(self) -> None:
        super().__init__()
        self.setPen(Qt.PenStyle.NoPen)
        self.setZValue(-10)

    def show_between(self, x: Array, low: Array, high: Array, style: Style) -> None:
        known = np.isfinite(low) & np.isfinite(high)
        x, low, high = x[known], low[known], high[known]
        self.setBrush(QColor(style.colour))
        self.setPath(pg.arrayToQPath(np.r_[x, x[::-1]], np.r_[low, high[::-1]]))


class Key(QWidget):
    """Samples of the lines with their names, against the right edge."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: dict[str, Style] = {}
        self.setObjectName("caption")

    def describe(self, lines: Sequence[Line]) -> None:
        entries = {line.key: line.style for line in lines if line.key}
        if [*entries.items()] != [*self.entries.items()]:
            self.entries = entries
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        right, middle = float(self.width()), self.height() // 2 + 0.5
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for name, style in reversed(self.entries.items()):
                width = self.fontMetrics().horizontalAdvance(name)
                if (left := right - width) < 22:
                    break
                painter.setPen(QColor(theme.QUIET))
                box = QRectF(left, 0, width + 2, self.height())
                painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, name)
                painter.setPen(style.pen())
                if style.symbol:
                    box = QRectF(left - 18, 0, 16, self.height())
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, SYMBOLS[style.symbol])
                else:
                    painter.drawLine(QLineF(left - 20, middle, left - 6, middle))
                right = left - 34
