"""One plot for each unit, so that micrometres and newtons never share an axis."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

from PySide6.QtWidgets import QWidget

from setilc.monitor.plots.plot import Plot
from setilc.monitor.widgets import theme
from setilc_core.channels import Channel

Kind = TypeVar("Kind", bound=Plot)


def by_unit(channels: Sequence[Channel], chosen: Sequence[int]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for j in chosen:
        groups.setdefault(channels[j].unit, []).append(j)
    return groups


def titled(what: str, channels: Sequence[Channel], group: Sequence[int]) -> str:
    return f"{what}: {channels[group[0]].name}" if len(group) == 1 else what


class Panels(QWidget, Generic[Kind]):
    def __init__(self, make: Callable[[], Kind], stacked: bool = False) -> None:
        super().__init__()
        self._make, self._layout = make, (theme.column if stacked else theme.row)(on=self)
        self.plots: list[Kind] = []
        """Made when they are first drawn, so that a run opens quickly."""

    def split(
        self, channels: Sequence[Channel], chosen: Sequence[int]
    ) -> Iterator[tuple[Kind, str, list[int]]]:
        """Yield a plot, its unit and its channels. With none chosen, one plot stays, empty."""
        groups = by_unit(channels, chosen) or {"": []}
        while len(self.plots) < len(groups):
            self.plots.append(self._make())
            self._layout.addWidget(self.plots[-1], 1)
        for i, plot in enumerate(self.plots):
            plot.setVisible(i < len(groups))
        for plot, (unit, group) in zip(self.plots, groups.items(), strict=False):
            yield plot, unit, group
