"""What the iteration manager asks of a rig, whatever is behind it."""

from dataclasses import dataclass, field
from typing import Protocol

from drivers.channels import Array, Channel, Signal
from drivers.feedback import Feedback


@dataclass(frozen=True)
class TextFormat:
    """The lines of a `protocol=text` device."""

    send: str | None = None
    """Template of each sample's line, as in "SET {drive:.3f}". Default: the inputs, by commas."""
    reply: str | None = None
    """Template of the answer, as in "T={temperature},{_}". Default: the outputs, by commas."""
    safe: str | None = None
    """Line that makes the device safe. Default: `send` with the inputs' safe values."""
    home: str | None = None
    """Line sent before each trial."""
    newline: str = "\n"


@dataclass(frozen=True)
class RigOptions:
    """The experiment's `rig` section. Times are in seconds."""

    url: str = "emulator"
    settle: float = 0.0
    """Wait between homing and the first sample."""
    watchdog: float = 0.5
    """A device goes safe when the host has been silent for this long."""
    retry: float = 10.0
    """A lost link is retried for this long."""
    replays: int = 0
    """How many times in a row a motion that was cut short may be played again unasked."""
    max_late: float = 0.01
    """On the host's clock, the share of a trial's deadlines that may be missed."""
    text: TextFormat = field(default_factory=TextFormat)


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a rig knows of the experiment."""

    sample_time: float
    samples: int
    inputs: tuple[Channel, ...]
    outputs: tuple[Channel, ...]
    options: RigOptions = field(default_factory=RigOptions)
    feedback: Feedback | None = None
    reference: Signal | None = None
    """What `feedback` tracks."""
    clear_fault: bool = False
    """The operator has deliberately asked to clear a fault that the device has latched."""


@dataclass(frozen=True, eq=False)
class Motion:
    """One play of an input. An emulator's randomness depends on `trial` and `repeat`."""

    trial: int
    repeat: int
    u: Signal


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


class Rig(Protocol):
    def open(self, watcher: Watcher) -> RigInfo:
        """Connect without moving anything. Raise InputError if the rig does not fit the setup."""

    def play(self, motion: Motion) -> Recording:
        """Home, settle, play the whole motion, and end at the safe output.

        Every way out leaves the rig safe, KeyboardInterrupt included. Raises TrialFailed,
        LimitTripped, Aborted or RigError in place of a partial recording. A call after
        TrialFailed is a deliberate replay, and clears a fault that the link caused.
        """

    def abort(self) -> None:
        """From any thread: go safe now. The current `play` and every later one raise Aborted."""

    def close(self) -> None:
        """Go safe and let go of the link. Harmless at any time, after a failed `open` too."""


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
