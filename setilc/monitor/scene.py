"""What the pages draw, at one moment."""

from collections.abc import Iterator
from dataclasses import dataclass

from controller.metrics import Trial
from setilc.live.follower import Sweep
from setilc.monitor import lines, theme
from setilc.monitor.lines import Style


@dataclass(frozen=True)
class Scene:
    """Equal scenes look the same, so a page is only drawn when its scene changes."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    shown: Trial | None
    first: Trial | None
    best: Trial | None
    sweep: Sweep | None
    """The motion under way, in front of the trial before it."""

    def layers(self, j: int, swept: bool = False) -> Iterator[tuple[Trial, Style, str]]:
        """Yield the stored trials from back to front, with channel j's style and their names."""
        colour = theme.channel_colour(j)
        if self.first is not None:
            yield self.first, lines.FIRST, "first"
        if self.best is not None:
            yield self.best, lines.BEST, "best"
        if self.shown is not None:
            style = Style(theme.dimmed(colour), 1.4) if swept else Style(colour)
            yield self.shown, style, f"trial {self.shown.number}"
