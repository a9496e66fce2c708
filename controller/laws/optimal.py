"""The uncertainty-aware optimal law. u⁺ minimises

‖e - G (u⁺ - u)‖²_error + ‖u⁺‖²_input + ‖u⁺ - u‖²_change + V(u⁺).
"""

from dataclasses import replace

import numpy as np

from controller.laws.constrained import Constraints
from controller.laws.law import TrialMap, error_map
from controller.laws.quadratic import Cost, QuadraticSolver, Rows, as_rows
from controller.laws.variance import variance_cost
from controller.laws.weights import Weights
from controller.linear.spectrum import Operator
from controller.problem import Problem
from plant_sim.frequency import Response, adjoint, frequency_response
from setilc_core.signals import Array, Signal


class OptimalLaw:
    def __init__(self, problem: Problem, weights: Weights, learn: list[int]) -> None:
        whole, n = problem.plant, problem.plant.states
        self._whole, self._learn = whole, learn
        self._plant = plant = whole.from_inputs(learn)
        self._error, self._change = weights.error, weights.change[learn]
        self._input = weights.input[:, learn]
        self._counted = problem.reachable * (weights.error > 0)

        variance = variance_cost(problem.model, problem.loop, weights.error)
        self._variance = None
        if variance is not None:
            free = [*range(n), *(n + j for j in learn)]
            self._variance, self._whole_B = SparseRows(variance[:, free]), Rows(whole.B)
            self._whole_w = as_rows(whole.w)
            variance = variance[:, free][:, :, free]
        self._cost = cost = Cost(weights.error, self._input + self._change, variance)
        self._solver = QuadraticSolver(plant, cost)
        self._C, self._D = Rows(plant.C), Rows(plant.D)
        self._constraints = Constraints(problem, plant, cost, learn)

    def propose(self, u: Signal, e: Signal) -> Signal:
        on_state, on_input = self._slope(u, e)
        change = self._solver.solve(on_state, on_input).T
        return self._changed(u, self._constraints.enforce(change, u, e, on_state.T, on_input.T))

    def without_limits(self, u: Signal, e: Signal) -> Signal:
        """Return the input that `propose` would give if there were no limits."""
        return self._changed(u, self._solver.solve(*self._slope(u, e)).T)

    def _changed(self, u: Signal, change: Signal) -> Signal:
        proposed = u.copy()
        for j, column in zip(self._learn, change.T, strict=True):
            proposed[:, j] += column
        return proposed

    def _slope(self, u: Signal, e: Signal) -> tuple[Array, Array]:
        """Return half the rate at which the cost falls with each state and each input."""
        played, whole = as_rows(u), self._whole
        on_state, on_input = self._pull(np.multiply(e.T, self._error.T, order="C"))
        if self._input.any():
            on_input -= self._input.T * played[self._learn]
        if self._variance is not None:
            drive = self._whole_B.times(played)
            drive += self._whole_w
            x = whole.recursion.forward(drive.T, whole.x0)[:-1]
            self._variance.subtract([*x.T, *played], [*on_state, *on_input])
        return on_state, on_input

    def trial_map(self, smooth: Operator | None) -> TrialMap:
        """Return the map in the weights' own norm, in which it is symmetric."""
        if self._on_error(smooth):
            return self._error_map()
        root = np.sqrt(self._change)
        smooth = smooth or (lambda u: u)

        def shrink(u: Signal) -> Signal:
            return root * self._solver.solve(0.0, as_rows(root * u)).T

        shape = (self._plant.samples, self._plant.inputs)
        return TrialMap(lambda u: smooth(shrink(u)), lambda u: shrink(smooth(u)), shape, "input")

    def map_on(self, rig: Operator, smooth: Operator | None) -> Operator:
        def answer(change: Signal) -> Signal:
            return rig(self._changed(np.zeros((len(change), self._whole.inputs)), change))

        def of_error(e: Signal) -> Signal:
            root = np.sqrt(self._error)
            change = self._solver.solve(*self._pull(as_rows(root * self._counted * e))).T
            return self._counted * (e - root * answer(change))

        def of_input(scaled: Signal) -> Signal:
            root = np.sqrt(self._change)
            surprise = self._plant.respond(scaled / root) - answer(scaled / root)
            on_state, on_input = self._pull(as_rows(self._error * surprise))
            shrunk = root * self._solver.solve(on_state, on_input + as_rows(root * scaled)).T
            return shrunk if smooth is None else smooth(shrunk)

        return of_error if self._on_error(smooth) else of_input

    def at_frequencies(self, angles: Array) -> tuple[Response, Response] | None:
        if np.ptp(self._error, axis=0).any() or np.ptp(self._input, axis=0).any():
            return None
        X, G = frequency_response(self._plant, angles)
        pull = adjoint(G) * self._error[0]
        kept = pull @ G + np.diag(self._change)
        hessian = kept + np.diag(self._input[0])
        if self._cost.variance is not None:
            # V at the first step has the whole trial ahead of it, like a steady state.
            m = self._plant.inputs
            both = np.concatenate([X, np.broadcast_to(np.eye(m), (len(X), m, m))], axis=1)
            hessian += adjoint(both) @ self._cost.variance[0] @ both
        inverse = np.linalg.inv(hessian)
        return inverse @ kept, inverse @ pull

    def _on_error(self, smooth: Operator | None) -> bool:
        """Whether the error alone says all about the next trial's."""
        return smooth is None and self._variance is None and not self._input.any()

    def _error_map(self) -> TrialMap:
        root, plant = np.sqrt(self._error), self._plant
        early = plant.earlier(root)[:, :, None]
        weighted = replace(plant, C=early * plant.C, D=early * plant.D)
        return error_map(
            weighted,
            lambda e: self._solver.solve(*self._pull(as_rows(root * e))).T,
            lambda u: weighted.respond(self._solver.solve(0.0, as_rows(u)).T),
            self._counted,
        )

    def _pull(self, weighted_error: Array) -> tuple[Array, Array]:
        early = self._plant.earlier(weighted_error.T).T
        return self._C.transposed_times(early), self._D.transposed_times(early)


class SparseRows:
    """Like Rows, keeping only the entries that are ever nonzero: V is mostly diagonal."""

    def __init__(self, matrix: Array) -> None:
        self._entries = [(i, j, matrix[:, i, j].copy()) for i, j in np.argwhere(matrix.any(axis=0))]

    def subtract(self, rows: list[Array], totals: list[Array]) -> None:
        """Take the product with `rows` off `totals`, in place."""
        for i, j, entry in self._entries:
            totals[i] -= entry * rows[j]
