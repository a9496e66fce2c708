"""Drives the host's procedures over a real link, on the calling thread."""

import time
from collections.abc import Callable
from typing import TypeVar

from drivers.protocol import procedures
from drivers.protocol.conversation import Conversation, Procedure, Silent
from drivers.wire.frames import Link
from setilc_core.errors import Aborted, RigError

T = TypeVar("T")


class Pump:
    def __init__(
        self, link: Link, talk: Conversation, each_turn: Callable[[], None] = lambda: None
    ) -> None:
        self._link, self._talk, self._each_turn = link, talk, each_turn

    def turn(self) -> None:
        """Send what is due, and wait a little for what comes."""
        self._link.connection.byte_rate = self._talk.byte_rate
        self._link.send(self._talk.poll())
        frames = self._link.receive(min(self._talk.beat / 2, 0.02))
        self._talk.advance(time.perf_counter())
        for frame in frames:
            self._talk.receive(frame)
        self._each_turn()

    def run(self, procedure: Procedure[T], aborted: Callable[[], bool] = lambda: False) -> T:
        self._talk.advance(time.perf_counter())
        try:
            while not aborted():
                next(procedure)
                self.turn()
        except StopIteration as end:
            result: T = end.value
            return result
        except Silent as error:
            raise RigError(f"{error}. {self._advice()}") from None
        finally:
            procedure.close()
        raise Aborted("Aborted by the operator.")

    def stop(self) -> bool:
        """Send STOP ahead of everything else, and return whether the device confirmed it."""
        if not self._talk.session:
            return True
        self._link.discard()
        return self.run(procedures.release(self._talk))

    def await_rest(self) -> bool:
        """Return whether a ramp was seen to end. Opening the port again could reset the board."""
        try:
            self.run(procedures.come_to_rest(self._talk), lambda: not self._talk.health.alive)
        except (Aborted, RigError):
            return False
        return True

    def _advice(self) -> str:
        connection = self._link.connection
        if connection.problem:
            return connection.problem
        if self._talk.round_trip is not None:
            return "Check the device's power and its connection."
        if self._talk.rejected:
            return (
                "Data arrives, but no frames: check the baud rate, and that the device speaks "
                "the framed protocol."
            )
        where = "on this port, at this baud rate" if connection.stream else "under this name"
        return (
            f"Check that the device is running {where}. If it speaks lines of numbers, add "
            "?protocol=text to the URL."
        )
