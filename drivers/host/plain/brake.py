"""Brings a Python rig to rest, by the gentlest means that its methods offer."""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drivers.host.plain.applied import SLACK, Applied
from drivers.rig import Watcher
from drivers.user_code import UserCode
from setilc_core import interrupts
from setilc_core.channels import values
from setilc_core.errors import RigError
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal
from setilc_core.stopping import ramp, resting


class Brake:
    """The rows of a stop go through `step`, or where that cannot be used, through `safe(u)`."""

    def __init__(self, code: UserCode, setup: Setup, watcher: Watcher) -> None:
        self._code, self._watcher = code, watcher
        self._names = " and ".join(c.name for c in setup.inputs if c.stop != "jump")
        self._holds = any(channel.stop == "hold" for channel in setup.inputs)
        self._tellable = code.has("step") or code.safe_takes_inputs
        if not self._tellable:
            inputs = (replace(c, stop="ramp") if c.stop == "hold" else c for c in setup.inputs)
            setup = replace(setup, inputs=tuple(inputs))
        self._setup, self.applied = setup, Applied(setup)
        self.lock = threading.RLock()
        self.flying = False
        """The instrument plays on its own clock, so the host does not know where it is."""
        self.blocked = False
        """A call has hung or been cut short, so only `safe` may be used."""

    def open(self, on_own_clock: bool) -> None:
        code = self._code
        self.applied.open(self._watcher)
        if not self._names:
            return
        if self._holds and not self._tellable:
            self._watcher.warn(
                f"{code.name} has neither step(u) nor safe(u), so it cannot be told to hold. "
                "`stop: hold` acts as `stop: ramp`."
            )
        if on_own_clock and not code.has("safe"):
            self._watcher.notice(
                f"{code.name} cannot be told to stop, so its input ends with the ramp to `safe`. "
                f"If Ctrl-C or an error cuts it short, it must ramp {self._names} by itself."
            )
        elif on_own_clock and not self._can_take_over:
            self._watcher.warn(
                f"{code.name} plays on its own clock, so if it is stopped in mid-motion, "
                f"{self._names} will jump to `safe`. Give it applied() and safe(u) to prevent that."
            )
        if code.has("applied"):
            self._ask()

    def ending(self, last: Array) -> Signal:
        """Return the rows of a stop, for an instrument to play straight after its motion."""
        inputs = self._setup.inputs
        rows = list(ramp(last, resting(last, inputs), inputs, self._setup.sample_time))
        # One step is within `max_rate`, and going safe makes it.
        return np.array(rows if len(rows) > 1 else []).reshape(-1, len(inputs))

    def take_off(self) -> None:
        self.flying = True
        self.applied.note(self.applied.safe)

    def land(self, last: Array) -> None:
        """A whole motion has ended at `last`, unless it was stopped meanwhile."""
        with self.lock:
            if self.flying:
                self.flying = False
                self.applied.note(last if self._tellable else self.applied.safe)

    def move(self, target: Array, check: Callable[[], None]) -> None:
        """Go to `target` at `max_rate`, if the rig can be told."""
        slow = np.isfinite(values(self._setup.inputs, "max_rate"))
        if self._tellable and (slow & (self.applied.standing != target)).any():
            self.applied.move(target, self._tell, check)

    def stop(self) -> RigError | None:
        """From any thread. A failure is told and returned, so that it hides no other error."""
        with interrupts.put_off(SLACK), self.lock:
            failure, holding = None, self.applied.at_rest and not self.flying
            try:
                self._take_over()
                self.applied.stop(self._tell)
            except RigError as error:
                failure = error
                if not holding:
                    self.applied.note(self.applied.safe)
                    failure = RigError(f"{error}. So {self._names} had to jump to `safe`.")
            try:
                if not self.applied.away:
                    self._code.safe(self.applied.safe)
            except RigError as error:
                failure = RigError(f"{error}. The rig may not be at rest: make it safe by hand.")
        if failure:
            self._watcher.notice(str(failure))
        return failure

    @property
    def _can_take_over(self) -> bool:
        return self._code.has("applied") and self._code.safe_takes_inputs

    def _take_over(self) -> None:
        flying, self.flying = self.flying, False
        self.blocked |= flying
        if flying and self._names and self._can_take_over:
            self._ask()

    def _ask(self) -> None:
        u = self._code.vector("applied", len(self._setup.inputs), "input")
        if not np.isfinite(u).all():
            raise RigError(f"{self._code.label('applied')} returned {u.tolist()}")
        inputs = self._setup.inputs
        self.applied.note(np.clip(u, values(inputs, "min"), values(inputs, "max")))

    def _tell(self, row: Array) -> bool:
        code = self._code
        self.applied.note(row)
        if code.has("step") and not self.blocked:
            try:
                self.blocked = True
                code.invoke("step", row.copy())
                self.blocked = False
                return True
            except RigError:
                if not code.safe_takes_inputs:
                    raise
        if not code.safe_takes_inputs:
            raise RigError(f"{code.label('step')} cannot be used, and safe() takes no inputs")
        code.safe(row)
        return True
