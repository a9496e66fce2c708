"""Keeps the computer awake while a rig is open, and fails a motion that it slept through."""

import contextlib
import sys
import time

from drivers.rig import Looping, Motion, Recording, Rig, RigInfo, Watchable, Watcher
from setilc_core.errors import TrialFailed
from setilc_core.signals import Array

SHORTEST_SLEEP = 1.0
"""Seconds. A smaller gap between the clocks may be a correction of the time of day."""


def _time_awake() -> float:
    """Return the seconds of a clock that stands still during sleep."""
    if sys.platform == "win32":
        import ctypes

        ticks = ctypes.c_ulonglong()
        ctypes.windll.kernel32.QueryUnbiasedInterruptTime(ctypes.byref(ticks))
        return ticks.value * 1e-7
    return time.perf_counter()


class Vigil:
    """Notices that the computer has slept since it was made."""

    def __init__(self) -> None:
        self._lead = time.time() - _time_awake()

    def check(self) -> None:
        # In this order, a stall between the two readings is never taken for sleep.
        if (slept := time.time() - _time_awake() - self._lead) > SHORTEST_SLEEP:
            raise TrialFailed(
                f"The computer slept for {slept:.0f} s during the trial, so its timing is wrong. "
                "Keep the lid open, and switch off sleep while a rig runs."
            )


class KeptAwake:
    """Wraps any rig that moves hardware."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._awake = rig, contextlib.ExitStack()

    def open(self, watcher: Watcher) -> RigInfo:
        info = self._rig.open(watcher)
        # A server or a container has no way to ask, and seldom sleeps. A desktop's power service
        # may fail in any way, and no run depends on it: a trial that is slept through fails.
        with contextlib.suppress(Exception):
            from wakepy import keep

            self._awake.enter_context(keep.running(on_fail="pass"))
        return info

    def play(self, motion: Motion) -> Recording:
        vigil = Vigil()
        recording = self._rig.play(motion)
        try:
            vigil.check()
        except TrialFailed:
            self.rest()
            raise
        return recording

    def look(self) -> Array | None:
        return self._rig.look() if isinstance(self._rig, Watchable) else None

    def rest(self) -> None:
        if isinstance(self._rig, Looping):
            self._rig.rest()

    def abort(self) -> None:
        self._rig.abort()

    def close(self) -> None:
        try:
            self._rig.close()
        finally:
            with contextlib.suppress(Exception):
                self._awake.close()
