"""A rig that answers a line of numbers with a line of numbers. It has no watchdog."""

import time

from drivers.host.plain.clock import Halt, play_samples, sleep_until
from drivers.host.plain.dialogue import Dialogue, Unanswered
from drivers.rig import Health, Motion, Recording, RigInfo, Watcher
from drivers.wire.dialect import Dialect
from drivers.wire.lines import Lines
from drivers.wire.transport import Connection
from setilc_core.errors import RigError
from setilc_core.setup import Setup

HEALTH_PERIOD = 0.25
UNSAFE = "The device has no watchdog and may still hold its last input: make it safe by hand."


class TextRig:
    def __init__(self, setup: Setup, connection: Connection) -> None:
        self._setup, self._connection = setup, connection
        self._dialect = Dialect(setup)
        lines = Lines(connection, self._dialect.newline)
        self._talk = Dialogue(setup, self._dialect, lines, self._check)
        self._halt, self._watcher = Halt(), Watcher()
        self._connected = self._answering = False
        self._reported = 0.0

    def open(self, watcher: Watcher) -> RigInfo:
        self._watcher = watcher
        try:
            self._connection.open()
            self._connected = True
            self._talk.meet()
            self._talk.say_safe()
        except BaseException:
            self.close()
            raise
        self._report(answering=True)
        return RigInfo(f"a text device at {self._setup.options.url}, which has no watchdog")

    def play(self, motion: Motion) -> Recording:
        self._halt.check()
        if not self._connected:
            raise RigError(f"{self._setup.options.url} is not open.")
        started = False
        try:
            try:
                self._prepare()
                started = True
                recording = play_samples(
                    self._setup, motion.u, self._talk.exchange, self._check, self._watcher
                )
                self._talk.require_silence()
            finally:
                self._talk.say_safe()
        except Unanswered as error:
            if started and self._regain():
                raise
            self._report(answering=False)
            raise Unanswered(f"{error} {UNSAFE}") from None
        except BaseException:
            if self._connection.problem:
                self._watcher.notice(f"{self._connection.problem} {UNSAFE}")
            raise
        if not (self._talk.conclude() or self._regain()):
            self._watcher.notice(f"The safe line was not answered. {UNSAFE}")
        self._report(answering=self._answering)
        return recording

    def abort(self) -> None:
        self._halt.requested = True

    def close(self) -> None:
        try:
            if self._connected:
                self._connected = False
                self._talk.say_safe()
        finally:
            self._connection.close()

    def _prepare(self) -> None:
        talk, settle = self._talk, self._setup.options.settle
        if self._dialect.home:
            talk.synchronise()
            talk.say(self._dialect.home)
            settle = max(settle, talk.quiet)
        sleep_until(time.perf_counter() + settle, self._check)
        # A device that is homing answers when it is done, and must not be flooded meanwhile.
        talk.synchronise(repeat=not self._dialect.home)
        self._report(answering=True)

    def _regain(self) -> bool:
        """The safe line may have been lost. Try until the device has answered the safe inputs."""
        self._report(answering=False)
        try:
            self._talk.synchronise()
        except RigError:
            return False
        except BaseException:
            self._watcher.notice(UNSAFE)
            raise
        finally:
            self._talk.say_safe()
        self._report(answering=True)
        self._watcher.notice("The device answers again, and has been sent its safe line.")
        return True

    def _check(self) -> None:
        self._halt.check()
        if self._answering and time.perf_counter() - self._reported > HEALTH_PERIOD:
            self._report(answering=True)

    def _report(self, answering: bool) -> None:
        self._answering, self._reported = answering, time.perf_counter()
        alive = answering and self._connection.problem is None
        self._watcher.health(Health(alive, self._talk.round_trip))
