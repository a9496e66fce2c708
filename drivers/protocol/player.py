"""A device's motion: home, settle, then apply and measure one row a tick, within limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.protocol import messages as m
from drivers.protocol.messages import EMULATED, UNPACED, Description, Fault, Greeting, State
from drivers.protocol.ring import Ring
from drivers.protocol.samples import Raw, Scaling
from drivers.protocol.stops import HOLD, JUMP, RAMP, Stops
from drivers.rig import Machine

POLL = 0.002
"""How often a machine is asked whether it is home, in seconds."""
BURST = 200
"""The most rows of a ramp that an emulation plays before it looks at its link again."""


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
    stops: Sequence[m.Ramp] = ()
    """How the inputs stop when the host does not say."""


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
        self.stops = Stops(self._inputs, hardware.stops)
        self.state = State.IDLE
        self.due = math.inf
        self._motion = m.Start(0, 0, 0, 0, 0)
        self._returning = False
        self._zero, self._missing = 0.0, np.zeros(greeting.outputs, int)
        self._settled: float | None = None
        self.configure(greeting.min_period)

    def configure(self, period: int) -> None:
        """Set the period, in ticks, and go back to the device's own limits and stops."""
        self._period = period * self._hardware.greeting.tick_ns * 1e-9
        self.low = np.concatenate([self._inputs.low, self._outputs.low])
        self.high = np.concatenate([self._inputs.high, self._outputs.high])
        self.tolerated = 0
        """How often in a motion each output may be NaN."""
        self.looked = False
        """The last motion was a look, and the rig has stayed as that left it."""
        self.stops.forget()

    def start(self, start: m.Start, now: float) -> None:
        self.state, self.due, self._settled = State.HOMING, now, None
        self._motion, self._missing = start, np.zeros_like(self._missing)
        self._returning = self.stops.away(HOLD)
        if not self._returning:
            self._home()

    def rest(self, now: float) -> None:
        """Stop each input in its own way. `advance` then plays any ramp."""
        stops, jumps = self.stops, self.stops.away(JUMP)
        stops.jump(JUMP)
        if stops.away(RAMP):
            self.state, self.due = State.STOPPING, min(self.due, now + self._beat)
        else:
            self.state, self.due = State.IDLE, math.inf
        if jumps or not (stops.away(RAMP) or stops.away(HOLD)):
            self._apply()

    def advance(self, ring: Ring, now: float) -> bool:
        """Do what is due, and return whether the motion is complete. Raises Trip."""
        if self.state == State.STOPPING:
            self._ramp(RAMP, now)
            if not self.stops.away(RAMP):
                self.state, self.due = State.IDLE, math.inf
        if self.state == State.HOMING and self._returning:
            if now >= self.due and not self.stops.away(HOLD):
                self._home()
            self._ramp(HOLD, now)
        if self.state == State.HOMING and not self._returning:
            self._settle(now)
        if self.state == State.READY and ring.received >= ring.size:
            self.state, self._zero = State.RUNNING, now
        if self.state != State.RUNNING:
            return False
        if self._hardware.greeting.flags & UNPACED:
            while ring.played < ring.received:
                self._play(ring, ring.received, now)
            return ring.played == ring.samples
        return self._keep_time(ring, now)

    @property
    def _beat(self) -> float:
        return 0.0 if self._hardware.greeting.flags & UNPACED else self._period

    def _home(self) -> None:
        motion, emulated = self._motion, self._hardware.greeting.flags & EMULATED
        self._returning = False
        self.stops.adopt()
        if emulated or not (self.looked and motion.trial == m.LOOK):
            self._hardware.machine.home(motion.trial, motion.repeat)
        self.looked = motion.trial == m.LOOK

    def _settle(self, now: float) -> None:
        if self._settled is None and self._hardware.homed():
            self._settled = now + (self._motion.settle_ms / 1000 if self._beat else 0.0)
        self.due = now + POLL if self._settled is None else self._settled
        if now >= self.due:
            self.state, self.due = State.READY, math.inf

    def _ramp(self, mode: int, now: float) -> None:
        for _ in range(BURST):
            if now + 1e-9 < self.due or not self.stops.away(mode):
                return
            self.due += self._beat
            if self.due <= now and not self._hardware.greeting.flags & EMULATED:
                self.due = now + self._beat  # Catching up would make the ramp steeper.
            self.stops.step(mode, self._period)
            self._apply()

    def _apply(self) -> None:
        try:
            self._hardware.machine.safe(self._inputs.to_units(self.stops.now))
        except Exception:
            if np.array_equal(self.stops.now, self._inputs.safe):
                raise
            # A machine that takes no more inputs can be neither ramped nor held.
            self.stops.now = self._inputs.safe.copy()
            self._apply()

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
            self.due = now + self._period  # After a trip, a ramp begins at the next tick.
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
            self.stops.now = u[0].copy()  # If the machine raises, it has come this far.
            measured = self._hardware.machine.advance(self._inputs.to_units(u[:good]))
            y = self._outputs.to_raw(measured)
            good, crossed = self._check(y, self._split, Fault.OUTPUT_LIMIT)
            self.stops.now = u[min(good, len(y) - 1)].copy()
            ring.store(y[:good], now)
            if crossed:
                ring.keep_crossing(y[good])
                raise crossed
        if trip:
            raise trip

    def _check(self, rows: Raw, first: int, fault: Fault) -> tuple[int, Trip | None]:
        """Return how many rows come before the first that breaks a limit, and its trip."""
        channels = slice(first, first + rows.shape[1])
        inside = (rows >= self.low[channels]) & (rows <= self.high[channels]) & np.isfinite(rows)
        if self.tolerated and fault == Fault.OUTPUT_LIMIT:
            missing = self._missing + np.cumsum(np.isnan(rows), axis=0)
            inside |= np.isnan(rows) & (missing <= self.tolerated)
            self._missing = missing[-1]
        if inside.all():
            return len(rows), None
        row, column = divmod(int(np.argmin(inside)), rows.shape[1])
        return row, Trip(fault, first + column, rows[row, column].tobytes())
