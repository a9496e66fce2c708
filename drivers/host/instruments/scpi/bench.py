"""The driver of a generator and a scope together."""

import math
import time
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from drivers.host.instruments.instrument import (
    Check,
    Instrument,
    require_safe_at_zero,
    require_unclipped,
)
from drivers.host.instruments.scpi.generator import LEAD, Generator
from drivers.host.instruments.scpi.scope import Scope
from drivers.host.instruments.scpi.session import Session
from drivers.host.plain.applied import SLACK
from drivers.host.plain.clock import SHOW_PERIOD, sleep_until
from drivers.rig import Watcher
from setilc_core import interrupts, resampling
from setilc_core.errors import InputError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

TIMEOUT = 10
"""An answer may take this many times `rig.watchdog`. Instruments are slower than boards."""
CLIPPING = "Its `min` and `max` set the scope's range: give both, or widen them."


class Bench(Instrument):
    def __init__(self, options: Mapping[str, str]) -> None:
        super().__init__(options)
        self._sessions = [Session(role, options[role]) for role in ("generator", "scope")]
        self._rows, self._burst_ends, self._warned = 0, 0.0, False

    def connect(self) -> str:
        self._generator = Generator(self._sessions[0], self.options.get("profiles"))
        self._scope = Scope(self._sessions[1], self.options.get("profiles"))
        return f"the generator {self._generator.identity} and the scope {self._scope.identity}"

    def open(self, setup: Setup, watcher: Watcher) -> None:
        self._step, self._watcher, drive = setup.sample_time, watcher, setup.inputs[0].raw
        if setup.inputs[1:] or not math.isfinite(drive.max - drive.min):
            raise InputError(
                "A generator drives one input, whose `min` and `max` set its amplitude. List one "
                "under `inputs`, and give it both."
            )
        self._setup = setup
        require_safe_at_zero(setup, "the generator's output is off between trials")
        self._gentle = drive.stop != "jump"
        if self._gentle:
            watcher.warn(
                f"A generator cannot ramp from mid-motion, and {drive.name} must not jump. So "
                "after an abort or a fault the motion plays to its end."
            )
        for session in self._sessions:
            session.timeout = TIMEOUT * setup.options.watchdog
        listed = self.options.get("channels", "").split(",")
        self._numbers = [int(n) for n in listed if n] or list(range(1, len(setup.outputs) + 1))
        self.sendable = np.array([drive.min]), np.array([drive.max])
        self._generator.open(drive.min, drive.max, self._step, self.options.get("load", "INF"))
        if self._generator.stretches:
            watcher.notice(
                "The generator stretches each waveform to its amplitude, so that is set anew for "
                "each trial."
            )
        self._scope.open(self._numbers, [channel.raw for channel in setup.outputs])

    def load(self, rows: Signal, check: Check) -> None:
        self._rows = len(rows)
        self._generator.load(rows[:, 0], check)
        self._scope.arm((LEAD + len(rows)) * self._step, len(rows), check)

    def run(self, samples: int, check: Check) -> Iterator[Signal]:
        if self._scope.done:
            raise TrialFailed("The scope triggered before the motion. Check the cable from Sync.")
        check()
        self._burst_ends = time.perf_counter() + (LEAD + self._rows) * self._step + 0.1
        self._generator.fire()
        sleep_until(time.perf_counter() + samples * self._step, check)
        y, clipped = self._capture((LEAD + np.arange(samples, dtype=float)) * self._step, check)
        yield y
        require_unclipped(clipped, 0, self._setup, CLIPPING)

    def glide(self, rows: Signal, check: Check) -> None:
        raise AssertionError("`halt` leaves a generator at rest, so it has nowhere to go.")

    def halt(self) -> None:
        if self._gentle:
            with interrupts.put_off(self._burst_ends - time.perf_counter() + SLACK):
                sleep_until(self._burst_ends, lambda: None)
        self._generator.disable()

    def listen(self, check: Check) -> Signal:
        samples = max(round(SHOW_PERIOD / self._step), 2)
        self._scope.arm(samples * self._step, samples, check)
        self._scope.force()
        return self._capture(np.arange(min(samples, 10_000), dtype=float) * self._step, check)[0]

    def close(self) -> None:
        for session in self._sessions:
            session.close()

    def _capture(self, grid: Array, check: Check) -> tuple[Signal, NDArray[np.bool_]]:
        """Return the scope's channels at the trial's times, and which samples are clipped."""
        self._scope.wait(check)
        columns, clipped = [], np.zeros((len(grid), len(self._numbers)), bool)
        for j, number in enumerate(self._numbers):
            t, volts, off_screen = self._scope.fetch(number, check)
            if t[0] > grid[0] or t[-1] < grid[-1]:
                raise TrialFailed(
                    f"The scope captured {t[0]:.4g} to {t[-1]:.4g} s from its trigger, but the "
                    f"trial lasts until {grid[-1]:.4g} s. Check its profile's `timebase`."
                )
            if t[1] - t[0] > 1.01 * self._step and not self._warned:
                self._warned = True
                self._watcher.warn(
                    f"The scope gives a point only every {t[1] - t[0]:.3g} s, so the samples "
                    "between are interpolated. Shorten the motion, or raise `sample_time`."
                )
            columns.append(resampling.onto(t, volts, grid, self._step, t[1] - t[0]))
            k = np.round((t[off_screen] - grid[0]) / self._step).astype(int)
            clipped[k[(k >= 0) & (k < len(grid))], j] = True
        return np.column_stack(columns), clipped
