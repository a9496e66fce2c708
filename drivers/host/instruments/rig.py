"""A rig made of an instrument: the units, limits and stops that all of them share."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drivers.host.instruments.instrument import Check, Instrument
from drivers.host.plain.applied import SLACK, Applied
from drivers.host.plain.clock import Halt, sleep_until
from drivers.host.plain.pulse import HEALTH_PERIOD
from drivers.rig import Health, Motion, Recording, RigInfo, Watcher
from setilc_core import interrupts
from setilc_core.channels import describe_breach, first_breach, from_raw, to_raw, values
from setilc_core.errors import InputError, LimitTripped, RigError
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal
from setilc_core.stopping import ramp, resting

UNSAFE = "The output may not be at rest: make the rig safe by hand."


class InstrumentRig:
    def __init__(self, setup: Setup, instrument: Instrument) -> None:
        self._holders = [c.name for c in setup.inputs if c.stop == "hold"]
        if not instrument.holds:
            inputs = (replace(c, stop="ramp") if c.stop == "hold" else c for c in setup.inputs)
            setup = replace(setup, inputs=tuple(inputs))
        self._setup, self._instrument = setup, instrument
        self._halt, self._watcher, self._applied = Halt(), Watcher(), Applied(setup)
        self._at = self._applied.safe
        self._rows: Signal | None = None
        """What the instrument was last given to play, until it has been halted."""
        self._cut_short = False
        """It was halted in mid-motion, so `_at` is only as good as its count of samples."""
        self._open = False
        self._unsafe: RigError | None = None
        self._closed = threading.Event()
        self._waiting_since: float | None = None
        self.started = threading.Event()
        """Set as a motion begins, after all that prepares it."""

    def open(self, watcher: Watcher) -> RigInfo:
        setup, instrument, self._watcher = self._setup, self._instrument, watcher
        if setup.feedback is not None:
            raise InputError(
                f"{setup.options.url} plays a whole trial at once, so the host cannot close a "
                "`feedback` loop around it. Close the loop in the rig, and remove `feedback`."
            )
        try:
            identity = instrument.connect()
            instrument.open(setup, watcher)
            limits = np.array([values(setup.inputs, side) for side in ("min", "max")])
            self._raw(np.where(np.isfinite(limits), limits, self._at))
            self._open = True
            if instrument.holds:
                self._take_over()
            elif self._holders:
                names = " and ".join(self._holders)
                watcher.warn(f"This rig cannot hold {names}, so `stop: hold` acts as `stop: ramp`.")
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._beat, name="setilc-pulse", daemon=True).start()
        return RigInfo(identity)

    def play(self, motion: Motion) -> Recording:
        u = motion.u
        with self._moving():
            rows = np.vstack([u, *self._way(u[-1], resting(u[-1], self._setup.inputs))])
            raw, self._rows = self._raw(rows), rows
            self._instrument.load(raw, self._check)
            sleep_until(time.perf_counter() + self._setup.options.settle, self._check)
            self.started.set()
            y = self._record(u)
        # The trial is whole, so it is kept. A stop that fails is raised by the next call.
        with interrupts.after_whole_trial():
            self._stop()
        return Recording(u, y)

    def look(self) -> Array:
        with self._moving():
            y: Array = self._instrument.listen(self._check).mean(axis=0)
        return from_raw(y, self._setup.outputs)

    def abort(self) -> None:
        self._halt.requested = True

    def close(self) -> None:
        was_open, self._open = self._open, False
        try:
            if was_open:
                self._stop()
                self._applied.close(self._watcher)
        finally:
            self._closed.set()
            self._instrument.close()
        if was_open and self._unsafe:
            raise self._unsafe

    def _take_over(self) -> None:
        """The output is wherever it was left, which only the note beside the run can tell."""
        self._applied.open(self._watcher)
        if self._applied.away:
            self._watcher.notice(f"The rig is taken to have {self._applied.describe()}.")
        self._at = self._applied.standing
        self._glide([self._at], self._halt.check)

    @contextlib.contextmanager
    def _moving(self) -> Iterator[None]:
        """Return a held input to `safe`. Any failure stops the rig."""
        if self._unsafe:
            raise self._unsafe
        self._halt.check()
        if not self._open:
            raise RigError(f"{self._setup.options.url} is not open.")
        try:
            self._check()
            self._glide(self._way(self._at, self._applied.safe), self._check)
            yield
        except BaseException:
            self._stop()
            raise
        finally:
            self._waiting_since = None

    def _record(self, u: Signal) -> Signal:
        outputs, done = self._setup.outputs, 0
        y = np.empty((len(u), len(outputs)))
        # A sensor that wraps is judged afterwards, when it has been unwrapped.
        watched = [replace(c, min=-np.inf, max=np.inf) if c.wrap else c for c in outputs]
        for raw in self._instrument.run(len(u), self._check):
            start, done = done, done + len(raw)
            y[start:done] = from_raw(raw, outputs)
            self._applied.note(u[done - 1])
            self._watcher.samples(start, y[start:done])
            if at := first_breach(y[start:done], watched):
                k, j = start + at[0], at[1]
                what = describe_breach(outputs[j], y[k, j], k)
                trip = LimitTripped(f"The trial was stopped: {what}.")
                trip.measured = y[: k + 1].copy()
                raise trip
        return y

    def _raw(self, rows: Signal) -> Signal:
        raw, (low, high) = to_raw(rows, self._setup.inputs), self._instrument.sendable
        spare = 1e-9 * (high - low)
        if len(beyond := np.argwhere((raw < low - spare) | (raw > high + spare))):
            k, j = beyond[0]
            channel = self._setup.inputs[j]
            raise InputError(
                f"{channel.name} at {channel.amount(rows[k, j])} needs {raw[k, j]:.4g} of an "
                f"instrument that gives {low[j]:g} to {high[j]:g}. Keep its `min` and `max` "
                "within that, and check its `scale`."
            )
        return np.clip(raw, low, high)

    def _way(self, start: Array, target: Array) -> list[Array]:
        return list(ramp(start, target, self._setup.inputs, self._setup.sample_time))

    def _glide(self, rows: list[Array], check: Check) -> None:
        if rows:
            self._rows = np.array(rows)

            def noting() -> None:  # So that after a kill the note is not far off.
                due = int((time.perf_counter() - began) / self._setup.sample_time)
                self._applied.note(rows[min(due, len(rows) - 1)])
                check()

            began = time.perf_counter()
            self._instrument.glide(self._raw(self._rows), noting)
            self._come_to_a_halt()

    def _come_to_a_halt(self) -> None:
        if self._rows is not None:
            played = self._instrument.halt()
            if played is None:
                self._at = self._applied.safe
            elif played:
                self._at = self._rows[:played][-1]
            if played != 0:
                self._cut_short = played is not None and played < len(self._rows)
            self._rows = None
            self._applied.note(self._at)

    def _stop(self) -> None:
        """Halt, and then jump, ramp or hold, whatever signals come. A lost link is retried."""
        retry = 0.0 if self._unsafe else self._setup.options.retry
        until = time.perf_counter() + retry
        with interrupts.put_off(retry + SLACK):
            while True:
                try:
                    self._come_to_a_halt()
                    rest = resting(self._at, self._setup.inputs)
                    rows = self._way(self._at, rest) or [rest] * self._cut_short
                    with interrupts.put_off(2 * len(rows) * self._setup.sample_time + SLACK):
                        self._glide(rows, lambda: None)
                    self._unsafe = None
                    return
                except (RigError, InputError) as error:
                    if time.perf_counter() >= until:
                        self._unsafe = RigError(f"{error} {UNSAFE}")
                        self._watcher.notice(str(self._unsafe))
                        return
                    time.sleep(0.1)

    def _check(self) -> None:
        self._waiting_since = time.perf_counter()
        self._halt.check()

    def _beat(self) -> None:
        """A driver calls `_check` while it waits, so a long gap is a call that hangs."""
        while not self._closed.is_set():
            since = self._waiting_since or time.perf_counter()
            hangs = time.perf_counter() - since > self._setup.options.watchdog + SLACK
            self._watcher.health(Health(alive=not (hangs or self._unsafe)))
            self._closed.wait(HEALTH_PERIOD)
