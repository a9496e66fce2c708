"""The rig as a few poles with static curves around them; see `curves.py` for that model.

Input and output are both measured, so each curve's argument is known, and a step obeys
Δh(y) = G Δv with no need to simulate the rig. `ratio.py` holds G, `shapes.py` what curves are made
of, and `tangent.py` the step that fits them together.
"""

import numpy as np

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
TRIED = 2
"""Guesses with curves that are refined after each trial, unless the first explains everything."""


class Curved:
    """It keeps its best guess, and its best with no curves. Each fit starts from those."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._guess: Guess | None = None
        self._straight: Guess | None = None
        self._delays: Indices | None = None

    def fit(self, steps: Steps, delays: Indices, normal: np.random.Generator, draws: int) -> Fit:
        """`delays` are the rough dead times."""
        grid, left = self._grid, TRIED
        if self._straight is None or not np.array_equal(delays, self._delays):
            ratios = [Ratio.first(row, steps.tempo) for row in delays]
            self._guess, self._straight = None, Guess(ratios, Curves((), grid.periodic))
        options: list[Weighed] = []

        def unexplained() -> bool:
            return not any(each.explains for each in options)

        if self._guess and self._guess.curves:
            last = Weighed(steps, grid, self._guess.regauged(steps)).with_ratios()
            options, left = [last, _refined(last, delays, set())], left - 1
        straight = Weighed(steps, grid, self._straight)
        options.append(straight := straight.with_ratios(delays if unexplained() else None))
        self._straight = straight.guess
        # An early guess may have the wrong kind of curve, so other kinds start afresh.
        while left and unexplained():
            tried = {key for each in options for key in each.guess.chosen}
            options.append(_refined(straight, delays, tried if len(tried) < 3 else set()))
            left = (left - 1) * (options[-1] is not straight)
        best = min(options, key=lambda each: each.cost)
        self._guess, self._delays = best.guess, delays
        rig = Ensemble(best.impulses(normal, draws), grid.periodic, best.guess.curves)
        return Fit(rig, best.guess.freedom)


def _refined(start: Weighed, delays: Indices, barred: set[Key]) -> Weighed:
    """Choose the shapes anew, with at most one more curve, and then let everything settle."""
    now = improved(start, barred)
    if not (now.guess.curves or start.guess.curves):
        return start
    best = now = improved(now.with_ratios()).with_ratios(delays)
    for _ in range(ROUNDS):
        if now.explains:
            break
        now, before = improved(now).with_ratios(), now.cost
        best = min(best, now, key=lambda each: each.cost)
        if now.cost > before - SETTLED:
            break
    return best
