"""The host's clock: one exchange per sample, at absolute deadlines."""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from drivers.host.awake import Vigil
from drivers.host.plain.readings import Readings
from drivers.rig import Recording, Watcher
from setilc_core import interrupts
from setilc_core.errors import Aborted, LimitTripped, TrialFailed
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
        interrupts.raise_pending()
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

    def __init__(self, setup: Setup, samples: int, check: Callable[[], None]) -> None:
        self._setup, self._samples, self._check = setup, samples, check
        self._vigil = Vigil()
        self._allowed = int(setup.options.max_late * samples + 1e-9)
        self._missed = 0
        self._start = time.perf_counter()

    def wait(self, k: int) -> float:
        """Return how late sample k is. For k = samples, wait for the end of the last one."""
        setup, samples = self._setup, self._samples
        due = self._start + k * setup.sample_time
        sleep_until(due, self._check)
        self._vigil.check()
        late = time.perf_counter() - due
        if late >= setup.sample_time:
            # Stop before a burst of overdue samples, if those alone will fail the trial.
            overdue = min(int(late / setup.sample_time), max(samples - k, 1))
            missed = min(self._missed + overdue, samples)
            if missed > self._allowed:
                faster = "how often it prints" if setup.options.text.stream else "the baud rate"
                raise TrialFailed(
                    f"The trial missed {missed} of its {samples} deadlines, and "
                    f"`rig.max_late` allows {self._allowed}: at sample {k} it was "
                    f"{1e3 * late:.3g} ms late. If the rig is slow to answer, raise `sample_time` "
                    f"or {faster}. If this computer is busy, close other programs, or set "
                    "`rig.replays`."
                )
            self._missed += 1
        return late


def play_samples(
    setup: Setup,
    u: Signal,
    exchange: Exchange,
    check: Callable[[], None],
    watcher: Watcher,
    reference: Signal | None = None,
    paced: bool = True,
) -> Recording:
    """Play `u` through `feedback`, if there is any. Going safe afterwards is the caller's job.

    A simulator is not `paced`: it takes each sample as soon as it can, and misses no deadline.
    """
    samples, reference = len(u), setup.reference if reference is None else reference
    drive, lateness = np.empty((samples, len(setup.inputs))), np.empty(samples)
    readings, error = Readings(setup, samples, reference), np.zeros(len(setup.outputs))
    loop = setup.feedback and FeedbackLoop(setup.feedback, setup.inputs, setup.sample_time)
    batch, shown = max(1, round(SHOW_PERIOD / setup.sample_time)), 0

    def unhurried(_: int) -> float:
        check()
        return 0.0

    wait = Deadlines(setup, samples, check).wait if paced else unhurried
    for k in range(samples):
        wanted = loop.drive(u[k]) if loop else u[k]
        if not all(map(math.isfinite, wanted.tolist())):
            raise LimitTripped(f"The drive is not a finite number at sample {k}.")
        lateness[k] = wait(k)
        drive[k], read = exchange(wanted)
        taken = readings.take(k, read)
        if loop:
            assert reference is not None
            y = np.array(taken)
            if any(map(math.isnan, taken)):
                # The loop sees its last error again, which gives no derivative a kick.
                y = np.where(np.isnan(y), reference[k] - error, y)
            error = reference[k] - y
            loop.measure(reference[k], y)
        if k + 1 in (shown + batch, samples):
            watcher.samples(shown, readings.y[shown : k + 1])
            shown = k + 1
    wait(samples)
    y = readings.y
    return Recording(u, y, drive, lateness) if loop else Recording(drive, y, None, lateness)
