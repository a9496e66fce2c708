"""The start condition: waiting, with the rig at rest, until its outputs are within `start`."""

import time
from collections.abc import Callable

import numpy as np

from controller.judging.recording.faults import Fault
from drivers.rig import Rig, Watchable
from setilc_core.errors import RigError
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal
from setilc_core.wrapping import unwrap

LOOK_EVERY, NAP = 0.02, 0.05
"""Seconds. A slower rig is looked at once a sample time."""


class Stopped(Exception):
    """No error: the operator stopped the run before a motion began."""


def await_start(
    rig: Rig,
    setup: Setup,
    near: Array | None,
    show: Callable[[str], None],
    go_on: Callable[[], bool],
) -> bool:
    """Return once the motion may begin; false if the rig cannot be watched.

    `go_on` holds for as long as a pause lasts, which costs no patience, and is false to stop.
    """
    if not isinstance(rig, Watchable) or all(c.start is None for c in setup.outputs):
        return False
    patience, waited = setup.options.patience, 0.0
    while True:
        began, y = time.monotonic(), rig.look()
        if y is None or not (awaited := _outside(setup, y, near, "is")):
            return y is not None
        if waited >= patience:
            raise RigError(
                f"Gave up waiting for the start after {patience:g} s: {awaited}. "
                "Raise `rig.patience` or widen `start`, or resume when the rig has come back."
            )
        show(f"Waiting for the start: {awaited}.")
        looking = time.monotonic() - began
        rest = max(min(max(setup.sample_time, LOOK_EVERY), patience - waited) - looking, 0)
        naps = int(rest / NAP) + 1
        for _ in range(naps):
            time.sleep(rest / naps)
            if not go_on():
                raise Stopped
        waited += looking + rest


def false_start(setup: Setup, y: Signal) -> Fault | None:
    """Judge the first sample of a motion that could not be waited for."""
    present = np.isfinite(y).all(axis=1)
    what = _outside(setup, y[np.argmax(present)], None, "began at") if present.any() else ""
    fix = "Give the rig time to come back, with `rig.settle`, and resume"
    return Fault(what, fix) if what else None


def _outside(setup: Setup, y: Array, near: Array | None, verb: str) -> str:
    now = unwrap(np.reshape(y, (1, -1)), setup.outputs, near)[0]
    return "; ".join(
        f"{c.name} {verb} {c.amount(value)}, and its `start` is {c.start[0]:g} to "
        f"{c.amount(c.start[1])}"
        for c, value in zip(setup.outputs, now, strict=True)
        if c.start is not None and not c.start[0] <= value <= c.start[1]
    )
