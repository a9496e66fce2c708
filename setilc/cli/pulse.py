"""Signs of life on standard error, so that no command is silent for a second.

At a terminal there is one line, which is redrawn, and wiped before anything else is written.
A pipe or a log gets a line now and then, and dots in between.
"""

import contextlib
import math
import re
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, TextIO

from setilc.cli import printing

BUSY = "Working"
PATIENCE = 0.6
"""What is left of a second once Python has started, and the thread has woken."""
REDRAW = 0.1
DOTS = 6
PIPE_BYTES = 1 << 15
"""A pipe that nobody reads would fill up, and then hold up the run."""

_FIGURES = re.compile(r"[\d.# ]+")

_status: str | None = None


def show(status: str | None) -> None:
    """Say what is going on now. From any thread."""
    global _status
    _status = status


@contextlib.contextmanager
def working(status: str) -> Iterator[None]:
    before = _status
    show(status)
    try:
        yield
    finally:
        show(before)


@contextlib.contextmanager
def beating() -> Iterator[None]:
    pulse, streams = _Pulse(sys.stderr), (sys.stdout, sys.stderr)
    sys.stdout, sys.stderr = (_Heard(stream, pulse) for stream in streams)
    thread = threading.Thread(target=pulse.beat, name="setilc-pulse", daemon=True)
    thread.start()
    try:
        yield
    finally:
        pulse.ended.set()
        sys.stdout, sys.stderr = streams
        show(None)
        with pulse.lock:
            pulse.clear()


class _Pulse:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._terminal = stream, stream.isatty()
        self.lock, self.ended = threading.RLock(), threading.Event()
        self._spoke = time.monotonic()
        self._mid_line = False
        self._drawn, self._said = "", ""
        self._room = math.inf if stream.seekable() else PIPE_BYTES

    def beat(self) -> None:
        while not self.ended.wait(REDRAW):
            with self.lock:
                # An unfinished line may be a question that waits for its answer.
                if not (self._mid_line or self.ended.is_set()):
                    (self._redraw if self._terminal else self._add)(time.monotonic() - self._spoke)

    def heard(self, text: str) -> None:
        self._spoke, self._mid_line = time.monotonic(), not text.endswith(("\n", "\r"))

    def clear(self) -> None:
        if self._drawn:
            self._write(f"\r{' ' * len(self._drawn)}\r" if self._terminal else "\n")
            self._drawn = ""

    def _redraw(self, silence: float) -> None:
        if silence > (PATIENCE if _status is None else REDRAW):
            spinner = "|/-\\"[int(4 * silence) % 4]
            line = printing.printable(f"{spinner} {_status or BUSY}")[: printing.width() - 1]
            if line != self._drawn.rstrip():
                self._drawn = line.ljust(len(self._drawn))
                self._write(f"\r{self._drawn}")

    def _add(self, silence: float) -> None:
        if silence < PATIENCE or self._room < 0:
            return
        status = _status or BUSY
        text, news = ".", _FIGURES.sub("", status) != _FIGURES.sub("", self._said)
        news |= status != self._said and self._drawn.endswith("." * DOTS)
        if news or not 0 < len(self._drawn) < printing.width():
            self.clear()
            self._said, text = status, printing.wrapped(status)
        self._write(text)
        self._room -= len(text) + 1
        self._drawn = (self._drawn + text).rpartition("\n")[2]
        self._spoke = time.monotonic()

    def _write(self, text: str) -> None:
        # A closed terminal must not end a trial.
        with contextlib.suppress(OSError, ValueError):
            self._stream.write(text)
            self._stream.flush()


class _Heard:
    """A standard stream that makes room for what others write to it."""

    def __init__(self, stream: TextIO, pulse: _Pulse) -> None:
        self._stream, self._pulse = stream, pulse

    def write(self, text: str) -> int:
        if not text:
            return self._stream.write(text)
        with self._pulse.lock:
            self._pulse.clear()
            self._pulse.heard(text)
            return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
