"""Attaches the server, the monitor and the publisher to a run, each at its proper moment."""

import contextlib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from controller.manager import Manager
from setilc.live.board import Board
from setilc.live.server import serving
from setilc.live.window_process import MonitorProcess

if TYPE_CHECKING:
    from setilc.live.publisher import Publisher


class Attachments:
    """Make it before the rig is opened, so that a missing display or a bad URL moves nothing."""

    def __init__(self, stack: contextlib.ExitStack, manager: Manager, outputs: int) -> None:
        self._stack, self._manager = stack, manager
        self._board = Board(manager.control, outputs, partial(manager.log, "note"))
        self._monitor: MonitorProcess | None = None
        self._publisher: Publisher | None = None
        manager.observers.insert(0, self._board)

    def publish(self, url: str, name: str, trials: int) -> None:
        from setilc.live.publisher import Publisher

        self._publisher = Publisher(url, name, trials, partial(self._manager.log, "watchers"))
        self._stack.callback(self._publisher.close)
        self._manager.observers.append(self._publisher)

    def start_monitor(self) -> None:
        self._monitor = self._stack.enter_context(contextlib.closing(MonitorProcess()))
        self._manager.observers.append(self._monitor)

    def serve(self, run: Path, simulated: bool | None = None) -> None:
        """Call it once the rig is open and the run's lock is held."""
        if self._publisher is not None:
            self._publisher.simulated = simulated
        try:
            self._stack.enter_context(serving(run, self._board))
        except OSError as error:
            self._manager.log(
                "watchers",
                f"The monitor and `setilc control` cannot reach this run: {error.strerror}. "
                "Ctrl-C still ends it.",
            )
        if self._monitor is not None:
            self._monitor.show(run)
