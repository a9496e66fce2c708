"""A device's motion: home, settle, then apply and measure one row a tick, within limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.protocol.messages import EMULATED, UNPACED, Description, Fault, Greeting, Start, State
from drivers.protocol.ring import Ring
from drivers.protocol.samples import Raw, Scaling
from drivers.rig import Machine

POLL = 0.002
"""How often a machine is asked whether it is home, in seconds."""


@dataclass(frozen=True)
class Hardware:
    """What a device is made of."""

    greeting: Greeting
    channels: Sequence[Description]
    """The inputs, then the outputs."""
    machine: Machine
    homed: Callable[[], bool] = lambda: True
    """Whether the homing that `machine.home` began is over."""
    tolerance: float = math.inf
    """How late a tick may be, in seconds."""


class Trip(Exception):
    """The motion must end in a fault."""

    def __init__(self, fault: Fault, channel: int = 0, value: bytes = b"") -> None:
        self.fault, self.channel, self.value = fault, channel, value


class Player:
    """Drives the machine. The limits in `low` and `high` are raw, inputs first."""

    def __init__(self, hardware: Hardware) -> None:
        greeting = hardware.greeting
        self._hardware = hardware
        self._split = greeting.inputs
        self._inputs = Scaling.of(hardware.channels[: self._split], greeting.encoding)
        self._outputs = Scaling.of(hardware.channels[self._split :], greeting.encoding)
        self.state = State.IDLE
        self.due = math.inf
        self._settle = self._zero = 0.0
        self._settled: float | None = None
        self.configure(greeting.min_period)

    def configure(self, period: int) -> None:
        """Set the period, in ticks, and go back to the device's own limits."""
        self._period = period * self._hardware.greeting.tick_ns * 1e-9
        self.low = np.concatenate([self._inputs.low, self._outputs.low])
        self.high = np.concatenate([self._inputs.high, self._outputs.high])

    def start(self, start: Start) -> None:
        self.state, self._settled = State.HOMING, None
        self._settle = 0.0 if self._hardware.greeting.flags & UNPACED else start.settle_ms / 1000
        self._hardware.machine.home(start.trial, start.repeat)

    def rest(self) -> None:
        self.state, self.due = State.IDLE, math.inf
        self._hardware.machine.safe(self._inputs.to_units(self._inputs.safe))

    def advance(self, ring: Ring, now: float) -> bool:
        """Do what is due, and return whether the motion is complete. Raises Trip."""
        if self.state == State.HOMING:
            if self._settled is None and self._hardware.homed():
                self._settled = now + self._settle
            self.due = now + POLL if self._settled is None else self._settled
            if now >= self.due:
                self.state, self.due = State.READY, math.inf
        if self.state == State.READY and ring.received >= ring.size:
            self.state, self._zero = State.RUNNING, now
        if self.state != State.RUNNING:
            return False
        if self._hardware.greeting.flags & UNPACED:
            while ring.played < ring.received:
                self._play(ring, ring.received, now)
            return ring.played == ring.samples
        return self._keep_time(ring, now)

    def _keep_time(self, ring: Ring, now: float) -> bool:
        ticks = int((now - self._zero) / self._period + 1e-6) + 1
        end = min(ticks, ring.samples)
        emulated = self._hardware.greeting.flags & EMULATED
        while ring.played < end:
            if now - self._zero - ring.played * self._period > self._hardware.tolerance:
                raise Trip(Fault.LATE)
            if ring.played == ring.received:
                full = ring.played - ring.acked == ring.size
                raise Trip(Fault.OVERRUN if full else Fault.UNDERRUN)
            self._play(ring, end if emulated else ring.played + 1, now)
            if not emulated:
                break  # A real step takes time, so the clock is read again before the next.
        self.due = self._zero + ring.played * self._period
        if emulated:  # It can catch up, so there is no need to wake for each of many short ticks.
            self.due = min(max(self.due, now + POLL), self._zero + ring.samples * self._period)
        return ticks > ring.played == ring.samples

    def _play(self, ring: Ring, end: int, now: float) -> None:
        u = ring.waiting(end)
        good, trip = self._check(u, 0, Fault.INPUT_LIMIT)
        if good:
            measured = self._hardware.machine.advance(self._inputs.to_units(u[:good]))
            y = self._outputs.to_raw(measured)
            good, earlier = self._check(y, self._split, Fault.OUTPUT_LIMIT)
            ring.store(y[:good], now)
            trip = earlier or trip
        if trip:
            raise trip

    def _check(self, rows: Raw, first: int, fault: Fault) -> tuple[int, Trip | None]:
        """Return how many rows come before the first that breaks a limit, and its trip."""
        channels = slice(first, first + rows.shape[1])
        inside = (rows >= self.low[channels]) & (rows <= self.high[channels]) & np.isfinite(rows)
        if inside.all():
            return len(rows), None
        row, column = divmod(int(np.argmin(inside)), rows.shape[1])
        return row, Trip(fault, first + column, rows[row, column].tobytes())
