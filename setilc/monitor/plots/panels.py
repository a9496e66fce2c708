"""One plot for each unit, so that micrometres and newtons never share an axis."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Generic, TypeVar

from PySide6.QtWidgets import QGridLayout, QWidget

from setilc.monitor.plots.plot import Plot
from setilc_core.channels import Channel

Kind = TypeVar("Kind", bound=Plot)
MOST_UNITS = 4
"""More plots than this cannot be read on a laptop's screen."""


def by_unit(channels: Sequence[Channel], chosen: Sequence[int]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for j in chosen:
        groups.setdefault(channels[j].unit, []).append(j)
    return groups


def titled(what: str, channels: Sequence[Channel], group: Sequence[int]) -> str:
    return f"{what}: {channels[group[0]].name}" if len(group) == 1 else what


class Panels(QWidget, Generic[Kind]):
    """`across` is the most plots in a row."""

    def __init__(self, make: Callable[[], Kind], across: int = MOST_UNITS) -> None:
        super().__init__()
        self._make, self.across = make, across
        self._grid, self._arranged = QGridLayout(self), (0, 0)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(8)
        self.plots: list[Kind] = []
        """Made when they are first drawn, so that a run opens quickly."""

    def split(
        self, channels: Sequence[Channel], chosen: Sequence[int]
    ) -> Iterator[tuple[Kind, str, list[int]]]:
        """Yield a plot, its unit and its channels. With none chosen, one plot stays, empty."""
        groups = dict(islice(by_unit(channels, chosen).items(), MOST_UNITS)) or {"": []}
        for plot, (unit, group) in zip(self.take(len(groups)), groups.items(), strict=True):
            yield plot, unit, group

    def take(self, count: int) -> list[Kind]:
        """Show so many plots, and return them."""
        if (count, across := min(self.across, count)) != self._arranged:
            self._arranged, rows = (count, across), -(-count // across)
            self.plots += [self._make() for _ in range(count - len(self.plots))]
            for i, plot in enumerate(self.plots):
                self._grid.removeWidget(plot)
                if i < count:
                    self._grid.addWidget(plot, *divmod(i, across))
                    plot.show_x_figures(i + across >= count or count <= 2)
                plot.setVisible(i < count)
            for i in range(len(self.plots)):
                # The last of many rows needs room for the figures of the x axis.
                self._grid.setRowStretch(i, (5 + (i == rows - 1 and count > 2)) * (i < rows))
                self._grid.setColumnStretch(i, i < across)
        return self.plots[:count]
