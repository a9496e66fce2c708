"""The rig as a few poles with static curves around them; see `curves.py` for that model.

Input and output are both measured, so each curve's argument is known, and a step obeys
Δh(y) = G Δv with no need to simulate the rig. `ratio.py` holds G, `shapes.py` what curves are made
of, and `tangent.py` the step that fits them together.
"""

import numpy as np
from numpy.typing import NDArray

from controller.adapting.curves import Curves
from controller.adapting.ensemble import Ensemble
from controller.adapting.forms.frame import Indices
from controller.adapting.forms.grid import Grid
from controller.adapting.forms.guess import Guess, Key, Weighed
from controller.adapting.forms.ratio import Ratio
from controller.adapting.forms.steps import Fit, Steps
from controller.adapting.forms.tangent import improved

ROUNDS, SETTLED = 2, 20.0
"""Further rounds in a fit, while each adds this much log-likelihood. The next trial goes on."""
SLIGHT = 0.03
"""A step below this share of the largest adds little to the fit, and starts no new search."""
SEARCHES = 2
"""Each search for the linear response weighs the steps by what the last one left."""
TRIED = 2
"""Guesses with curves that are refined after each trial, unless the first explains everything."""


class Curved:
    """It keeps its best guess, and its best with no curves. Each fit starts from those."""

    def __init__(self, grid: Grid, paths: NDArray[np.bool_]) -> None:
        """`paths` are those to begin with, as (outputs, inputs)."""
        self._grid, self._paths = grid, paths
        self._guess: Guess | None = None
        self._straight: Guess | None = None
        self._delays: Indices = np.zeros(paths.shape, np.intp)
        self._settled, self._count = False, 0

    def fit(self, steps: Steps, delays: Indices, normal: np.random.Generator, draws: int) -> Fit:
        """`delays` are the rough dead times."""
        *older, newest = steps
        least = SLIGHT * steps.largest.size
        steps = steps.only([*(step for step in older if step.size > least), newest])
        if self._guess is None or not np.array_equal(delays, self._delays):
            rows = zip(delays, self._paths, strict=True)
            ratios = [Ratio.first(*row, steps.tempo) for row in rows]
            self._guess = self._straight = Guess(ratios, Curves((), self._grid.periodic))
            self._delays, self._settled = delays, False
        best = last = Weighed(steps, self._grid, self._guess.regauged(steps)).with_ratios()
        if newest.size > least or not self._settled or (len(delays) > 1 and not last.explains):
            best = min(self._options(last, delays), key=lambda each: each.cost)
        self._guess, self._settled = best.guess, best.good or best.cost > last.cost - SETTLED
        rig = Ensemble(best.impulses(normal, draws), self._grid.periodic, best.guess.curves)
        # A smooth response can mimic one curved answer, and is then wrong about the next, larger
        # one. So curves that explain everything, having paid once to be chosen, do not pay again.
        return Fit(rig, 0 if best.guess.curves and best.explains else best.guess.freedom)

    def _options(self, last: Weighed, delays: Indices) -> list[Weighed]:
        """Refine the last guess, then the straight one, then start afresh, until one explains."""
        options, straight, self._count = [last], last, self._count + 1
        if last.guess.curves and self._straight:
            options.append(_refined(last, delays, set()))
            straight = Weighed(last.steps, self._grid, self._straight).with_ratios()

        def explained() -> bool:
            return any(each.good for each in options[1:])

        for _ in range(SEARCHES * (not explained())):
            straight, before = straight.with_ratios(delays), straight.cost
            if straight.explains or straight.cost > before - SETTLED:
                break
        self._straight, fresh = straight.guess, TRIED - bool(last.guess.curves)
        options.append(straight)
        # An early guess may have the wrong kind of curve, so each in turn is done without.
        while fresh and not explained():
            tried = sorted({key for each in options for key in each.guess.chosen})
            barred = {tried[self._count % len(tried)]} if tried else set()
            options.append(_refined(straight, delays, barred))
            fresh = (fresh - 1) * (options[-1] is not straight)
        return options


def _refined(start: Weighed, delays: Indices, barred: set[Key]) -> Weighed:
    """Choose the shapes anew, with at most one more curve, and then let everything settle."""
    now = improved(start, barred)
    if not (now.guess.curves or start.guess.curves):
        return start
    best = now = improved(now.with_ratios()).with_ratios(delays)
    for _ in range(ROUNDS):
        if now.good:
            break
        now, before = improved(now).with_ratios(), now.cost
        best = min(best, now, key=lambda each: each.cost)
        if now.cost > before - SETTLED:
            break
    return best
