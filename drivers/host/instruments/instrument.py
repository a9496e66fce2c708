"""What `InstrumentRig` asks of a driver. Every value here is raw: volts, or full scale."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from drivers.rig import Watcher
from setilc_core.errors import InputError, RigError
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

Check: TypeAlias = Callable[[], None]
"""To be called every few milliseconds of a wait. It raises when the motion must end."""


class Instrument(ABC):
    """Its methods are called from one thread, and raise only setilc's errors."""

    holds: ClassVar[bool] = False
    """Its output stays where it was left, even after the host has gone."""
    measures_volts: ClassVar[bool] = True
    """A cable from its output to its input must show a gain of 1."""
    round_trip = 0.0
    """Seconds for which the input still hears an output that has stopped."""

    def __init__(self, options: Mapping[str, str]) -> None:
        self.options = options
        self.sendable: tuple[Array, Array]
        """From `open` on: the lowest and the highest value that each input can be given."""

    @abstractmethod
    def connect(self) -> str:
        """Reach the instrument, change none of its outputs, and say what it is."""

    def usual_sample_time(self) -> float:
        """After `connect`: one at which the instrument can be tested."""
        return 1e-4

    @abstractmethod
    def open(self, setup: Setup, watcher: Watcher) -> None:
        """Set it up for an experiment, or raise InputError if that does not fit."""

    @abstractmethod
    def load(self, rows: Signal, check: Check) -> None:
        """Get ready to play a motion and the stop that ends it."""

    @abstractmethod
    def run(self, samples: int, check: Check) -> Iterator[Signal]:
        """Play what was loaded, and yield the outputs of its first `samples` as they come."""

    @abstractmethod
    def glide(self, rows: Signal, check: Check) -> None:
        """Play rows to their end, and record nothing."""

    @abstractmethod
    def halt(self) -> int | None:
        """End a `load`, `run` or `glide`, and return the number of rows played.

        The output stays at the last of those; with None, it is at `safe`. If this raises, it may
        be called again.
        """

    @abstractmethod
    def listen(self, check: Check) -> Signal:
        """Return a short recording, and leave the output as it is."""

    @abstractmethod
    def close(self) -> None:
        """Let go. Harmless at any time."""


def require_unclipped(clipped: NDArray[np.bool_], start: int, setup: Setup, advice: str) -> None:
    """Call this after yielding the samples from `start` on, so that a limit is reported first."""
    if clipped.any():
        k, j = np.argwhere(clipped)[0]
        name = setup.outputs[j].name
        raise RigError(f"The recording of {name} is clipped at sample {start + k}. {advice}")


def require_safe_at_zero(setup: Setup, because: str) -> None:
    for channel in setup.inputs:
        if abs(channel.raw.safe) > 1e-12:
            raise InputError(
                f"The `safe` of {channel.name} is {channel.amount(channel.safe)}, but {because}, "
                f"which is {channel.amount(channel.offset)}. Make that its `safe`. If the rig adds "
                "a bias of its own, give that as the channel's `offset`."
            )
