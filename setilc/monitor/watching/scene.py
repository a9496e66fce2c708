"""What the pages draw, at one moment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
    front: bool = False
    """It is the trial that the page is about."""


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

    def layers(self, j: int, live: Trial | None = None, alone: bool = True) -> list[Layer]:
        """Return channel j's trials from back to front.

        A channel that is `alone` in its plot has its overlays in their own colours, on top, where
        they show even if they coincide with it. Among others, they take its colour, and go behind.
        """
        colour, other, pinned = theme.channel_colour(j), self.other, self.pinned
        overlays = [
            Layer(trial, style if alone else replace(style, colour=theme.dimmed(colour, 0.7)), name)
            for trial, style, name in (
                (other.trial if other else None, lines.OTHER, other.name if other else ""),
                (self.first, lines.FIRST, "first"),
                (pinned, lines.PINNED, f"trial {pinned and pinned.number}"),
                (self.best, lines.BEST, "best"),
            )
            if trial is not None
        ]
        shown = []
        if self.shown is not None:
            style = Style(colour) if live is None else Style(theme.dimmed(colour), 1.4)
            shown = [Layer(self.shown, style, f"trial {self.shown.number}", front=live is None)]
        playing = [Layer(live, Style(colour), f"trial {live.number}", front=True)] if live else []
        return (shown + overlays if alone else overlays + shown) + playing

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
        """Return each layer of each channel. The cursor reads the front one, and lone overlays."""
        stacks, alone = [], len(group) == 1
        for j in group:
            stack = []
            for layer in self.layers(j, live, alone):
                read = channels[j] if layer.front else None
                if alone and layer.style.dashes:
                    read = Channel(layer.name, channels[j].unit)
                key = layer.name if j == group[0] else ""
                stack.append(Line(*points(layer.trial, j), layer.style, key, read))
            stacks.append(stack)
        return [line for layer in zip(*stacks, strict=True) for line in layer]


def last_period(sweep: Sweep, samples: int) -> Sweep:
    """Return the period that a motion has reached: all of it, unless the motion is periodic."""
    start = max(len(sweep.y) - 1, 0) // samples * samples
    return Sweep(sweep.trial, sweep.u[start : len(sweep.y)], sweep.y[start:], samples)
