"""The start condition: waiting, with the rig at rest, until its outputs are within `start`."""

import time
from collections.abc import Callable

import numpy as np

from drivers.rig import Rig, Watchable
from setilc_core.errors import RigError
from setilc_core.setup import Setup
from setilc_core.signals import Array
from setilc_core.wrapping import unwrap

LOOK_EVERY, NAP = 0.02, 0.05
"""Seconds. A slower rig is looked at once a sample time."""


def await_start(
    rig: Rig, setup: Setup, near: Array, show: Callable[[str], None], go_on: Callable[[], bool]
) -> bool:
    """Return whether the motion may begin. `go_on` holds during a pause, and is false to stop.

    A rig that cannot be watched begins at once, and has its first sample judged instead.
    """
    if not isinstance(rig, Watchable) or all(c.start is None for c in setup.outputs):
        return True
    waited = 0.0
    while True:
        began, y = time.monotonic(), rig.look()
        if y is None or not (awaited := _awaited(setup, y, near)):
            return True
        if waited >= setup.options.patience:
            raise RigError(
                f"Gave up waiting for the start after {setup.options.patience:g} s: {awaited}. "
                "Raise `rig.patience` or widen `start`, or resume when the rig has come back."
            )
        show(f"Waiting for the start: {awaited}.")
        spent = time.monotonic() - began
        waited += spent
        while go_on():
            if spent >= min(max(setup.sample_time, LOOK_EVERY), setup.options.patience):
                break
            nap = min(max(setup.sample_time, LOOK_EVERY) - spent, NAP)
            time.sleep(nap)
            spent, waited = spent + nap + 1e-9, waited + nap
        else:
            return False


def _awaited(setup: Setup, y: Array, near: Array) -> str:
    now = unwrap(np.reshape(y, (1, -1)), setup.outputs, near)[0]
    return "; ".join(
        f"{c.name} is {c.amount(value)}, and must be between {c.start[0]:g} and "
        f"{c.amount(c.start[1])}"
        for c, value in zip(setup.outputs, now, strict=True)
        if c.start is not None and not c.start[0] <= value <= c.start[1]
    )
