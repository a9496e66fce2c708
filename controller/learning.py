"""One run's learning: what the trials so far have taught, and the input that follows from it."""

import numpy as np

from controller.laws.averaging import Averaging
from controller.learner import Learner
from setilc_core.signals import Array, Signal


class Learning:
    """Its state follows from the trials that it was shown, so a resumed run is the same."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner
        self._last: tuple[Signal, Signal, Averaging] | None = None
        self.adapting = False
        """The next input comes from a corrected model."""
        self.probing = False
        """The input that `wanted_input` gave last explores the rig, and may not lower the error."""
        self.reversed = False
        """The trials show that the rig answers with the opposite sign to its stated model."""

    def learn(
        self, u: Signal, e: Signal, averaging: Averaging, forgone: Signal | None = None
    ) -> list[tuple[str, str]]:
        """Take a trial, and return the kind and message of any events.

        `forgone` is the part of the error that no input should try to remove.
        """
        self._last = u, e if forgone is None else e - forgone, averaging
        return []

    def glimpse(self, u: Signal, y: Signal) -> None:
        """Take a motion that a limit cut short: its whole input, and the start of its output."""

    def wanted_input(self) -> Signal:
        """Return the next input, before the limits."""
        if self._last is None:
            return self.learner.problem.initial_input
        return self.learner.wanted_input(*self._last)

    def expected_change(self, change: Signal) -> Signal:
        """Return what a change of input should do to the output, by all that is known."""
        return self.learner.problem.plant.respond(change)

    def doubt(self, change: Signal) -> Array | None:
        """Return each output's RMS doubt of `expected_change`, if the law keeps any."""
        return None

    def arrays(self) -> dict[str, np.ndarray]:
        """Return what to store with the last trial, for `LearnedModel.of`; often nothing."""
        return {}
