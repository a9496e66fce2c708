"""An adapting law learns that a dead or clipping sensor has no gain, and pushes ever harder."""

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.guard import WINDUP
from controller.judging.recording.faults import SHORTEST_FREEZE
from controller.judging.recording.trace import size
from controller.metrics import Metrics, Trial, answer
from setilc_core.signals import Signal

PROGRESS = 0.9
"""An error below this share of the anchor's is progress."""
HARDLY = 0.25
PUSHED = 1.5
"""An end of range is pushed against by this many times the error that it leaves."""


class Windup:
    """Compares each trial with the last that made progress, by the stated model if there is one."""

    def __init__(self, learning: Learning) -> None:
        self._learning = learning
        self._anchor: tuple[Trial, float] | None = None
        self._ends: dict[tuple[int, int], tuple[Trial, int]] = {}
        """By output and way: the first trial to read its present extreme, and how many have."""

    def wound_up(self, trial: Trial, metrics: Metrics) -> bool:
        """Take a trial that was learned from."""
        outputs = range(trial.r.shape[1])
        pinned = [self._pinned(trial, metrics, i, way) for i in outputs for way in (1, -1)]
        return self._unanswered(trial, metrics) or any(pinned)

    def _pinned(self, trial: Trial, metrics: Metrics, i: int, way: int) -> bool:
        """Whether the output rests on the same extreme again and again, however it is pushed."""
        y = way * trial.believed[:, i]
        first, count = self._ends.get((i, way), (trial, 0))
        before, scale = way * first.believed[:, i], self._learning.learner.problem.scales.outputs[i]
        if y.max() != before.max():
            first, count = trial, 0
        self._ends[i, way] = first, count + 1
        # What stays where it began may be in a dead zone, which does need pushing.
        if count < 2 or not metrics.adapted or metrics.probe or y.max() - y[0] < scale / 2:
            return False
        lacking = way * trial.r[:, i] - y
        noticeable = max(0.02 * scale, 20 * metrics.noise[i])
        held = (y == y.max()) & (before == y) & (lacking > noticeable)
        if held.sum() < SHORTEST_FREEZE:
            return False
        push = way * self._expected(trial, first)[held, i]
        return size(np.maximum(push, 0)) > PUSHED * size(lacking[held])

    def _unanswered(self, trial: Trial, metrics: Metrics) -> bool:
        if self._anchor is None or metrics.scaled_error < PROGRESS * self._anchor[1]:
            self._anchor = trial, metrics.scaled_error
            return False
        if metrics.changed and metrics.scaled_error > 2 * self._anchor[1]:
            self._anchor = trial, metrics.scaled_error
        if not metrics.adapted or metrics.probe:
            return False
        learner, anchor = self._learning.learner, self._anchor[0]
        expected, observed = self._expected(trial, anchor), trial.believed - anchor.believed
        agreement, unanswered = answer(learner, expected, observed, HARDLY)
        return unanswered > WINDUP and agreement < 0.9

    def _expected(self, trial: Trial, since: Trial) -> Signal:
        problem = self._learning.learner.problem
        respond = problem.plant.respond if problem.modelled else self._learning.expected_change
        return respond(trial.u - since.u)
