"""What the window wants of a run file, and what has been read of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.adapting.learned import LearnedModel
from controller.judging.outcome import Outcome
from controller.metrics import Metrics, Trial
from controller.operating.events import Event
from controller.store.reader import Partial, Progress
from setilc.live.address import Address
from setilc_core.signals import Array

SET_ASIDE, MENDED, SIMULATED = range(3)


@dataclass(frozen=True)
class Wish:
    """With no `trial`, the window shows the latest."""

    trial: int | None = None
    first: bool = False
    best: bool = False
    pinned: int | None = None
    error_map: bool = False
    playing: int | None = None
    """A new motion means a new trial in the file, which is then read without delay."""


@dataclass(frozen=True, eq=False)
class Record:
    """The run file at one moment. A part that has not changed stays the same object."""

    progress: Progress
    curves: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Largest error, RMS error and largest input, by trial."""
    best_number: int | None = None
    details: Array = field(default_factory=lambda: np.empty((0, 3)))
    """By trial: SET_ASIDE, MENDED and SIMULATED as 0 or 1, then each output's RMS error where
    it counts, and then over all samples. In a long run it fills in over several turns."""
    figures: Mapping[int, Metrics] = field(default_factory=dict)
    """Of the first, the latest, the best and the shown trial."""
    simulated: int = 0
    """How many of the trials were."""
    events: tuple[Event, ...] = ()
    shown: Trial | None = None
    first: Trial | None = None
    best: Trial | None = None
    pinned: Trial | None = None
    partial: Partial | None = None
    """The latest motion that a limit cut short, until a trial takes its place."""
    learned: LearnedModel | None = None
    learned_after: int = 0
    """How many trials `learned` has seen."""
    visited: Trial | None = None
    """The best trial when `learned` was read, if that has curves: it shows where they are known."""
    fixed_model: bool = False
    """Whether the law never corrects its model, which going on could change."""
    outcome: Outcome | None = None
    """Once the run has ended, or waits for a recording."""
    improved: bool = True
    """Whether any input did clearly better than the first. It is read with the outcome."""
    repeatability: str = ""
    """Of a run that was played, once it has ended."""
    error_map: Array | None = None
    """Rows for the first of `views.map_trials`."""
    address: Address | None = None
    problem: str | None = None
    """Why the file or the runner cannot be followed."""


def detail_row(metrics: Metrics, simulated: bool) -> list[float]:
    aside = not metrics.learned_from
    marks = aside, bool(metrics.remark) and not aside, simulated
    return [*marks, *metrics.weighted_rms, *metrics.output_rms]
