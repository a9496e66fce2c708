"""From one trial to the next input: the law, then its filter, averaging and the limits."""

from functools import cached_property

import numpy as np

from controller.laws.averaging import Averaging
from controller.laws.gain import GainLaw
from controller.laws.gradient import GradientLaw
from controller.laws.law import Law, TrialMap
from controller.laws.limits import limit_input
from controller.laws.optimal import OptimalLaw
from controller.laws.smoothing import zero_phase
from controller.laws.weights import resolve_weights
from controller.linear.spectrum import Operator
from controller.problem import Gain, Gradient, LawSettings, Optimal, Problem
from setilc_core.signals import Signal


class Learner:
    """Holds no state between trials. `settings` is complete: a gain has a matrix, and so on."""

    def __init__(self, problem: Problem, settings: LawSettings) -> None:
        self.problem, self.settings = problem, settings
        rule, setup = settings.rule, problem.setup
        named = rule.learn if isinstance(rule, Optimal) else None
        self.learned = list(named or range(problem.plant.inputs))
        self.law: Law
        if isinstance(rule, Gain):
            self.law = GainLaw(rule, problem.plant, problem.reachable)
        elif isinstance(rule, Gradient):
            assert rule.step is not None
            self.law = GradientLaw(rule.step, problem.plant, problem.reachable)
        else:
            self.law = OptimalLaw(problem, resolve_weights(problem, rule), self.learned)
        self._smooth = None
        if settings.filter is not None:
            self._smooth = zero_phase(
                settings.filter, setup.samples, setup.sample_time, problem.periodic
            )

    @cached_property
    def first_input(self) -> Signal:
        return self.limit(self.problem.initial_input)

    @cached_property
    def emphasis(self) -> Signal:
        """Multiplies an error to free it of units, and of the samples that do not count."""
        problem, rule = self.problem, self.settings.rule
        emphasis = problem.reachable / problem.scales.outputs
        if isinstance(rule, Optimal) and rule.error is not None:
            peak = rule.error.max(axis=0)
            emphasis = emphasis * np.sqrt(rule.error / np.where(peak > 0, peak, 1))
        return emphasis

    def averaging_after(self, state: Averaging, e: Signal, before: Signal | None) -> Averaging:
        if self.settings.averaging is False or before is None:
            return Averaging()
        return state.after(self.settings.averaging, self.emphasis * e, self.emphasis * before)

    def wanted_input(self, u: Signal, e: Signal, averaging: Averaging) -> Signal:
        """Return the next input, before the limits."""
        with np.errstate(over="ignore", invalid="ignore"):
            proposed = self.smoothed(self.law.propose(u, e))
            return proposed if averaging.count == 1 else u + (proposed - u) / averaging.count

    def smoothed(self, u: Signal) -> Signal:
        """Return u with the law's filter, if it has one, applied to the inputs that learn."""
        if self._smooth is None:
            return u
        smooth = u.copy()
        smooth[:, self.learned] = self._smooth(u[:, self.learned])
        return smooth

    def limit(self, u: Signal) -> Signal:
        problem = self.problem
        return limit_input(u, problem.channels, problem.setup.sample_time, problem.periodic)

    def trial_map(self) -> TrialMap:
        return self.law.trial_map(self._smooth)

    def map_on(self, rig: Operator) -> Operator:
        return self.law.map_on(rig, self._smooth)
