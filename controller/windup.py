"""An adapting law learns that a dead or clipping sensor has no gain, and pushes ever harder."""

from controller.guard import WINDUP
from controller.learning import Learning
from controller.metrics import Metrics, Trial, answer

PROGRESS = 0.9
"""An error below this share of the anchor's is progress."""
HARDLY = 0.25


class Windup:
    """Compares each trial with the last that made progress, by the stated model if there is one."""

    def __init__(self, learning: Learning) -> None:
        self._learning = learning
        self._anchor: tuple[Trial, float] | None = None

    def wound_up(self, trial: Trial, metrics: Metrics) -> bool:
        """Take a trial that was learned from."""
        if self._anchor is None or metrics.scaled_error < PROGRESS * self._anchor[1]:
            self._anchor = trial, metrics.scaled_error
            return False
        if metrics.changed and metrics.scaled_error > 2 * self._anchor[1]:
            self._anchor = trial, metrics.scaled_error
        if not metrics.adapted or metrics.probe:
            return False
        learner, anchor = self._learning.learner, self._anchor[0]
        problem = learner.problem
        respond = problem.plant.respond if problem.modelled else self._learning.expected_change
        expected, observed = respond(trial.u - anchor.u), trial.believed - anchor.believed
        agreement, unanswered = answer(learner, expected, observed, HARDLY)
        return unanswered > WINDUP and agreement < 0.9
