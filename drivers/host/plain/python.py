"""A rig made of the user's own function or object."""

import contextlib
import threading
import time
from collections.abc import Iterator

import numpy as np

from drivers.host.plain.brake import Brake
from drivers.host.plain.clock import Halt, play_samples, sleep_until
from drivers.host.plain.importing import loaded
from drivers.host.plain.pulse import TimedCode
from drivers.host.plain.readings import Readings
from drivers.rig import Motion, Recording, RigInfo, Watcher
from setilc_core import interrupts
from setilc_core.errors import LimitTripped, RigError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

GRACE = 0.1
"""After an abort, a call that blocks for this long has `safe` called beside it."""


class PythonRig:
    """`source` is a PythonAddress or an AddedRig, or else the function, object or class itself."""

    _code: TimedCode
    _brake: Brake

    def __init__(self, setup: Setup, source: object) -> None:
        self._setup, self._source = setup, source
        self._halt, self._watcher = Halt(), Watcher()
        self._closing = contextlib.ExitStack()
        self._idle = threading.Event()
        self._idle.set()
        self._open = self._homed = self._hung = False
        self._period: Signal | None = None
        self._unreported: RigError | None = None

    def open(self, watcher: Watcher) -> RigInfo:
        self._watcher = watcher
        try:
            target, name = self._closing.enter_context(
                loaded(self._source, self._setup.sample_time)
            )
            code = self._code = TimedCode(target, name, self._setup)
            self._brake, self._open = Brake(code, self._setup, watcher), True
            self._method = code.choose_method(self._setup)
            self._brake.open(on_own_clock=self._method != "step")
            code.watch(watcher, self._hanging)
            if self._brake.applied.away:
                watcher.notice(f"The rig is taken to have {self._brake.applied.describe()}.")
            else:
                code.safe(self._brake.applied.safe)
        except BaseException:
            self.close()
            raise
        return RigInfo(f"{code.name}, in Python", code.simulated, loops=self._method == "loop")

    def play(self, motion: Motion) -> Recording:
        with self._moving():
            u, reference = motion.u, motion.tracked(self._setup)
            if self._method == "step":
                paced = not self._code.simulated
                recording = play_samples(
                    self._setup, u, self._exchange, self._check, self._watcher, reference, paced
                )
            elif self._method == "loop":
                recording = Recording(u, self._loop(u, Readings(self._setup, len(u), reference)))
            else:
                recording = Recording(u, self._play_whole(u))
        if self._period is None:
            # The trial is whole, so it is kept. The run ends before anything else is played.
            with interrupts.after_whole_trial():
                self._unreported = self._stop()
        return recording

    def look(self) -> Array | None:
        if self._open and (self._period is not None or not self._code.has("step")):
            return None
        with self._moving():
            return self._exchange(self._brake.applied.safe)[1]

    def rest(self) -> None:
        if self._period is not None:
            self._unreported = self._stop()

    def abort(self) -> None:
        first, self._halt.requested = not self._halt.requested, True
        if first and not (self._idle.is_set() and self._period is None):
            threading.Thread(target=self._interrupt, name="setilc-abort", daemon=True).start()

    def close(self) -> None:
        was_open, self._open = self._open, False
        with self._closing:
            if was_open:
                self._stop()
                self._brake.applied.close(self._watcher)
                try:
                    self._code.close()
                except RigError as error:
                    self._watcher.notice(str(error))
        self._raise_unreported()

    @contextlib.contextmanager
    def _moving(self) -> Iterator[None]:
        """Return a held input and home, unless that is done. Any failure stops the rig."""
        self._raise_unreported()
        self._halt.check()
        if not self._open:
            raise RigError("The Python rig is not open.")
        try:
            try:
                self._idle.clear()
                self._hung = self._brake.blocked = False
                self._check()
                if not self._homed:
                    self._brake.move(self._brake.applied.safe, self._check)
                    self._code.optional("home")
                    settle = 0 if self._code.simulated else self._setup.options.settle
                    sleep_until(time.perf_counter() + settle, self._check)
                    self._homed = True
                yield
            finally:
                self._idle.set()
        except BaseException:
            self._stop()
            raise

    def _check(self) -> None:
        self._halt.check()
        if self._hung:
            raise TrialFailed(f"{self._code.label('step')} hung. Check the instrument.")
        if self._code.optional("emergency_stop"):
            raise LimitTripped(f"The emergency stop of {self._code.name} is pressed.")

    def _exchange(self, row: Array) -> tuple[Array, Array]:
        self._brake.applied.note(row)
        return row, self._code.step(row, len(self._setup.outputs))

    def _play_whole(self, u: Signal) -> Signal:
        """The motion is over when it returns, so checking its values is left to the caller."""
        played = np.vstack([u, self._brake.ending(u[-1])])
        self._brake.take_off()
        y = self._record("play", len(played), played)
        self._brake.land(played[-1])
        self._check()
        # An instrument that is set to the trial's length need not record the stop.
        wanted = len(u) if len(y) == len(u) else len(played)
        y = self._code.as_recording("play", y, (wanted, len(self._setup.outputs)))[: len(u)]
        self._watcher.samples(0, y)
        return y

    def _loop(self, u: Signal, readings: Readings) -> Signal:
        shape = self._setup.samples, len(self._setup.outputs)
        for start in range(0, len(u), shape[0]):
            period = u[start : start + shape[0]]
            if self._period is None:
                self._brake.move(period[0], self._check)
            if self._period is None or not np.array_equal(period, self._period):
                with self._brake.lock:
                    self._check()
                    self._period = period.copy()
                    self._brake.take_off()
                self._code.invoke("loop", period.copy())
            y = self._record("capture", shape[0])
            self._check()
            y = self._code.as_recording("capture", y, shape)
            self._watcher.samples(start, y)
            for k, row in enumerate(y, start):
                readings.take(k, row)
        return readings.y

    def _record(self, method: str, samples: int, *u: Signal) -> Array:
        self._code.expect(method, samples * self._setup.sample_time)
        try:
            return self._code.numbers(method, *u)
        except RigError:
            self._halt.check()  # `safe` may be what made the call fail.
            raise

    def _stop(self) -> RigError | None:
        self._homed, self._period = False, None
        return self._brake.stop()

    def _interrupt(self) -> None:
        if not self._idle.wait(GRACE):
            self._stop_beside()
            self._watcher.notice(f"The run ends when {self._code.name} returns, or at Ctrl-C.")
        with self._brake.lock:
            if self._open and self._idle.is_set():
                self.rest()

    def _hanging(self, method: str, seconds: float) -> None:
        """Once a step has hung for so long that its trial is lost, do not leave the rig driven."""
        setup, options = self._setup, self._setup.options
        spare = options.max_late * setup.samples * setup.sample_time
        timed = method == "step" and not self._code.simulated
        if timed and seconds > (spare if options.max_late < 1 else options.retry):
            first, self._hung = not self._hung, True
            if first:
                self._stop_beside()

    def _stop_beside(self) -> None:
        with self._brake.lock:
            if not self._idle.is_set():
                self._brake.blocked = True
                self._brake.stop()

    def _raise_unreported(self) -> None:
        failure, self._unreported = self._unreported, None
        if failure:
            raise failure
