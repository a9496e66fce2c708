"""The operator's buttons, and signals, as the iteration manager sees them."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Literal, TypeAlias

from setilc_core import interrupts
from setilc_core.errors import Aborted
from setilc_core.windows import before_the_end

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
    """Turns whatever would end or suspend the process into an exception, so that rigs go safe."""

    NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGQUIT", "SIGTSTP")
    held = staticmethod(interrupts.held)

    def __init__(self) -> None:
        self._reason: str | None = None

    @contextlib.contextmanager
    def handled(self) -> Iterator[None]:
        # Only the main thread may set handlers; a signal that is ignored, as under nohup, stays so.
        main = threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, name) for name in self.NAMES if main and hasattr(signal, name)]
        numbers = [n for n in numbers if signal.getsignal(n) not in (signal.SIG_IGN, None)]
        with contextlib.ExitStack() as stack:
            stack.callback(interrupts.forget)
            for number in numbers:
                stack.callback(signal.signal, number, signal.signal(number, self._handle))
            if numbers:
                # SIGINT comes first, and is the one that wakes `time.sleep`.
                stack.enter_context(before_the_end(lambda why: self._end(numbers[0], why)))
            yield

    def _end(self, number: int, reason: str) -> None:
        self._reason = reason
        signal.raise_signal(number)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT and self._reason is None:
            return interrupts.interrupt(KeyboardInterrupt())
        name = signal.Signals(number).name
        reason = f"The process received {name}."
        if name == "SIGTSTP":
            reason = "Ctrl-Z aborted the run, because a suspended one would leave the rig driven."
        return interrupts.interrupt(Aborted(self._reason or reason))
