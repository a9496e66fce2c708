"""The operator's buttons, and signals, as the iteration manager sees them."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Literal, TypeAlias

from setilc_core.errors import Aborted

Action: TypeAlias = Literal["pause", "continue", "stop", "abort"]


class Control:
    """Pause and stop act after the current trial; abort acts at once. Any thread may ask."""

    def __init__(self, abort_rig: Callable[[], None], record: Callable[[str], None]) -> None:
        self._abort_rig, self._record = abort_rig, record
        self._changed, self._aborts = threading.Condition(), threading.Lock()
        self.paused = self.stopping = self.aborting = False

    def request(self, action: Action, source: str) -> None:
        """`source` goes into the log, as in "the monitor"."""
        if action != "abort":
            return self._note(action, source)
        # Logging may block, on a terminal that is scroll-locked, so no other request holds this up.
        with self._aborts:
            self._abort_rig()
            return self._note(action, source)

    def _note(self, action: Action, source: str) -> None:
        with self._changed:
            self._record(f"{action.capitalize()}, from {source}.")
            if action in ("pause", "continue"):
                self.paused = action == "pause"
            self.stopping |= action == "stop"
            self.aborting |= action == "abort"
            self._changed.notify_all()

    def settle(self) -> None:
        """Return once an abort in progress is logged: it can end the run before that."""
        with self._aborts:
            pass

    @property
    def holding(self) -> bool:
        return self.paused and not (self.stopping or self.aborting)

    def wait(self, seconds: float) -> None:
        """Sleep while paused, until the next request."""
        with self._changed:
            if self.holding:
                self._changed.wait(seconds)


class Signals:
    """Turns Ctrl-C and SIGTERM into exceptions, but never in the middle of saving or going safe."""

    NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")

    def __init__(self) -> None:
        self._holds = 0
        self._pending: int | None = None

    @contextlib.contextmanager
    def handled(self) -> Iterator[None]:
        # Only the main thread may set handlers; a signal that is ignored, as under nohup, stays so.
        main = threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, name) for name in self.NAMES if main and hasattr(signal, name)]
        numbers = [n for n in numbers if signal.getsignal(n) not in (signal.SIG_IGN, None)]
        before = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1
        if self._pending is not None:
            self._handle(self._pending, None)

    def _handle(self, number: int, _: FrameType | None) -> None:
        self._pending = number if self._holds else None
        if self._holds:
            return
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        raise Aborted(f"The process received {signal.Signals(number).name}.")
