"""Where a rig's inputs are, and how they get from there to rest without a jump."""

import contextlib
import mmap
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from drivers.host.plain.clock import sleep_until
from drivers.rig import Watcher
from setilc_core import interrupts
from setilc_core.channels import first_breach, values
from setilc_core.setup import Setup
from setilc_core.signals import Array
from setilc_core.stopping import gentle, ramp, resting

SLACK = 2.0
"""Seconds. A stop that takes this much longer than it should may be interrupted."""


class Applied:
    """The last inputs that the rig was told.

    A plain rig cannot be asked for them, so a file beside the run holds them for `resume`. It is
    mapped into memory, which costs a sample nothing and outlives a kill.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup, self._gentle = setup, gentle(setup.inputs)
        self.safe = self._u = values(setup.inputs, "safe")
        self._path: Path | None = None
        self._map: mmap.mmap | None = None

    @property
    def standing(self) -> Array:
        """The row that freezes the rig: inputs that may jump are safe, and the others stay."""
        return np.where(self._gentle, self._u, self.safe)

    @property
    def away(self) -> bool:
        """Whether an input that must not jump is away from its safe value."""
        return not np.array_equal(self.standing, self.safe)

    @property
    def ramping(self) -> bool:
        """Whether an input with `stop: ramp` is away from its safe value."""
        return not np.array_equal(self.standing, resting(self._u, self._setup.inputs))

    @property
    def frozen(self) -> bool:
        """Whether every input that may jump has been sent its safe value."""
        return np.array_equal(self._u, self.standing)

    @property
    def at_rest(self) -> bool:
        """Whether a stop has nothing to move."""
        return np.array_equal(self._u, resting(self._u, self._setup.inputs))

    def note(self, u: Array) -> None:
        self._u = u
        if self._map is not None:
            self._map[:] = np.asarray(u, "<f8").tobytes()

    def open(self, watcher: Watcher) -> None:
        setup = self._setup
        if setup.run is None or not self._gentle.any():
            return
        path = setup.run.absolute().with_name(f"{setup.run.name}.held")
        if setup.run.exists():
            self._recall(path)
        try:
            with path.open("w+b") as file:
                file.write(self._u.astype("<f8").tobytes())
                file.flush()
                self._path, self._map = path, mmap.mmap(file.fileno(), 0)
        except OSError as error:
            watcher.notice(
                f"Cannot write {path}: {error.strerror}. A later `setilc resume` will take the "
                "inputs to be at `safe`."
            )

    def close(self, watcher: Watcher) -> None:
        path, mapped, self._path, self._map = self._path, self._map, None, None
        if mapped is not None:
            mapped.close()
        if self.away:
            advice = ""
            if path is not None:
                advice = (
                    " `setilc resume` returns from there at `max_rate`, but a new run starts at "
                    f"`safe`. If you reset the rig before you resume, delete {path.name}."
                )
            watcher.notice(f"The rig is left with {self.describe()}.{advice}")
        elif path is not None:
            with contextlib.suppress(OSError):
                path.unlink()

    def describe(self) -> str:
        each = zip(self._setup.inputs, self.standing.tolist(), strict=True)
        return " and ".join(f"{c.name} at {c.amount(u)}" for c, u in each if u != c.safe)

    def stop(self, tell: Callable[[Array], bool]) -> bool:
        """Ramp or hold, whatever signals come. Give up, and return False, if `tell` does."""
        if not self.away:
            return True
        target = resting(self._u, self._setup.inputs)
        seconds = np.max(np.abs(self.standing - target) / values(self._setup.inputs, "max_rate"))
        with interrupts.put_off(2 * (seconds + self._setup.sample_time) + SLACK):
            return self.move(target, tell, lambda: None)

    def move(self, target: Array, tell: Callable[[Array], bool], check: Callable[[], None]) -> bool:
        """Go to `target` at `max_rate`. Making up for a late row would be faster, so none is."""
        setup, due = self._setup, 0.0
        # The last row may not have arrived, so it is told again first.
        start, inputs = self.standing, [replace(each, stop="ramp") for each in setup.inputs]
        for row in chain([start], ramp(start, target, inputs, setup.sample_time)):
            sleep_until(due, check)
            due = time.perf_counter() + setup.sample_time
            if not tell(row):
                return False
        return True

    def _recall(self, path: Path) -> None:
        with contextlib.suppress(OSError, ValueError):
            u = np.frombuffer(path.read_bytes(), "<f8").reshape(self.safe.shape)
            if first_breach(u[None], self._setup.inputs) is None:
                self._u = u
