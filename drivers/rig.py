"""What the iteration manager asks of a rig, whatever is behind it."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Motion:
    """One play of an input. An emulator's randomness depends on `trial` and `repeat`."""

    trial: int
    repeat: int
    u: Signal
    """Of any length: a periodic motion holds several periods."""
    reference: Signal | None = None
    """What `feedback` tracks, where that is not the setup's reference."""

    def tracked(self, setup: Setup) -> Signal | None:
        return setup.reference if self.reference is None else self.reference


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole motion. `u` is the input as it was really played, after any rounding."""

    u: Signal
    y: Signal
    drive: Signal | None = None
    """Under feedback, what reached the plant."""
    lateness: Array | None = None
    """On the host's clock, how late each sample was, in seconds."""


@dataclass(frozen=True)
class RigInfo:
    identity: str
    emulated: bool = False
    loops: bool = False
    """It keeps playing the last period between motions, so a periodic motion needs no fades."""


@dataclass(frozen=True)
class Health:
    """The state of the link, reported a few times a second for as long as the rig is open."""

    alive: bool
    round_trip: float | None = None
    resent: int = 0
    rejected: int = 0


class Watcher:
    """Hears from a rig, on any thread. Its methods return at once and never raise."""

    def samples(self, start: int, y: Signal) -> None:
        """Measurements from sample `start` on have arrived."""

    def health(self, health: Health) -> None:
        """The link's state is as given."""

    def notice(self, message: str) -> None:
        """Something happened that belongs in the run's log, such as a reconnection."""

    def warn(self, message: str) -> None:
        """The rig cannot do all that the experiment asks."""
        self.notice(message)


class Rig(Protocol):
    def open(self, watcher: Watcher) -> RigInfo:
        """Connect without moving anything. Raise InputError if the rig does not fit the setup."""

    def play(self, motion: Motion) -> Recording:
        """Home, settle, play the whole motion, and end as each input's `stop` says.

        Every way out leaves the rig safe, KeyboardInterrupt included. Raises TrialFailed,
        LimitTripped, Aborted or RigError in place of a partial recording. A call after
        TrialFailed is a deliberate replay, and clears a fault that the link caused.
        """

    def abort(self) -> None:
        """From any thread: go safe now. The current `play` and every later one raise Aborted."""

    def close(self) -> None:
        """Go safe and let go of the link. Harmless at any time, after a failed `open` too."""


@runtime_checkable
class Watchable(Protocol):
    def look(self) -> Array | None:
        """Return the outputs now, at the safe input and ready to start; None if it cannot."""


@runtime_checkable
class Looping(Protocol):
    def rest(self) -> None:
        """Stop looping and go safe, for a pause. The next `play` starts again."""


class Machine(Protocol):
    """The plant behind a device: an emulation, or the user's own I/O code."""

    def home(self, trial: int, repeat: int) -> None:
        """Return to the starting state."""

    def advance(self, u: Signal) -> Signal:
        """For each row, apply u(k) and then sample y(k).

        An emulation gives the same bits however a trial is cut into calls.
        """

    def safe(self, u: Array) -> None:
        """Hold the safe input `u`."""
