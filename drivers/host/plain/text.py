"""A rig that takes a line of numbers and gives a line of numbers. It has no watchdog."""

import contextlib
import time
from collections.abc import Iterator

import numpy as np

from drivers.host.plain.applied import SLACK
from drivers.host.plain.clock import Halt, play_samples, sleep_until
from drivers.host.plain.dialogue import Dialogue
from drivers.host.plain.pulse import HEALTH_PERIOD
from drivers.host.plain.stream import Stream
from drivers.host.plain.talk import Talk, Unanswered
from drivers.host.plain.witness import Finding
from drivers.rig import Health, Motion, Recording, RigInfo, Watcher
from drivers.wire.dialect import Dialect
from drivers.wire.lines import Lines
from drivers.wire.transport import Connection
from setilc_core import interrupts
from setilc_core.errors import Aborted, RigError
from setilc_core.setup import Setup
from setilc_core.signals import Array

UNSAFE = "The device has no watchdog and may still hold its last input: make it safe by hand."
NOTHING_SENT = (
    "Any inputs could make it jump, so none are sent. With `rig.text.ask`, setilc would ask it."
)
NO_RAMP = "A ramp needs a known start, so it gets its safe line in one step, if it can hear."
RAMP_ATTEMPTS = 3
"""How often a ramp goes on after the device has interrupted it and come back."""


