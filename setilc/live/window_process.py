"""The runner's side of `--monitor`: a process of its own, which outlives the run."""

import contextlib
import json
import queue
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from controller.operating.events import Observer
from setilc_core.errors import InputError
from setilc_core.signals import Signal

READY, SHOWN = "setilc: ready", "setilc: shown"
START_TIMEOUT = 60.0
SHOW_TIMEOUT = 5.0
"""The first motion waits this long, at most, for the abort button to be on the screen."""
_WINDOWS_FLAGS = ("CREATE_NEW_PROCESS_GROUP", "CREATE_NO_WINDOW")
DETACHED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": sum(getattr(subprocess, flag, 0) for flag in _WINDOWS_FLAGS),
}
"""For `Popen`. A group of its own keeps the terminal's Ctrl-C from a process."""


class MonitorProcess(Observer):
    """Starts Qt at once, and raises InputError if it cannot. The window comes with `show`."""

    def __init__(self) -> None:
        # Pipes of its own let a caller who reads the runner's output see the end of it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-X", "utf8", "-m", "setilc.monitor"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **DETACHED,
        )
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._said: list[str] = []
        self._awaited = False
        threading.Thread(target=self._listen, name="setilc-monitor", daemon=True).start()
        try:
            if not self._hear(READY, START_TIMEOUT):
                why = self._said[-5:] or ["The monitor did not start; `setilc monitor` shows why."]
                raise InputError("\n".join([*why, "To run without it, leave out --monitor."]))
        except BaseException:
            self._process.kill()
            self.close()
            raise

    def show(self, run: Path) -> None:
        self._finish_input(json.dumps(str(run.absolute())).encode())

    def playing(self, trial: int, u: Signal) -> None:
        if not self._awaited:
            self._awaited = True
            self._hear(SHOWN, SHOW_TIMEOUT)

    def close(self) -> None:
        """A window stays open. A process that was given no run ends."""
        self._finish_input(b"")

    def _finish_input(self, last: bytes) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError), self._process.stdin as pipe:
            pipe.write(last)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._lines.put(line.decode(errors="replace").strip())
        self._lines.put(None)
        self._process.wait()

    def _hear(self, word: str, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            # On Windows, Ctrl-C cannot break a long wait.
            with contextlib.suppress(queue.Empty):
                if (line := self._lines.get(timeout=0.1)) is None or line == word:
                    return line == word
                self._said.append(line)
        return False
