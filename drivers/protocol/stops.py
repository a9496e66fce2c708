"""Where a device's inputs stand, and how each of them leaves a motion."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.protocol.messages import Ramp
from drivers.protocol.samples import Raw, Scaling

JUMP, RAMP, HOLD = range(3)


class Stops:
    """`now` is the raw row on the inputs. `own` are the stops that no host need ask for."""

    def __init__(self, inputs: Scaling, own: Sequence[Ramp]) -> None:
        self.now: Raw = inputs.safe.copy()
        self._inputs, self._own = inputs, {ramp.channel: ramp for ramp in own}
        self._asked, self._modes = np.full((2, len(self.now)), JUMP)
        self._rates, self._carry = np.zeros((2, len(self.now)))

    def forget(self) -> None:
        """Drop what a host asked for. A held input keeps its rate, to return at."""
        self._asked[:] = JUMP
        for ramp in self._own.values():
            self.ask(ramp)

    def ask(self, ramp: Ramp) -> None:
        own = self._own.get(ramp.channel)
        self._asked[ramp.channel] = HOLD if ramp.hold else RAMP
        self._rates[ramp.channel] = min(ramp.rate, own.rate if own else math.inf)

    def adopt(self) -> None:
        """Put what was asked in force. Only at the safe values, so that nothing held can jump."""
        self._modes = self._asked.copy()

    def away(self, mode: int) -> bool:
        """Say whether an input that stops in this way is not at its safe value."""
        return bool((self.now != self._inputs.safe)[self._modes == mode].any())

    def jump(self, mode: int) -> None:
        self.now = np.where(self._modes == mode, self._inputs.safe, self.now)

    def step(self, mode: int, period: float) -> None:
        """Move the inputs that stop in this way one period towards their safe values."""
        gap = np.where(self._modes == mode, self._inputs.safe.astype(float) - self.now, 0.0)
        steps = self._rates * period
        if self._inputs.counted:  # Parts of a count add up from tick to tick.
            self._carry, steps = np.modf(self._carry + np.where(gap, steps, 0.0))
        moved = np.where(abs(gap) <= steps, self._inputs.safe, self.now + np.copysign(steps, gap))
        self.now = np.where(gap, moved, self.now).astype(self.now.dtype)
