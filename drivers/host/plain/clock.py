"""The host's clock: one exchange per sample, at absolute deadlines."""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from drivers.rig import Recording, Watcher
from setilc_core.channels import Channel, describe_breach
from setilc_core.errors import Aborted, LimitTripped, RigError, TrialFailed
from setilc_core.feedback import FeedbackLoop
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

Exchange: TypeAlias = Callable[[Array], tuple[Array, Array]]
"""Applies one sample of the inputs. Returns them as they were applied, and the outputs."""

NAP = 0.01
"""The longest that a wait goes without looking for an abort."""
SHOW_PERIOD = 0.05


class Halt:
    """An abort, which any thread may request."""

    def __init__(self) -> None:
        self.requested = False

    def check(self) -> None:
        if self.requested:
            raise Aborted("The operator aborted the motion.")


def sleep_until(deadline: float, check: Callable[[], None]) -> None:
    """Sleep to a time of `perf_counter`. `check` may raise, and is called at least once.

    Spinning would be more exact on an idle processor, and far worse on a busy one. On Windows,
    only `sleep` has a fine timer: a wait on an event does not.
    """
    check()
    while (left := deadline - time.perf_counter()) > 0:
        time.sleep(min(left, NAP))
        check()


class Deadlines:
    """Sample k is due at start + k T. It is missed if it has not left when the next one is due."""

    def __init__(self, setup: Setup, check: Callable[[], None]) -> None:
        self._setup, self._check = setup, check
        self._allowed = int(setup.options.max_late * setup.samples + 1e-9)
        self._missed = 0
        self._start = time.perf_counter()

    def wait(self, k: int) -> float:
        """Return how late sample k is. For k = samples, wait for the end of the last one."""
        setup = self._setup
        due = self._start + k * setup.sample_time
        sleep_until(due, self._check)
        late = time.perf_counter() - due
        if late >= setup.sample_time:
            # Stop before a burst of overdue samples, if those alone will fail the trial.
            overdue = min(int(late / setup.sample_time), max(setup.samples - k, 1))
            missed = min(self._missed + overdue, setup.samples)
            if missed > self._allowed:
                raise TrialFailed(
                    f"The trial missed {missed} of its {setup.samples} deadlines, and "
                    f"`rig.max_late` allows {self._allowed}: at sample {k} it was "
                    f"{1e3 * late:.3g} ms late. If the rig is slow to answer, raise `sample_time` "
                    "or the baud rate. If this computer is busy, close other programs, or set "
                    "`rig.replays`."
                )
            self._missed += 1
        return late


def play_samples(
    setup: Setup, u: Signal, exchange: Exchange, check: Callable[[], None], watcher: Watcher
) -> Recording:
    """Play `u` through `feedback`, if there is any. Going safe afterwards is the caller's job."""
    drive = np.empty((setup.samples, len(setup.inputs)))
    y = np.empty((setup.samples, len(setup.outputs)))
    lateness = np.empty(setup.samples)
    loop = setup.feedback and FeedbackLoop(setup.feedback, setup.inputs, setup.sample_time)
    batch, shown = max(1, round(SHOW_PERIOD / setup.sample_time)), 0
    deadlines = Deadlines(setup, check)
    for k in range(setup.samples):
        wanted = loop.drive(u[k]) if loop else u[k]
        # On a few numbers, plain floats are several times faster than numpy.
        if not all(map(math.isfinite, wanted.tolist())):
            raise LimitTripped(f"The drive is not a finite number at sample {k}.")
        lateness[k] = deadlines.wait(k)
        drive[k], y[k] = exchange(wanted)
        for channel, value in zip(setup.outputs, y[k].tolist(), strict=True):
            if not (channel.min <= value <= channel.max and math.isfinite(value)):
                raise _breach(channel, value, k)
        if loop:
            assert setup.reference is not None
            loop.measure(setup.reference[k], y[k])
        if k + 1 in (shown + batch, setup.samples):
            watcher.samples(shown, y[shown : k + 1])
            shown = k + 1
    deadlines.wait(setup.samples)
    return Recording(u, y, drive, lateness) if loop else Recording(drive, y, None, lateness)


def _breach(channel: Channel, value: float, k: int) -> RigError:
    what = describe_breach(channel, value, k)
    if math.isfinite(value):
        return LimitTripped(f"The trial was stopped: {what}.")
    return RigError(f"The trial was stopped: {what}. Check that sensor.")
