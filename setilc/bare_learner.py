"""The law alone, for people who keep their own loop."""

import os

import numpy as np
from numpy.typing import ArrayLike

from controller.laws.averaging import Averaging
from controller.validation.validate import validate
from controller.validation.verdict import Refused
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import as_experiment
from setilc_core.errors import InputError
from setilc_core.signals import Signal


class Learner:
    """Validates the experiment, and then gives each next input. It stores and guards nothing."""

    def __init__(
        self, experiment: Experiment | str | os.PathLike[str], *, force: bool = False
    ) -> None:
        plan = validate(as_experiment(experiment).problem)
        if plan.verdict.verdict == "refuse" and not force:
            raise Refused(plan.verdict)
        self.verdict = plan.verdict
        self._learner = plan.learner
        self._averaging = Averaging()
        self._error: Signal | None = None

    @property
    def initial_input(self) -> Signal:
        return self._learner.first_input.copy()

    def update(self, u: ArrayLike, e: ArrayLike) -> Signal:
        """Return the next input, within limits, from the one played and its error r - y."""
        learner, plant = self._learner, self._learner.problem.plant
        played = as_signal("u", u, plant.samples, plant.inputs)
        error = as_signal("e", e, plant.samples, plant.outputs)
        self._averaging = learner.averaging_after(self._averaging, error, self._error)
        self._error = error
        following = learner.limit(learner.wanted_input(played, error, self._averaging))
        return following.reshape(np.shape(u))


def as_signal(name: str, value: ArrayLike, samples: int, channels: int) -> Signal:
    """Return a finite copy of shape (samples, channels). One channel may come as a vector."""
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
    if not np.isfinite(signal).all():
        sample = np.argmin(np.isfinite(signal).all(axis=1))
        raise InputError(f"{name} is not finite at sample {sample}. Play that trial again.")
    return signal
