"""All that a rig is told of an experiment."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from setilc_core.channels import Channel
from setilc_core.feedback import Feedback
from setilc_core.signals import Signal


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
    stream: bool = False
    """The device prints measurements unasked, at its own pace."""
    ignore: tuple[str, ...] = ()
    """Lines that start with one of these are no replies."""
    ask: str | None = None
    """Line that asks the device which inputs it has now, and changes none of them."""
    answer: str | None = None
    """Template of the answer to `ask`, as in "U={drive}"."""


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
    max_missing: float = 0.0
    """The share of a trial's samples that may be NaN, and are bridged."""
    align: float = 0.0
    """The most by which a recording's start may vary. Each is shifted into step."""
    patience: float = 600.0
    """The longest wait for the outputs to come within their `start`."""
    waveform: Literal["values", "scaled"] | None = None
    """How a manual rig also writes each input for a waveform generator."""
    text: TextFormat = field(default_factory=TextFormat)


@dataclass(frozen=True)
class Periodic:
    """Periods that a motion plays before it measures, and that it averages. None: choose."""

    settle: int | None = None
    average: int | None = None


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
    periodic: Periodic | None = None
    """With it, `samples` and `reference` are one period, and a motion is longer."""
    clear_fault: bool = False
    """The operator has deliberately asked to clear a fault that the device has latched."""
    run: Path | None = None
    """The run file. Beside it, a rig that cannot be asked notes where its inputs were left.

    If the file is there when the rig opens, the rig goes on from that note.
    """
