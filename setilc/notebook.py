"""A run's audience in Python: a callback, and in a notebook a progress bar."""

import sys
import time
from collections.abc import Callable
from typing import Any

from controller.metrics import Metrics, Trial
from setilc.audience import Follower
from setilc_core.display import html_text

REDRAW = 0.1
"""Seconds. A browser cannot keep up with the emulator."""


class Caller(Follower):
    def __init__(self, on_trial: Callable[[Trial], object] | None) -> None:
        super().__init__()
        self._on_trial, self._bar = on_trial, place_in_notebook()
        self._words, self._drawn = "", 0.0

    def stored(self, trial: Trial, metrics: Metrics) -> None:
        super().stored(trial, metrics)
        if self._on_trial is not None:
            self._on_trial(trial)

    def show(self, words: str) -> None:
        first, self._words = not self._words, words
        if first or time.monotonic() - self._drawn > REDRAW:
            self._draw()

    def waiting(self, message: str | None) -> None:
        super().waiting(message)
        if message:
            self._draw()

    def close(self) -> None:
        self._words = self.count()
        self._draw()

    def _draw(self) -> None:
        if self._bar is not None and self.wanted:
            bar = f'<progress value="{self.done}" max="{self.wanted}"></progress>'
            forms = {"text/plain": self._words, "text/html": f"{bar} {html_text(self._words)}"}
            (self._bar.update if self._drawn else self._bar.display)(forms, raw=True)
            self._drawn = time.monotonic()


def place_in_notebook() -> Any:
    """Return None outside a notebook. Inside one, IPython is already loaded."""
    ipython = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        return None
    return sys.modules["IPython.display"].DisplayHandle()
