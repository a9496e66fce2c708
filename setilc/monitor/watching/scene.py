"""What the pages draw, at one moment."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.metrics import Trial
from setilc.live.follower import Sweep
from setilc.monitor.plots import lines
from setilc.monitor.plots.lines import Line, Style
from setilc.monitor.watching.other_run import OtherRun
from setilc.monitor.widgets import theme
from setilc_core.channels import Channel
from setilc_core.signals import Array


class Layer(NamedTuple):
    trial: Trial
    style: Style
    name: str


@dataclass(frozen=True)
class Scene:
    """Equal scenes look the same, so a page is only drawn when its scene changes."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    shown: Trial | None
    first: Trial | None
    best: Trial | None
    pinned: Trial | None
    other: OtherRun | None
    sweep: Sweep | None
    """The motion under way, or cut short, in front of the trial before it."""

    def layers(self, j: int, live: Trial | None = None) -> Iterator[Layer]:
        """Yield the trials from back to front, in channel j's style."""
        colour = theme.channel_colour(j)
        if self.other is not None:
            yield Layer(self.other.trial, lines.OTHER, self.other.name)
        if self.first is not None:
            yield Layer(self.first, lines.FIRST, "first")
        if self.pinned is not None:
            yield Layer(self.pinned, lines.PINNED, f"trial {self.pinned.number}")
        if self.best is not None:
            yield Layer(self.best, lines.BEST, "best")
        if self.shown is not None:
            style = Style(colour) if live is None else Style(theme.dimmed(colour), 1.4)
            yield Layer(self.shown, style, f"trial {self.shown.number}")
        if live is not None:
            yield Layer(live, Style(colour), f"trial {live.number}")

    def times(self, trial: Trial, t: Array) -> Array:
        """Another run keeps its own clock."""
        return self.other.t if self.other is not None and trial is self.other.trial else t

    def lines(
        self,
        channels: Sequence[Channel],
        group: Sequence[int],
        points: Callable[[Trial, int], tuple[Array, Array]],
        live: Trial | None = None,
    ) -> list[Line]:
        """Return each layer of each channel. The cursor reads the front ones."""
        stacks = []
        for j in group:
            layers, stack = list(self.layers(j, live)), []
            for layer in layers:
                key = layer.name if j == group[0] else ""
                read = channels[j] if layer is layers[-1] else None
                stack.append(Line(*points(layer.trial, j), layer.style, key, read))
            stacks.append(stack)
        return [line for layer in zip(*stacks, strict=True) for line in layer]


def last_period(sweep: Sweep, samples: int) -> Sweep:
    """Return the period that a motion has reached: all of it, unless the motion is periodic."""
    start = max(len(sweep.y) - 1, 0) // samples * samples
    return Sweep(sweep.trial, sweep.u[start : len(sweep.y)], sweep.y[start:], samples)
