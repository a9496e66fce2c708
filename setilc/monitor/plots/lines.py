"""The lines of a plot, and their key."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QGraphicsPathItem, QWidget

from setilc.monitor.widgets import theme
from setilc.report import views
from setilc_core.channels import Channel
from setilc_core.signals import Array

MOST_INK = 6
"""A line whose ups and downs add up to more plot heights than this gets a thin, quick pen."""

SYMBOLS = {"x": "✕", "t1": "▲", "s": "■", "o": "●"}
"""pyqtgraph's names, and how the key writes them."""


@dataclass(frozen=True)
class Style:
    colour: str
    width: float = 1.8
    dashes: tuple[int, ...] = ()
    """The lengths of dash and gap in turn, in widths of the line."""
    symbol: str = ""
    """One of SYMBOLS, for marks that no line joins."""

    def pen(self, plain: bool = False) -> QPen:
        pen = QPen(QColor(self.colour), 1.0 if plain else self.width)
        pen.setCosmetic(True)
        if self.width > 4:  # In the key, it stands for an area.
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        if self.dashes and not plain:
            pen.setDashPattern(list(self.dashes))
        return pen


DASHED = (5, 4)
REFERENCE = Style(theme.TEXT, 1.0, DASHED)
FORESEEN = Style(theme.QUIET, 1.0, DASHED)
LIMIT = Style(theme.ALARM, 1.0, DASHED)
UNCOUNTED = Style(theme.SHADE, 10)
# Each overlay has a pattern of its own, and a colour that no channel has.
FIRST = Style(theme.QUIET, 1.6, (1, 3))
BEST = Style("#b6f05a", 1.6, (8, 5))
PINNED = Style("#ff6ee6", 1.6, (6, 3, 1, 3))
OTHER = Style("#a78bfa", 1.6, (3, 3))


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
    counts: NDArray[np.bool_] | None = None
    """By sample. With it, the view is fitted to these samples alone."""


def level(value: float, span: tuple[float, float], style: Style = LIMIT) -> Line:
    """Return a limit. The view takes it in only once the signal comes near."""
    return Line(np.array(span, dtype=float), np.full(2, value), style, "limit", fitted=False)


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
            self.setSegmentedLineMode("off" if busy or style.dashes or style.width <= 1 else "on")
        elif not (np.array_equal(y, self.yData) and np.array_equal(x, self.xData)):
            self.setData(x, y)


class Band(QGraphicsPathItem):
    def __init__(self) -> None:
        super().__init__()
        self.setPen(Qt.PenStyle.NoPen)
        self.setZValue(-10)

    def show_between(self, x: Array, low: Array, high: Array, style: Style) -> None:
        path = QPainterPath()
        for start, end in views.stretches(np.isfinite(low) & np.isfinite(high)):
            at, below, above = x[start:end], low[start:end], high[start:end]
            path.addPath(pg.arrayToQPath(np.r_[at, at[::-1]], np.r_[below, above[::-1]]))
        self.setBrush(QColor(style.colour))
        self.setPath(path)


class Key(QWidget):
    """Samples of the lines with their names, against the right edge."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: dict[str, Style] = {}
        self.setObjectName("caption")

    def describe(self, entries: dict[str, Style]) -> None:
        if [*entries.items()] != [*self.entries.items()]:
            self.entries = entries
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        right, middle = float(self.width()), self.height() // 2 + 0.5
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for name, style in reversed(self.entries.items()):
                width = self.fontMetrics().horizontalAdvance(name)
                if (left := right - width) < 38:
                    break
                painter.setPen(QColor(theme.QUIET))
                box = QRectF(left, 0, width + 2, self.height())
                painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, name)
                painter.setPen(style.pen())
                if style.symbol:
                    box = QRectF(left - 18, 0, 16, self.height())
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, SYMBOLS[style.symbol])
                else:
                    painter.drawLine(QLineF(left - 30, middle, left - 6, middle))
                right = left - 42
