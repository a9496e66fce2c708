"""The look of every plot, and the few strokes that they are all made of."""

import base64
import contextlib
import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from setilc.report import views
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import prefixed

BLUE, ORANGE, RED, INK, GREY = "#0072b2", "#e69f00", "#d55e00", "#1d2530", "#8a94a0"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", ORANGE, "#56b4e9", INK, GREY)
SHADE = "#e3e7ec"
WIDTH, BINS = 10, 500
TITLE_WIDTH = 58
"""The characters that fit above a plot of half the width."""
STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.xmargin": 0,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "setilc",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # A letter that the font lacks is no error. In the report, the browser draws the text.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def drawn(draw: Callable[..., Figure], *arguments: object) -> Figure:
    with styled():
        return draw(*arguments)


class Picture(Figure):
    """A figure that needs no pyplot to appear in a notebook, and leaves nothing behind in it."""

    def _repr_png_(self) -> bytes:
        with styled():
            self.savefig(png := io.BytesIO(), format="png", dpi=96)
        return png.getvalue()

    def show(self, warn: bool = True) -> None:
        """Open it in a window."""
        from matplotlib import pyplot

        pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()


def as_image(figure: Figure) -> str:
    figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def panels(count: int, height: float, across: int = 2) -> tuple[Figure, list[Axes]]:
    """Return so many axes, in rows of that height."""
    across, rows = min(across, count), -(-count // across)
    figure = Picture(figsize=(WIDTH, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, across, i + 1) for i in range(count)]


class Plot:
    """One axis in one unit, with the SI prefix that suits the values that `sized` it."""

    def __init__(self, axes: Axes, name: str, unit: str, *sized: Array) -> None:
        self.axes, self._unit = axes, unit
        sizes = np.abs(np.concatenate([np.ravel(values) for values in sized]))
        self.factor, unit = prefixed(float(sizes[sizes < views.LARGEST].max(initial=0)), unit)
        # Long names often differ only at their ends, so a title is wrapped and never cut.
        title = "\n".join(textwrap.wrap(Channel(name, unit).label, TITLE_WIDTH))
        # A name with dollar signs is not a formula.
        axes.set_title(title, parse_math=False)

    def line(self, x: Array, y: Array, name: str, colour: str, **style: Any) -> None:
        shown = np.where(np.abs(y) < views.LARGEST, y, np.nan) * self.factor
        self.axes.plot(*views.envelope(x, shown, BINS), label=name, color=colour, **style)

    def log(self, x: Array, y: Array, name: str, colour: str, **style: Any) -> None:
        if np.isfinite(levels := views.decades(y)).any():
            self.axes.set_yscale("log")
            self.line(x, 10**levels, name, colour, **style)

    def points(self, x: Array, y: Array, name: str, colour: str, marker: str) -> None:
        """Unlike a line, points are never thinned."""
        shown = np.abs(y) < views.LARGEST
        if self.axes.get_yscale() == "log":
            shown &= y > 0
        if shown.any():
            look = {"marker": marker, "ls": "", "mfc": "none", "ms": 7, "clip_on": False}
            self.axes.plot(x[shown], y[shown] * self.factor, label=name, color=colour, **look)  # type: ignore[arg-type]

    def limits(self, *limits: float) -> None:
        """Call this after the lines. A limit far from them is only named, lest it flatten them."""
        low, high = self.axes.get_ylim()
        near = views.NEAR * (high - low)
        finite = [limit for limit in limits if np.isfinite(limit)]
        drawn = [x for x in finite if low - near <= x * self.factor <= high + near]
        for i, limit in enumerate(drawn):
            self.axes.axhline(limit * self.factor, color=RED, ls=":", label="" if i else "Limit")
        far = [limit for limit in finite if limit not in drawn]
        if words := views.far_limits(far, low / self.factor, high / self.factor, self._unit):
            place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right"}
            look = {"color": RED, "fontsize": 8, "parse_math": False}
            self.axes.annotate(words, (1, 0), (0, -29), **place, **look)  # type: ignore[arg-type]

    def shade(
        self, spans: Sequence[views.Span], label: str = "Does not count", zorder: int = 0
    ) -> None:
        """Cover the stretches of time whose error does not count."""
        if spans:
            bars, across = [(a, b - a) for a, b in spans], self.axes.get_xaxis_transform()
            limits = self.axes.get_xlim(), self.axes.get_ylim()
            self.axes.broken_barh(
                bars, (0, 1), transform=across, color=SHADE, lw=0, label=label, zorder=zorder
            )
            self.axes.set(xlim=limits[0], ylim=limits[1])

    def finish(self, below: str = "Time (s)") -> None:
        self.axes.set_xlabel(below, parse_math=False)
        if self.axes.get_legend_handles_labels()[0]:
            look = {"frameon": True, "framealpha": 0.75, "edgecolor": "none"}
            for text in self.axes.legend(loc="best", fontsize=8, **look).get_texts():
                text.set_parse_math(False)
