"""Times the calls into a Python rig, so that one that hangs shows as dead."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from drivers.rig import Health, Watcher
from drivers.user_code import UserCode
from setilc_core.channels import from_raw, to_raw
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

HEALTH_PERIOD = 0.25
TELL_AFTER = 2.0
"""Seconds for which a rig is dead before the log says so."""


class TimedCode(UserCode):
    """A call is overdue once it has taken `rig.watchdog` longer than such calls take.

    The code is given raw values and returns raw values. The caller sees the channels' units.
    """

    def __init__(self, target: object, name: str, setup: Setup) -> None:
        super().__init__(target, name)
        self._watchdog = setup.options.watchdog
        self._inputs, self._outputs = setup.inputs, setup.outputs
        self._calibrated = any(c.calibrated for c in (*setup.inputs, *setup.outputs))
        slow = dict.fromkeys(("home", "loop", "close"), setup.options.retry)
        self._usual = slow | {"step": setup.sample_time}
        self._started: dict[str, float] = {}
        self._closed = threading.Event()

    def expect(self, method: str, seconds: float) -> None:
        self._usual[method] = max(self._usual.get(method, 0.0), seconds)

    def invoke(self, method: str, *arguments: object) -> Any:
        if self._calibrated:
            arguments = tuple(to_raw(np.asarray(u), self._inputs) for u in arguments)
        start = self._started[method] = time.perf_counter()
        try:
            answer = super().invoke(method, *arguments)
        finally:
            self._started.pop(method, None)
        if method in ("play", "capture"):  # An instrument may need time to hand its data over.
            self.expect(method, time.perf_counter() - start)
        return answer

    def vector(self, method: str, size: int, channel: str, *u: Array) -> Array:
        raw = super().vector(method, size, channel, *u)
        channels = self._inputs if channel == "input" else self._outputs
        return from_raw(raw, channels) if self._calibrated else raw

    def as_recording(self, method: str, y: Array, wanted: tuple[int, int]) -> Signal:
        return from_raw(super().as_recording(method, y, wanted), self._outputs)

    def watch(self, watcher: Watcher, hanging: Callable[[str, float], None]) -> None:
        """Report the rig's health until `close`. `hanging(method, seconds)` hears of each beat."""
        beat = threading.Thread(target=self._beat, args=(watcher, hanging), name="setilc-pulse")
        beat.daemon = True
        beat.start()

    def close(self) -> None:
        try:
            self.optional("close")
        finally:
            self._closed.set()

    def _beat(self, watcher: Watcher, hanging: Callable[[str, float], None]) -> None:
        told = -math.inf
        while True:
            late = []
            for method, start in self._started.copy().items():
                waited = time.perf_counter() - start
                overdue = waited - 1.25 * self._usual.get(method, 0.0) - self._watchdog
                if overdue > 0:
                    late.append((method, waited))
                if overdue > TELL_AFTER and start > told:
                    told = start
                    watcher.notice(
                        f"{self.label(method)} has not returned after {waited:.1f} s. "
                        "Check the instrument, or abort."
                    )
            watcher.health(Health(alive=not late))
            for method, waited in late:
                hanging(method, waited)
            if self._closed.wait(HEALTH_PERIOD):
                return
