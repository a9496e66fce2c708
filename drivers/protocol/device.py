"""The device's state machine: who owns it, which commands count, and what is latched."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drivers.protocol import messages as m
from drivers.protocol.messages import Fault, State
from drivers.protocol.player import Hardware, Player, Trip
from drivers.protocol.ring import Ring
from drivers.protocol.samples import DTYPES
from drivers.protocol.stops import HOLD


class Device:
    """Give it each frame with `receive`, and call `poll` after that and whenever it is `due`."""

    def __init__(
        self, hardware: Hardware, token: int, log: Callable[[str], None] = lambda line: None
    ) -> None:
        self._hardware, self._greeting = hardware, hardware.greeting
        self._dtype = DTYPES[hardware.greeting.encoding]
        self._log = log
        self._token = token
        self._claim = m.Claim(0, 0, 0, 0, 0)
        self._now = self._heard = 0.0
        self._trip = Trip(Fault.NONE)
        self._player = Player(hardware)
        self._ring = Ring(self._greeting, token, 0)
        self._streaming = False
        self._motion = ""
        self._at_rest: list[str] = []
        """What to log once the inputs have stopped."""
        self._outbox: list[m.Message] = []
        self._player.rest(0.0)

    @property
    def moving(self) -> bool:
        return self._player.state not in (State.IDLE, State.STOPPING)

    @property
    def stopping(self) -> bool:
        return self._player.state == State.STOPPING

    @property
    def due(self) -> float:
        """When `poll` next has something to do, if no frame comes first."""
        patience = self._claim.watchdog_ms if self.moving else self._claim.lease_ms
        return min(
            self._heard + patience / 1000 if self._claim.session else math.inf,
            self._ring.report_due if self._streaming else math.inf,
            self._player.due,
        )

    def receive(self, frame: bytes, now: float) -> None:
        owner, self._now = self._claim.session, now
        idle = self._player.state == State.IDLE
        match message := self._decode(frame):
            case m.Data(tag) if tag == self._token and self._streaming:
                self._heard = now
                self._ring.take(message, now)
            case m.Ping(tag, session):
                self._heard = now if session == owner else self._heard
                self._tell(tag)
            case m.Stop(tag):
                if owner and tag == owner:
                    self._release("stopped by the host")
                self._tell()
            case m.Claim() | m.Limit() | m.Clear() | m.Start() | m.Ramp() | m.Tolerate():
                if message.tag == self._token and idle and self._allowed(message):
                    self._token, self._heard, self._streaming = m.after(self._token), now, False
                    self._obey(message)
                self._tell()
            case m.Message():
                self._answer(message)

    def poll(self, now: float) -> list[bytes]:
        """Do what is due, and return the frames to send."""
        silence, self._now = (now - self._heard) * 1000 + 1e-6, now
        if self.moving and silence >= self._claim.watchdog_ms:
            self.trip(Trip(Fault.WATCHDOG))
        if self._claim.session and silence >= self._claim.lease_ms:
            self._release("the claim lapsed")
        ended = self.moving and self._advance(now)
        if self.stopping:
            self._player.advance(self._ring, now)
            ended |= not self.stopping
            self._log_rest()
        if self._streaming:
            self._outbox += self._ring.reports(now)
        if ended:
            self._tell()
        frames, self._outbox = [m.encode(message) for message in self._outbox], []
        return frames

    def trip(self, trip: Trip) -> None:
        """Go safe, and latch a fault."""
        latched = self._trip.fault
        if not latched or trip.fault == Fault.EMERGENCY_STOP != latched:
            self._trip, self._streaming = trip, False
            self.halt(trip.fault.name.lower().replace("_", " "))
            self._tell()

    def halt(self, reason: str) -> None:
        """Go safe. Keep polling for as long as it is `stopping`."""
        self._player.looked = False
        self._rest(f"safe: {reason}")

    def _rest(self, line: str) -> None:
        was_stopping = self.stopping
        self._at_rest.append(line)
        self._player.rest(self._now)
        if self.stopping and not was_stopping:
            self._log("ramp: on the way to the safe input")
        self._log_rest()

    def _log_rest(self) -> None:
        if not self.stopping:
            if self._player.stops.away(HOLD):
                self._log("hold: " + ", ".join(f"{each:g}" for each in self._player.stops.now))
            while self._at_rest:
                self._log(self._at_rest.pop(0))

    def _answer(self, query: m.Message) -> None:
        match query:
            case m.Hello(tag):
                self._outbox.append(replace(self._greeting, tag=tag))
            case m.Newest(tag):
                self._outbox.append(replace(self._greeting, tag=tag, version=m.NEWEST))
            case m.Describe(tag, channel) if channel < len(self._hardware.channels):
                self._outbox.append(replace(self._hardware.channels[channel], tag=tag))
            case m.Echo(tag, payload) if self._player.state == State.IDLE:
                self._outbox.append(m.Echoed(tag, payload))
            case m.Fetch(tag, first) if not self.moving:
                self._outbox.append(self._ring.fetch(tag, first))

    def _decode(self, frame: bytes) -> m.Message | None:
        message = m.decode(frame) if len(frame) <= self._greeting.frame else None
        if isinstance(message, m.Limit) and len(message.bounds) != 2 * self._dtype.itemsize:
            return None
        return message

    def _advance(self, now: float) -> bool:
        try:
            complete = self._player.advance(self._ring, now)
        except Trip as trip:
            self.trip(trip)
            return False
        if complete:
            self._rest(f"end: {self._motion}")
        return complete

    def _allowed(self, command: m.Message) -> bool:
        claimed, greeting = self._claim.session != 0, self._greeting
        match command:
            case m.Claim(_, session, watchdog_ms, lease_ms, period):
                keeps = greeting.min_period <= period <= greeting.max_period
                return not claimed and session != 0 and 0 < watchdog_ms <= lease_ms and keeps
            case m.Limit(_, channel):
                return claimed and channel < len(self._hardware.channels)
            case m.Clear(_, fault):
                return claimed and fault == self._trip.fault
            case m.Start(_, samples):
                return claimed and samples > 0 and self._trip.fault == Fault.NONE
            case m.Ramp(_, channel, _, rate):
                return claimed and channel < greeting.inputs and 0 < rate < math.inf
        return claimed

    def _obey(self, command: m.Message) -> None:
        player = self._player
        match command:
            case m.Claim():
                self._claim = command
                player.configure(command.period)
            case m.Limit(_, channel, bounds):
                low, high = np.frombuffer(bounds, self._dtype)
                player.low[channel] = max(player.low[channel], low)
                player.high[channel] = min(player.high[channel], high)
            case m.Ramp():
                player.stops.ask(command)
            case m.Tolerate(_, rows):
                player.tolerated = rows
            case m.Clear():
                self._trip = Trip(Fault.NONE)
                self._log("cleared")
            case m.Start(_, samples, _, trial, repeat):
                self._ring, self._streaming = Ring(self._greeting, self._token, samples), True
                self._motion = "a look" if trial == m.LOOK else f"trial {trial}, repeat {repeat}"
                self._log(f"start: {self._motion}")
                player.start(command, self._now)

    def _release(self, reason: str) -> None:
        if self.moving:
            self.halt(reason)
        self._claim, self._streaming = m.Claim(0, 0, 0, 0, 0), False
        self._token = m.after(self._token)

    def _tell(self, tag: int = 0) -> None:
        claim, trip = self._claim, self._trip
        self._outbox.append(
            m.Status(
                tag,
                self._token,
                claim.session,
                claim.lease_ms,
                self._ring.played,
                self._player.state,
                trip.fault,
                trip.channel,
                trip.value or bytes(self._dtype.itemsize),
            )
        )
