"""An x axis, with its zoom and its cursor."""

from typing import Protocol

from setilc_core.channels import Channel


class Linked(Protocol):
    def redraw(self) -> None: ...

    def read_out(self) -> None: ...


class Scale:
    """Plots that share one are linked."""

    def __init__(
        self,
        name: str,
        unit: str = "",
        log: bool = False,
        whole: bool = False,
        span: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        self.channel, self.log, self.whole = Channel(name, unit), log, whole
        self.span = span
        self.zoom: tuple[float, float] | None = None
        self.cursor: float | None = None
        self.plots: list[Linked] = []

    def zoom_to(self, zoom: tuple[float, float] | None) -> None:
        self.zoom = zoom
        for plot in self.plots:
            plot.redraw()

    def point_at(self, cursor: float | None) -> None:
        self.cursor = cursor
        for plot in self.plots:
            plot.read_out()


def time_scale(samples: int, sample_time: float) -> Scale:
    return Scale("Time", "s", span=(0.0, (samples - 1) * sample_time))
