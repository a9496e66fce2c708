"""Running the command line, in a process that outlives the window: a runner, for one."""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from controller.store.reader import RunReader
from setilc.live.address import find
from setilc.live.client import send
from setilc.live.window_process import DETACHED
from setilc.monitor.starting import command
from setilc_core.errors import SetilcError

LAST_WORDS = 20_000
"""Characters of the runner's output that are kept to explain a failure."""


@dataclass(frozen=True)
class Order:
    arguments: tuple[object, ...]
    """Of `setilc`."""
    run: Path
    """The file that the runner writes."""
    rig: str


class Said(NamedTuple):
    printed: str
    cause: str
    """Why the command failed, if it said so."""


class Command:
    def __init__(self, arguments: Sequence[object]) -> None:
        self.said: Said | None = None
        """None until the command has ended."""
        # A pipe would break when the window closes, and fill while it is frozen.
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 - `_wait` closes it
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", command.__name__, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            # The window wraps lines by itself, and wants the two streams in their order.
            env=os.environ
            | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", "COLUMNS": "10000"},
            **DETACHED,
        )
        threading.Thread(target=self._wait, name="setilc-command", daemon=True).start()

    def _wait(self) -> None:
        self.process.wait()
        with self._output as output:
            output.seek(0)
            printed, _, cause = output.read().decode(errors="replace").partition(command.CAUSE)
        self.said = Said(printed[-LAST_WORDS:].strip(), cause[-LAST_WORDS:].strip())


class Launch(Command):
    def __init__(self, order: Order) -> None:
        self.order, self.cancelled = order, False
        self._events = _events(order.run)
        super().__init__(order.arguments)

    @property
    def under_way(self) -> bool:
        """Whether the run now tells the story: its runner serves it, or has written to it."""
        if self.said is not None:
            return self.process.returncode == 0 or _events(self.order.run) > self._events
        with contextlib.suppress(SetilcError):
            return find(self.order.run) is not None
        return False

    def abort(self) -> None:
        """A runner serves its run before it moves anything, so until then it may just be ended."""
        self.cancelled = True
        with contextlib.suppress(SetilcError, OSError):
            if (address := find(self.order.run)) is not None:
                return send(address, action="abort", source="the monitor")
        return self.process.terminate()


def _events(run: Path) -> int:
    try:
        with RunReader(run) as reader:
            return sum(1 for _ in reader.events())
    except SetilcError:
        return -1
