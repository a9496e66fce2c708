"""One plot: a title, a key, lines thinned to the pixels, a cursor, and zoom that stays put."""

import functools
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from setilc.monitor.plots.canvas import Axis, Canvas
from setilc.monitor.plots.lines import UNCOUNTED, Band, Curve, Key, Line
from setilc.monitor.plots.marks import Shade, Title
from setilc.monitor.plots.scale import Scale
from setilc.monitor.widgets import theme
from setilc.report import views
from setilc.report.views import Span
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import amount

MOST_DOTS = 80
TALL = 170
"""Pixels. A lower plot has no room for a second line of title."""


class Plot(QFrame):
    def __init__(self, scale: Scale, log: bool = False, named_axis: bool = True) -> None:
        super().__init__()
        self.setObjectName("card")
        self.scale, self._log = scale, log
        scale.plots.append(self)
        self.lines: Sequence[Line] = ()
        self._title, self._least_span = "", 0.0
        self._also: ArrayLike = ()
        self.fitting = True
        self._curves: list[Curve] = []
        self._bands: list[Band] = []
        self._shade, self._unit = Shade(), ""
        self._far: object = None
        self.shaded: Sequence[Span] = ()
        self.title, self.key = Title(), Key()
        self.words = theme.label("text", wrap=True)
        self.words.setContentsMargins(10, 2, 12, 2)
        self._bottom, self._side = Axis("bottom", scale.log, scale.whole), Axis("left", log)
        self.canvas = Canvas(self._bottom, self._side)
        self.view = self.canvas.view
        self.view.addItem(self._shade)
        self._dots = pg.ScatterPlotItem(pen=None, size=6)
        self._hair = pg.InfiniteLine(pen=theme.QUIET)
        for item in (self._dots, self._hair):
            item.setZValue(10)
            self.view.addItem(item)
        self.readout = theme.label("readout")
        self.readout.setParent(self.canvas)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.read_out()

        header, layout = QHBoxLayout(), QVBoxLayout(self)
        header.setContentsMargins(10, 0, 12, 0)
        header.addWidget(self.title)
        header.addWidget(self.key, 1)
        layout.setContentsMargins(4, 8, 4, 4)
        layout.setSpacing(0)
        layout.addLayout(header)
        layout.addWidget(self.words)
        self.words.hide()
        layout.addWidget(self.canvas, 1)
        self._name = theme.label("caption", scale.channel.name)
        self._name.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.far_limits, self._footer = theme.label("limit"), QWidget()
        self.far_limits.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Preferred)
        self.far_limits.setMinimumWidth(1)
        theme.row((self._name, 1), self.far_limits, on=self._footer).setContentsMargins(10, 0, 8, 0)
        layout.addWidget(self._footer)
        self._named_axis = named_axis
        self.show_x_figures(True)

        self.view.moved.connect(self._moved)
        self.view.released.connect(self.reset_zoom)
        self.view.sigResized.connect(self.redraw)
        self.canvas.scene().sigMouseMoved.connect(self.point)
        self.canvas.left.connect(lambda: scale.point_at(None))

    def draw(
        self,
        title: str,
        unit: str,
        lines: Sequence[Line],
        least_span: float = 0.0,
        also: ArrayLike = (),
        shaded: Sequence[Span] = (),
    ) -> None:
        """Later lines cover earlier ones. The view is fitted to them, and to the values `also`.

        `shaded` are the stretches of x whose error does not count.
        """
        self._title, self.lines, self._least_span, self._also = title, lines, least_span, also
        self._unit, self.shaded = unit, shaded
        self._side.measure_in(unit)
        self._bottom.measure_in(self.scale.channel.unit)
        while len(self._curves) < len(lines):
            self._curves.append(Curve())
            self.view.addItem(self._curves[-1])
        for i, curve in enumerate(self._curves):
            curve.setVisible(i < len(lines) and not lines[i].style.symbol and lines[i].top is None)
        bands = sum(line.top is not None for line in lines)
        while len(self._bands) < bands:
            self._bands.append(Band())
            self.view.addItem(self._bands[-1])
        for i, band in enumerate(self._bands):
            band.setVisible(i < bands)
        self.redraw()

    def caption(self, words: str) -> None:
        """Put a sentence under the title."""
        self.words.setText(words)
        self.words.setVisible(bool(words))

    def show_x_figures(self, shown: bool) -> None:
        """A plot may leave them to the one below it."""
        self._bottom.setStyle(showValues=shown)
        self._bottom.setHeight(22 if shown else 6)
        self._footer.setVisible(shown and self._named_axis)

    def showEvent(self, event: QShowEvent) -> None:
        self.redraw()

    def reset_zoom(self) -> None:
        self.fitting = True
        self.scale.zoom_to(None)

    def redraw(self, *_: object) -> None:
        if not self.isVisible():
            return
        span = self.scale.span
        low, high = self.scale.zoom or span
        self.view.setLimits(xMin=span[0], xMax=span[1], minXRange=1e-7 * (span[1] - span[0]))
        if self.view.viewRange()[0] != [low, high]:
            self.view.setXRange(low, high, padding=0)
        pixels = max(int(self.view.width()), 50)
        thinned = [_in_view(line, low, high, pixels) for line in self.lines]
        limits = [float(line.y[0]) for line in self.lines if line.key == "limit"]
        if self.fitting:
            pairs = zip(self.lines, thinned, strict=True)
            self._fit(
                [_to_fit(line, y, low, high) for line, (_, y) in pairs if line.fitted], limits
            )
        self._side.make_room()
        bottom, top = self.view.viewRange()[1]
        unit, room = self._side.unit_shown(bottom, top), self.width() - 32
        self.title.say(self._title, unit, room, two_lines=self.height() > TALL)
        self._name.setText(
            Channel(self.scale.channel.name, self._bottom.unit_shown(low, high)).label
        )
        shaded = any(end > low and start < high for start, end in self.shaded)
        self.key.describe(
            ({"does not count": UNCOUNTED} if shaded else {})
            | {
                line.key: line.style
                for line in self.lines
                if line.key and (line.fitted or ((line.y > bottom) & (line.y < top)).any())
            }
        )
        self._shade.cover(self.shaded, bottom, top)
        if (far := (limits, bottom, top, self._unit)) != self._far:
            self._far = far
            self.far_limits.setText(views.far_limits(*far))
        self._show(thinned, bottom, top)
        self.read_out()

    def _show(self, thinned: Sequence[tuple[Array, Array]], bottom: float, top: float) -> None:
        # Qt drops, or takes minutes over, a line that runs very far off the screen.
        reach = bottom - 100 * (top - bottom), top + 100 * (top - bottom)
        spots, bands = [], iter(self._bands)
        for curve, line, (x, y) in zip(self._curves, self.lines, thinned, strict=False):
            near, style = y.clip(*reach), line.style
            if line.top is not None:
                next(bands).show_between(line.x, line.y.clip(*reach), line.top.clip(*reach), style)
            elif not style.symbol:
                curve.show_points(x, near, style, top - bottom)
            if style.symbol or (line.dots and len(x) <= MOST_DOTS):
                spots.append((x[np.isfinite(near)], near[np.isfinite(near)], style))
        if len(self._dots.data):
            self._dots.clear()
        for x, y, style in spots:
            look = (
                {"symbol": style.symbol, "size": 5 if style.symbol == "o" else 11}
                if style.symbol
                else {}
            )
            self._dots.addPoints(x, y, brush=_brush(style.colour), **look)

    def read_out(self) -> None:
        at = self.scale.cursor
        self._hair.setVisible(at is not None)
        rows = self.values_at(at) if at is not None else []
        self.readout.setVisible(bool(rows))
        if at is None:
            return
        self._hair.setPos(at)
        abreast = -(-len(rows) // max((self.canvas.height() - 30) // 15, 1)) or 1
        lines = ("     ".join(rows[i : i + abreast]) for i in range(0, len(rows), abreast))
        self.readout.setText("\n".join(lines))
        self.readout.resize(self.readout.sizeHint())
        x = self.canvas.mapFromScene(self.view.mapViewToScene(QPointF(at, 0))).x()
        fits = x + 20 + self.readout.width() < self.canvas.width()
        self.readout.move(x + 10 if fits else max(x - 10 - self.readout.width(), 0), 8)

    def values_at(self, at: float) -> list[str]:
        """Return the readout's rows, from the nearest samples themselves."""
        rows: list[str] = []
        for line in reversed(self.lines):
            if line.channel is None or not len(line.x):
                continue
            i = min(int(np.searchsorted(line.x, at)), len(line.x) - 1)
            if at - line.x[-1] > (line.x[-1] - line.x[-2] if len(line.x) > 1 else 1) / 2:
                continue  # The line has not come this far.
            i -= bool(i and at - line.x[i - 1] < line.x[i] - at)
            if np.isnan(line.y[i]):
                continue
            if not rows:
                rows.append(reading(self.scale.channel, line.x[i], self.scale.log, 6))
            rows.insert(1, reading(line.channel, line.y[i], self._log))
        return rows

    def _fit(self, drawn: Sequence[Array], limits: Sequence[float]) -> None:
        values = np.concatenate([self._also, *drawn])
        if not len(values := values[np.abs(values) < views.LARGEST]):
            return
        low, high = float(values.min()), float(values.max())
        near = views.NEAR * (high - low)
        ends = [low, high, *(x for x in limits if low - near <= x <= high + near)]
        low, high = min(ends), max(ends)
        least = max(self._least_span, 1e-9 * abs(high))
        height = max(high - low, least) or 1.0
        bottom, top = self.view.viewRange()[1]
        # The axis holds still for as long as the lines fit it well.
        if not (bottom < low <= high < top and top - bottom < 1.6 * height):
            middle = (low + high) / 2
            self.view.setYRange(middle - 0.57 * height, middle + 0.57 * height, padding=0)

    def _moved(self, axis: int) -> None:
        if axis == 1:
            self.fitting = False
            return self.redraw()
        (low, high), span = self.view.viewRange()[0], self.scale.span
        whole = high - low > 0.999 * (span[1] - span[0])
        return self.scale.zoom_to(None if whole else (low, high))

    def point(self, position: QPointF) -> None:
        inside = self.view.sceneBoundingRect().contains(position)
        self.scale.point_at(self.view.mapSceneToView(position).x() if inside else None)


def reading(channel: Channel, value: float, log: bool, digits: int = 4) -> str:
    return f"{channel.name}  {amount(10**value if log else value, channel.unit, digits)}"


def _to_fit(line: Line, drawn: Array, low: float, high: float) -> Array:
    if line.counts is None:
        return drawn
    part = slice(*np.searchsorted(line.x, (low, high)))
    counted = line.y[part][line.counts[part]]
    return np.array([np.fmin.reduce(counted), np.fmax.reduce(counted)]) if len(counted) else drawn


def _in_view(line: Line, low: float, high: float, pixels: int) -> tuple[Array, Array]:
    first, last = np.searchsorted(line.x, (low, high))
    part = slice(max(first - 1, 0), last + 1)
    x = line.x[part]
    share = min((x[-1] - x[0]) / (high - low), 1.0) if len(x) else 1.0
    return views.envelope(x, line.y[part], max(int(pixels * share), 8))


# pyqtgraph keeps a picture of a dot for each brush object that it has seen.
_brush = functools.cache(pg.mkBrush)
