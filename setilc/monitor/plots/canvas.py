"""The part of a plot that pyqtgraph draws, and what the mouse does on it."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QFont, QFontMetrics

from setilc.monitor.plots.ticks import ticks
from setilc.monitor.widgets import theme
from setilc_core.units import amount, number, prefixed

SIDE_WIDTH = 56
"""Pixels. One width for all keeps linked axes in line, and new figures from shifting a plot."""


class View(pg.ViewBox):  # type: ignore[misc]
    """Over the plot the mouse zooms and pans along x. Over an axis it acts on that axis."""

    moved = Signal(int)
    """The operator has changed the range of this axis."""
    released = Signal()

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event, axis or 0)
        self.moved.emit(axis or 0)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        super().mouseDragEvent(event, axis or 0)
        self.moved.emit(axis or 0)

    def mouseClickEvent(self, event: Any) -> None:
        if event.double():
            self.released.emit()


class Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, log: bool, whole: bool = False) -> None:
        super().__init__(side, pen=theme.EDGE, textPen=theme.QUIET, tickPen=theme.FAINT)
        self._log, self.whole, self._unit = log, whole, ""
        font = QFont()
        font.setPixelSize(11)
        self.setStyle(tickFont=font, maxTickLevel=0, tickAlpha=48, hideOverlappingLabels=False)
        self.setZValue(-1000)
        self._metrics = QFontMetrics(font)
        self._measured: object = None

    def make_room(self) -> None:
        """Widen a side axis whose figures would lose their first digit. It never narrows again."""
        if self._measured != (shown := (*self.range, self.height(), self._unit)):
            self._measured = shown
            figures = self.tickStrings(self.tickValues(*shown[:3])[0][1])
            needed = max(map(self._metrics.horizontalAdvance, figures), default=0) + 6
            if needed > self.fixedWidth:
                self.setWidth(needed)

    def measure_in(self, unit: str) -> None:
        if unit != self._unit:
            self._unit, self.picture = unit, None
            self.update()

    def unit_shown(self, low: float, high: float) -> str:
        """Return the unit for the axis's title. On a log axis each figure has its own prefix."""
        if self._log:
            return "" if _takes_prefix(self._unit) else self._unit
        return prefixed(max(-low, high), self._unit).unit

    def boundingRect(self) -> QRectF:
        # With a grid, pyqtgraph leaves out the figures at the ends of an axis.
        box: QRectF = super().boundingRect()
        return box.adjusted(-15, -8, 15, 8)

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        """Return one level of round values, as many as have room."""
        room = max(size / (64 if self.orientation == "bottom" else 26), 2.5)
        return [(1.0, ticks(low, high, room, self._log, self.whole))]

    def tickStrings(self, values: list[float], *_: float) -> list[str]:
        if self._log:
            unit = self._unit if _takes_prefix(self._unit) else ""
            return [amount(10**value, unit, 7) for value in values]
        factor = prefixed(max(map(abs, self.range)), self._unit).factor
        return [number(value * factor, 7) for value in values]


def _takes_prefix(unit: str) -> bool:
    return any(prefixed(size, unit).unit != unit for size in (1e-3, 1e3))


class Canvas(pg.PlotWidget):  # type: ignore[misc]
    left = Signal()

    def __init__(self, bottom: Axis, side: Axis) -> None:
        self.view = View(enableMenu=False, defaultPadding=0)
        super().__init__(
            background=theme.CARD,
            viewBox=self.view,
            axisItems={"bottom": bottom, "left": side},
            enableMenu=False,
        )
        self.view.disableAutoRange()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(120, 60)
        self.plotItem.hideButtons()
        self.plotItem.layout.setContentsMargins(0, 7, 16, 0)
        side.setWidth(SIDE_WIDTH)
        bottom.setHeight(22)
        for axis in (bottom, side):
            axis.setGrid(255)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.left.emit()
