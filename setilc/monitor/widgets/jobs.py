"""Work on a thread of its own, so that the window and its abort button never wait for it."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from setilc.tables.telling import remarks
from setilc_core.errors import SetilcError

Result = TypeVar("Result")
PAUSE = 0.25
"""Seconds without a keystroke before work starts on what was typed."""


class Job(Generic[Result]):
    def __init__(self, work: Callable[[], Result]) -> None:
        self.outcome: Result | str | None = None
        """The result, or else what went wrong. None until the work has ended."""
        self.assumed: list[str] = []
        """What the reader of data files said on the way."""
        threading.Thread(target=self._do, args=[work], name="setilc-job", daemon=True).start()

    def _do(self, work: Callable[[], Result]) -> None:
        try:
            with remarks() as self.assumed:
                self.outcome = work()
        except SetilcError as error:
            self.outcome = str(error)
        except Exception as error:  # The page would otherwise wait for ever.
            self.outcome = f"This failed with {type(error).__name__}: {error}"


class AsTyped(Generic[Result]):
    """Runs one job at a time, and gives the outcome only of the work that was asked for last."""

    def __init__(self) -> None:
        self._job: Job[Result] | None = None
        self._work: Callable[[], Result] | None = None
        self._due, self._wanted = 0.0, False

    def ask(self, work: Callable[[], Result] | None) -> None:
        """None withdraws the last request."""
        self._work, self._due, self._wanted = work, time.monotonic() + PAUSE, False

    def take(self) -> Job[Result] | None:
        """Call this often. It returns a job once, when that has ended."""
        if self._job is not None and self._job.outcome is None:
            return None
        ended, self._job = self._job if self._wanted else None, None
        if self._work is not None and time.monotonic() >= self._due:
            self._job, self._work, self._wanted = Job(self._work), None, True
        return ended
