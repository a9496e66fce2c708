"""Models of one structure at rising orders, each judged on samples that it was not fitted to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.fitting.modes import Modes, Poles
from controller.fitting.records import Delays, Record, fitting_parts, held_out, without_delay
from controller.fitting.refine import Problem
from controller.fitting.subspace import Subspace, subspaces
from setilc_core.signals import Array

WORTHWHILE = 1.03
"""More states must divide the error by this much."""
_EXACT = 1e-6
"""Errors below this share of the output are rounding."""
_PATIENCE = 3
_SMALL = 8
"""Up to this order, steps are cheap and several starts are worth following."""


@dataclass(frozen=True, eq=False)
class Structure:
    """All that is chosen about a model, apart from its order. See `Problem`."""

    delays: Delays
    feedthrough: NDArray[np.bool_]
    at_rest: bool
    slowest: float

    def problem(self, records: Sequence[Record]) -> Problem:
        shifted = without_delay(records, self.delays)
        return Problem(shifted, self.feedthrough, self.at_rest, self.slowest)


@dataclass(frozen=True, eq=False)
class Candidate:
    modes: Modes
    structure: Structure
    fitted: float
    """The free-run error on the fitted samples."""
    score: float
    """That on the held-out ones, but never less: any model predicts a step's flat end."""

    @property
    def order(self) -> int:
        return self.modes.poles.order


class Fitter:
    """Makes candidates from scaled records. An order counts no states of dead time."""

    def __init__(self, records: Sequence[Record], progress: Callable[[str], object]) -> None:
        self.records, self.fitted = records, fitting_parts(records)
        self._progress = progress

    def sweep(self, structure: Structure, orders: Sequence[int]) -> Iterator[Candidate]:
        """Yield a candidate of each order, until more states stop helping."""
        problem = structure.problem(self.fitted)
        spaces = subspaces(problem.records, max(orders))
        least, stale = np.inf, 0
        modes: Modes | None = None
        for order in orders:
            guesses = _guesses(spaces, order)
            if not guesses:
                return
            self._progress(f"Fitting order {order}")
            if modes and order <= _SMALL:
                guesses += _grown(modes, order, problem)
            modes = _descend(problem, guesses)
            candidate = self._judge(modes, structure, problem)
            yield candidate
            stale = 0 if WORTHWHILE * candidate.score < least else stale + 1
            least = min(least, candidate.score)
            # A rig with many resonances shows little gain from its first few states.
            if least <= _EXACT or (stale >= _PATIENCE and (least < 0.5 or order >= 12)):
                return

    def vary(self, candidate: Candidate, structure: Structure) -> Candidate:
        self._progress(f"Fitting order {candidate.order}: dead times, feedthrough and start")
        problem = structure.problem(self.fitted)
        steps = 15 if candidate.order <= _SMALL else 2
        return self._judge(problem.adapt(candidate.modes, steps), structure, problem)

    def refit(self, candidate: Candidate) -> Modes:
        """Return the best model of a candidate's kind for the whole records."""
        self._progress(f"Fitting order {candidate.order} to the whole records")
        problem = candidate.structure.problem(self.records)
        if candidate.order > _SMALL:
            return problem.adapt(candidate.modes, steps=10)
        guesses = _guesses(subspaces(problem.records, candidate.order), candidate.order)
        starts = [candidate.modes, *(problem.complete(*guess) for guess in guesses)]
        return min((problem.adapt(start, 40, 1e-4) for start in starts), key=problem.cost)

    def _judge(self, modes: Modes, structure: Structure, problem: Problem) -> Candidate:
        errors = structure.problem(self.records).errors(modes)
        tails = [e[-held_out(record) :] for e, record in zip(errors, self.records, strict=True)]
        fitted = problem.mean_square(modes) ** 0.5
        score = max(float(np.mean(np.concatenate(tails) ** 2)) ** 0.5, fitted, _EXACT)
        return Candidate(modes, structure, fitted, score)


def _guesses(spaces: Sequence[Subspace], order: int) -> list[tuple[Poles, Array]]:
    return [space.guess(order) for space in spaces if order <= space.highest_order]


def _descend(problem: Problem, guesses: Sequence[tuple[Poles, Array]]) -> Modes:
    starts = sorted((problem.complete(*guess) for guess in guesses), key=problem.cost)
    if starts[0].poles.order > _SMALL:
        return problem.refine(starts[0], steps=6, tolerance=3e-3)
    best = min((problem.refine(start, steps=4) for start in starts[:3]), key=problem.cost)
    return problem.refine(best, steps=30, tolerance=3e-3)


def _grown(modes: Modes, order: int, problem: Problem) -> list[tuple[Poles, Array]]:
    """Return the last model with real poles added, slow or fast, where its error is largest."""
    errors = problem.errors(modes)
    direction = np.linalg.svd(np.concatenate(errors), full_matrices=False)[2][0]
    extra = order - modes.poles.order
    guesses = []
    for time_constant in (2.0, max(map(len, errors)) / 30, max(map(len, errors)) / 4):
        values = np.exp(-np.arange(1, extra + 1) / time_constant)
        paired = np.concatenate([np.zeros(extra, dtype=bool), modes.poles.paired])
        poles = Poles(np.concatenate([values, modes.poles.values]), paired)
        guesses.append((poles, np.column_stack([*[direction] * extra, modes.C])))
    return guesses
