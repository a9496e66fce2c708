"""The part of a plot that pyqtgraph draws, and what the mouse does on it."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QFont

from setilc.monitor import theme
from setilc.monitor.ticks import number, ticks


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
        self._log, self.whole = log, whole
        font = QFont()
        font.setPixelSize(11)
        self.setStyle(tickFont=font, maxTickLevel=0, tickAlpha=48, hideOverlappingLabels=False)
        self.setZValue(-1000)

    def boundingRect(self) -> QRectF:
        # With a grid, pyqtgraph leaves out the figures at the ends of an axis.
        box: QRectF = super().boundingRect()
        return box.adjusted(-15, -8, 15, 8)

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        """Return one level of round values, as many as have room."""
        room = max(size / (64 if self.orientation == "bottom" else 26), 2.5)
        return [(1.0, ticks(low, high, room, self._log, self.whole))]

    def tickStrings(self, values: list[float], *_: float) -> list[str]:
        return [number(10**value if self._log else value, 7) for value in values]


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
        # One width for all keeps linked axes in line, and new figures from shifting the plot.
        side.setWidth(56)
        bottom.setHeight(22)
        for axis in (bottom, side):
            axis.setGrid(255)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.left.emit()
