"""Limits inside the optimal law's minimisation, for the trials on which they bind."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from controller.laws.bounded.programme import Bounds, Programme
from controller.laws.quadratic import Cost
from controller.problem import Problem
from plant_sim.matrices import increments
from plant_sim.plant import Plant
from setilc_core.channels import values
from setilc_core.errors import SetilcError
from setilc_core.signals import Array, Signal

APPROACH = 0.8
"""An output is planned only this share of the way to its limit, since the model may be off."""
CLEARANCE, NOISE_CLEARANCE = 1e-3, 5.0
"""It also keeps this share of its scale, and this many times its noise, from the limit."""
LUCK = 3.0
"""How many times its noise a sample may be off, once in many trials."""


class Infeasible(SetilcError):
    """No input meets all the limits."""

    exit_code = 4


class Constraints:
    def __init__(self, problem: Problem, plant: Plant, cost: Cost, learn: list[int]) -> None:
        self._problem, self._plant, self._cost, self._learn = problem, plant, cost, learn
        self._inputs = inputs = [problem.channels[j] for j in learn]
        outputs = problem.setup.outputs
        self._low, self._high = values(inputs, "min"), values(inputs, "max")
        self._slew = values(inputs, "max_rate") * problem.setup.sample_time
        self._y_low, self._y_high = values(outputs, "min"), values(outputs, "max")
        self._inputs_limited = np.isfinite([self._low, self._high, self._slew]).any()
        self._outputs_limited = np.isfinite([self._y_low, self._y_high]).any()

    def enforce(
        self, change: Signal, u: Signal, e: Signal, on_state: Signal, on_input: Signal
    ) -> Signal:
        """Return `change` if it breaks no limit, and else the best change that breaks none."""
        if not (self._inputs_limited or self._outputs_limited):
            return change
        hard = self._bounds(u[:, self._learn], self._problem.reference - e)
        planned = self._with_margins(hard)
        if self._holds(change, planned):
            return change
        linear = np.hstack([on_state, on_input])
        if (solution := self._programme.solve(linear, planned, change)) is not None:
            return solution
        if not self._outputs_limited:
            return change  # The solver has stalled. The learner cuts this to the input's limits.
        # An output may have no way to regain its clearance. Then it only comes no closer.
        (low, high), (hard_low, hard_high) = planned.output, hard.output
        low, high = -_no_retreat(-low, -hard_low), _no_retreat(high, hard_high)
        relaxed = replace(hard, output=(low, high))
        if (solution := self._programme.solve(linear, relaxed, change)) is not None:
            return solution
        if (low > 0).any() or (high < 0).any():
            raise Infeasible(self._explain(linear, relaxed, change))
        return self._share_within(change, relaxed) * change

    @cached_property
    def _programme(self) -> Programme:
        return Programme(self._plant, self._cost)

    @cached_property
    def _clearance(self) -> Array:
        return (
            CLEARANCE * self._problem.scales.outputs + NOISE_CLEARANCE * self._problem.model.noise
        )

    @cached_property
    def _rest(self) -> Signal:
        """The outputs of a trial at the safe input."""
        problem = self._problem
        safe = np.tile(values(problem.channels, "safe"), (problem.plant.samples, 1))
        return problem.plant.simulate(safe)

    def _bounds(self, u: Signal, y: Signal) -> Bounds:
        rate = increments(u, values(self._inputs, "safe"), self._plant.periodic)
        free = np.where(self._problem.reachable, 0, np.inf)
        return Bounds(
            (self._low - u, self._high - u),
            (-self._slew - rate, self._slew - rate),
            (self._y_low - y - free, self._y_high - y + free),
        )

    def _with_margins(self, hard: Bounds) -> Bounds:
        if not self._outputs_limited:
            return hard
        low, high = hard.output
        output = -self._allowance(-low, self._y_low), self._allowance(high, self._y_high)
        return replace(hard, output=output)

    def _allowance(self, room: Signal, limit: Array) -> Signal:
        """Return how far an output may move towards a limit. Below zero, it must move away."""
        # A limit that the reference itself touches leaves no room for a clearance.
        clear = room - np.where(self._problem.reference == limit, 0, self._clearance)
        # Lifting a rig off a limit at which it rests would take a violent first step.
        resting = np.abs(self._rest - limit) < 2 * self._clearance
        # With no way back, lucky noise must not let it creep closer from trial to trial.
        wary = clear - LUCK * self._problem.model.noise
        clear = np.where(resting, _no_retreat(wary, room), clear)
        return np.asarray(np.minimum(clear, APPROACH * clear))

    def _limited(self, change: Signal, bounds: Bounds) -> Iterator[tuple[Signal, Signal, Signal]]:
        yield change, *bounds.size
        yield increments(change, 0, self._plant.periodic), *bounds.rate
        if self._outputs_limited:
            yield self._plant.respond(change), *bounds.output

    def _holds(self, change: Signal, bounds: Bounds) -> bool:
        return all(
            ((low <= value) & (value <= high)).all()
            for value, low, high in self._limited(change, bounds)
        )

    def _share_within(self, change: Signal, bounds: Bounds) -> float:
        """Return the largest share of `change` that keeps bounds which zero keeps."""
        shares: list[float] = []
        for value, low, high in self._limited(change, bounds):
            moving = value != 0
            shares.append(np.min(np.where(value > 0, high, low)[moving] / value[moving], initial=1))
        return max(min(shares), 0.0)

    def _explain(self, linear: Signal, bounds: Bounds, change: Signal) -> str:
        """Name the first output limit that cannot be met even alone."""
        low, high = bounds.output
        culprit = "the outputs' limits together"
        for i, channel in enumerate(self._problem.setup.outputs):
            others = np.where(np.arange(low.shape[1]) == i, 0, np.inf)
            for side, limit, alone in (
                ("max", channel.max, (low - np.inf, high + others)),
                ("min", channel.min, (low - others, high + np.inf)),
            ):
                trial = Bounds(bounds.size, bounds.rate, alone)
                if np.isfinite(limit) and self._programme.solve(linear, trial, change) is None:
                    culprit = f"{channel.name}'s {side} of {channel.amount(limit)}"
        return (
            f"No input within the limits on its size and rate can keep to {culprit}. "
            "Widen that limit or the input's, or change the reference."
        )


def _no_retreat(allowance: Signal, room: Signal) -> Signal:
    """Ask an output to move away from a limit only as far as it is past that limit."""
    return np.asarray(np.maximum(allowance, np.minimum(room, 0)))
