"""Every rule that judges a run. docs/measurements.md repeats these two tables."""

from collections.abc import Callable
from enum import Enum, auto

from controller.judging import guard
from controller.judging.history import History
from controller.judging.recording import faults
from controller.judging.recording.faults import Expectation, Fault
from controller.judging.recording.trace import Trace

OF_A_RECORDING: tuple[Callable[[Trace, Expectation], Fault | None], ...] = (
    faults.blank,
    faults.wrapped,
    faults.frozen,
    faults.off_the_clock,
    faults.out_of_step,
    faults.surprising,
)
"""Each output is put to these in turn. At the first fault its recording is set aside."""


class Action(Enum):
    """What follows when a rule applies. Only a law with `adapt: auto` can start to adapt."""

    ADAPT = auto()
    ADAPT_OR_WARN = auto()
    ADAPT_OR_STOP = auto()
    STOP = auto()


OF_A_RUN: tuple[tuple[Callable[[History], str | None], Action], ...] = (
    (guard.contradicted, Action.ADAPT),
    (guard.opposed, Action.STOP),
    (guard.futile, Action.STOP),
    (guard.unearned, Action.STOP),
    (guard.diverging, Action.ADAPT_OR_STOP),
    (guard.fruitless, Action.ADAPT_OR_STOP),
    (guard.stuck, Action.ADAPT_OR_STOP),
    (guard.rising, Action.ADAPT_OR_WARN),
)
"""After each trial that was learned from, these are asked in turn, until one stops the run."""
