"""The law alone, for people who keep their own loop."""

import os

import numpy as np
from numpy.typing import ArrayLike

from controller.course import Course
from controller.judging.recording.unwrapping import unwrap_despite_wild
from controller.metrics import Trial
from controller.validation.validate import validate
from controller.validation.verdict import Refused
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import as_experiment
from setilc.tables import match_columns
from setilc.verdicts import Verdict
from setilc_core.errors import InputError
from setilc_core.signals import Signal


class Learner:
    """Validates the experiment, and then gives each next input. It stores and stops nothing.

    `notes` collects what a run would log, such as a recording that was set aside.
    """

    def __init__(
        self, experiment: Experiment | str | os.PathLike[str], *, force: bool = False
    ) -> None:
        experiment = as_experiment(experiment)
        plan = validate(experiment.problem)
        self.verdict = Verdict.of(plan.verdict, experiment)
        if plan.verdict.verdict == "refuse" and not force:
            raise Refused(self.verdict)
        self.notes: list[str] = []
        self._problem, self._first = plan.learner.problem, plan.learner.first_input
        self._course = Course(plan, self._note)
        self._given = self._first

    @property
    def initial_input(self) -> Signal:
        return self._first.copy()

    def update(self, u: ArrayLike, e: ArrayLike) -> Signal:
        """Return the next input, within limits, from the one played and its error r - y."""
        problem, course = self._problem, self._course
        setup, r = problem.setup, problem.reference
        played = as_signal("u", match_columns("u", u, problem.channels), *self._first.shape)
        e = match_columns("e", e, setup.outputs)
        error = as_signal("e", e, len(r), r.shape[1], setup.options.max_missing)
        y = unwrap_despite_wild(r - error, setup.outputs, r[0])
        # A caller who plays an input of their own has left the course that the trials predict.
        own = np.abs(played - self._given).max() > 0.01 * np.abs(self._given).max()
        course.take(*course.judge(Trial(course.number, played, y, r), played, new_rig=bool(own)))
        self._given = course.next_input()
        return self._given.reshape(np.shape(u)).copy()

    def _note(self, _: str, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)


def as_signal(
    name: str, value: ArrayLike, samples: int, channels: int, missing: float = 0
) -> Signal:
    """Return a copy of shape (samples, channels). One channel may come as a vector."""
    try:
        signal = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers. Give one.") from None
    if signal.shape != (samples, channels) and (signal.shape, channels) != ((samples,), 1):
        raise InputError(
            f"{name} has the shape {signal.shape}. It must be ({samples}, {channels}): "
            "a row for each sample of the trial, and a column for each channel."
        )
    signal = signal.reshape(samples, channels)
    bad = ~np.isfinite(signal).all(axis=1)
    if bad.mean() > missing or np.isinf(signal).any():
        raise InputError(f"{name} is not finite at sample {np.argmax(bad)}. Play that trial again.")
    return signal