class TextRig:
    def __init__(self, setup: Setup, connection: Connection, emulated: bool = False) -> None:
        self._setup, self._connection, self._emulated = setup, connection, emulated
        self._dialect, text = Dialect(setup), setup.options.text
        lines = Lines(connection, self._dialect.newline, text.ignore)
        kind: type[Talk] = Stream if text.stream else Dialogue
        self._talk = kind(setup, self._dialect, lines, self._check)
        self._applied = self._talk.applied
        self._halt, self._watcher = Halt(), Watcher()
        self._connected = self._answering = self._homed = self._stopping = False
        self._reported = 0.0

    def open(self, watcher: Watcher) -> RigInfo:
        self._watcher, self._talk.notice = watcher, watcher.notice
        try:
            self._connection.open()
            self._connected = True
            if self._talk.gentle:
                self._connection.avoid_reset()
            self._applied.open(watcher)
            if self._applied.away:
                watcher.notice(f"The rig is taken to have {self._applied.describe()}.")
            self._talk.meet()
            self._talk.say_safe()
        except BaseException:
            self.close()
            raise
        self._report(answering=True)
        identity = f"a text device at {self._setup.options.url}, which has no watchdog"
        return RigInfo(identity, self._emulated)

    def play(self, motion: Motion) -> Recording:
        setup, talk = self._setup, self._talk
        with self._moving():
            recording = play_samples(
                setup, motion.u, talk.exchange, self._check, self._watcher, motion.tracked(setup)
            )
            talk.require_silence()
        with interrupts.after_whole_trial():
            if not ((self._stop() and talk.conclude()) or self._regain()):
                self._watcher.notice(f"The safe line was not answered. {self._warning()}")
        self._report(answering=self._answering)
        return recording

    def look(self) -> Array:
        with self._moving():
            return self._talk.exchange(self._applied.safe)[1]

    def abort(self) -> None:
        self._halt.requested = True

    def close(self) -> None:
        try:
            if self._connected:
                self._connected = False
                with self._unabortable():
                    # What is still to be read would pass for the answer to the last line.
                    self._talk.heard_back(0.0)
                    if not self._stop():
                        self._abandon()
                    # Some systems drop what has not left when the port closes.
                    self._talk.heard_back(min(self._talk.patience, SLACK))
        finally:
            self._applied.close(self._watcher)
            self._connection.close()

    @contextlib.contextmanager
    def _moving(self) -> Iterator[None]:
        """Get the device ready for a sample. Any failure stops the rig."""
        self._halt.check()
        if not self._connected:
            raise RigError(f"{self._setup.options.url} is not open.")
        started = False
        try:
            self._prepare()
            started = True
            yield
        except Unanswered as error:
            # A ramp waits for the device: one that missed its start would jump.
            self._homed = False
            self._talk.say_safe()
            if started and self._regain():
                raise
            self._report(answering=False)
            raise Unanswered(f"{error} {self._warning()}") from None
        except BaseException:
            if not self._stop():
                with contextlib.suppress(Aborted):
                    if not self._regain():
                        self._watcher.notice(self._warning())
            elif self._connection.problem:
                self._watcher.notice(f"{self._connection.problem} {UNSAFE}")
            raise

    def _prepare(self) -> None:
        talk, settle = self._talk, self._setup.options.settle
        if not self._homed:
            talk.revisit()
        if self._applied.away:
            talk.synchronise()
            if not self._applied.move(self._applied.safe, self._tell, self._check):
                raise Unanswered(f"{self._setup.options.url} was lost on its way to `safe`.")
        homes = bool(self._dialect.home) and not self._homed
        if homes:
            talk.synchronise()
            talk.say(self._dialect.home)
            settle = max(settle, talk.quiet)
        if not self._homed:
            sleep_until(time.perf_counter() + settle, self._check)
        # A device that is homing answers when it is done, and must not be flooded meanwhile.
        talk.synchronise(repeat=not homes)
        self._homed = True
        self._report(answering=True)

    def _stop(self) -> bool:
        """Ramp or hold, and send the safe line. Return False if the device was lost on the way."""
        self._homed = False
        with self._unabortable():
            talk = self._talk
            whole = talk.locate() and self._applied.stop(self._tell)
            talk.say_safe()
        return whole

    def _tell(self, row: Array) -> bool:
        """Send a row of a ramp, and wait for its answer. So no ramp can queue up in the port."""
        talk = self._talk
        if not talk.undisturbed():
            return False
        talk.say_sample(row)
        if talk.heard_back(talk.patience):
            return True
        # A link that loses a line now and then must not use up the ramp's attempts.
        return self._applied.away and talk.locate() and np.array_equal(self._applied.standing, row)

    def _regain(self) -> bool:
        """The safe line may have been lost. Try until the device answers, and then stop it."""
        for _ in range(RAMP_ATTEMPTS):
            self._report(answering=False)
            try:
                self._talk.synchronise()
                self._report(answering=True)
            except RigError:
                break
            except BaseException:
                self._watcher.notice(UNSAFE)
                raise
            finally:
                stopped = self._stop()  # A device that cannot answer may still hear.
            if stopped:
                self._watcher.notice("The device answers again, and has been sent its safe line.")
                return True
        return self._give_up()

    def _give_up(self) -> bool:
        """A jump to `safe` is better than staying driven. Return whether the device answered it."""
        talk = self._talk
        if not self._applied.ramping:
            return False
        with self._unabortable():
            talk.assume_safe(f"{talk.doubt()} {NO_RAMP}")
            talk.say_safe()
            return talk.heard_back(talk.patience)

    def _lost(self) -> bool:
        return self._applied.away and self._talk.witness.finding is not Finding.THERE

    def _warning(self) -> str:
        return f"{self._talk.doubt()} {NOTHING_SENT} {UNSAFE}" if self._lost() else UNSAFE

    def _abandon(self) -> None:
        """Finish a ramp if the device comes back. A resume starts a lost device from `safe`."""
        try:
            if self._applied.ramping:
                self._watcher.notice("Waiting for the device to answer, to ramp it to `safe`.")
                if not self._regain():
                    self._watcher.notice(self._warning())
        finally:
            self._give_up()  # Only a second signal leaves this anything to do.
        # An abort may come between a line and its answer. That is no sign of a restart, and a
        # resume that took the held inputs to be at `safe` would make them jump.
        interrupted = self._halt.requested and self._talk.witness.finding is Finding.AWAITED
        if self._lost() and not interrupted:
            self._talk.assume_safe(f"{self._talk.doubt()} Restart it, or make it safe by hand.")

    @contextlib.contextmanager
    def _unabortable(self) -> Iterator[None]:
        before, self._stopping = self._stopping, True
        try:
            yield
        finally:
            self._stopping = before

    def _check(self) -> None:
        if not self._stopping:
            self._halt.check()
        if self._answering and time.perf_counter() - self._reported > HEALTH_PERIOD:
            self._report(answering=True)

    def _report(self, answering: bool) -> None:
        self._answering, self._reported = answering, time.perf_counter()
        alive = answering and self._connection.problem is None
        self._watcher.health(Health(alive, self._talk.round_trip))
