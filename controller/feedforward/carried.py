"""How a new motion starts from what an earlier run learned.

`Problem.carried` holds the rig's curves, as `Curves.arrays` gives them, and what `Carried` adds.
The problem's model is then the linear part G, from the drive v to h(y).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from controller.adapting.curves import Curves
from controller.feedforward.filter import Filter, limited
from controller.feedforward.lesson import TINY, learning_inputs
from controller.judging.seam import open_seam
from controller.laws.limits import limit_input
from controller.laws.optimal import OptimalLaw
from controller.laws.weights import resolve_weights
from controller.linear.spectrum import length
from controller.problem import Optimal, Problem
from plant_sim.matrices import apply
from setilc_core.feedback import Feedback
from setilc_core.signals import Array, Signal

PREFIX = "feedforward_"
MOST_STEPS = 20
SERVES, SLIGHT = 3.0, 0.01
"""The feedforward's input stands unless the model foresees this many times its own misfit, and
more than this share of the motion: as when the reference starts away from the rig's rest."""


@dataclass(frozen=True, eq=False)
class Carried:
    filter: Filter
    error: float
    """The share of the earlier motion that the filter misses."""
    loop: Array
    """The controller that the filter was made for, as `loop_of` gives it."""
    load: Array
    """The steady drive that the rig has beyond its model and its curves."""
    misfit: float
    """The share of the earlier motion that the model, its curves and that load missed."""

    def arrays(self) -> dict[str, Any]:
        own = {
            name: np.asarray(getattr(self, name)) for name in ("error", "loop", "load", "misfit")
        }
        return {PREFIX + name: array for name, array in (own | self.filter.arrays()).items()}

    @classmethod
    def of(cls, arrays: Mapping[str, Any] | None) -> "Carried | None":
        """Release 1.1 carried nothing that is still used."""
        own = {n.removeprefix(PREFIX): x for n, x in (arrays or {}).items() if n.startswith(PREFIX)}
        if not own:
            return None
        return cls(
            Filter.of(own), float(own["error"]), own["loop"], own["load"], float(own["misfit"])
        )


def loop_of(feedback: Feedback | None) -> Array:
    """What is added to the drive inverts the plant alone, and so suits any controller, or none."""
    if feedback is None or feedback.inject == "input":
        return np.zeros(0)
    return np.concatenate([getattr(feedback, name).ravel() for name in "ABCD"])


def started(problem: Problem, from_model: bool) -> Problem:
    """Return the problem with its first input, and with a model that foresees the first trial.

    `from_model` asks for the carried feedforward's input, or else the model's best.
    """
    if not from_model:
        return _with_curves(problem)
    carried, setup, u = Carried.of(problem.carried), problem.setup, problem.initial_input
    # No input follows a period that ends away from where it starts.
    seam = open_seam(problem)
    closed = replace(problem, reference=problem.reference - seam.forgone) if seam else problem
    if carried is not None and _suits(carried, problem):
        u = carried.filter.input(closed.reference, problem.periodic)
        u = limited(u, problem.channels, setup.sample_time, problem.periodic)
        first = _with_curves(replace(problem, initial_input=u))
        e = closed.reference - first.plant.simulate(u)
        if share_missed(problem, e) < max(SERVES * carried.misfit, SLIGHT):
            # Most of this error is the model's own, and is no forecast.
            own = max(1 - carried.error / (carried.misfit + TINY), 0) * (setup.feedback is None)
            return _disturbed(first, 0.0, own * e)
    return _with_curves(replace(problem, initial_input=_on_the_model(closed, u)))


def _with_curves(problem: Problem) -> Problem:
    """Return the problem with what its curves do in the first trial, as known disturbances.

    Validation and the forecast know only linear models. The response G stays as it is.
    """
    if Carried.of(problem.carried) is None or len(loop_of(problem.setup.feedback)):
        return problem
    model, u, r = problem.model, problem.initial_input, problem.reference
    (curves, load), plant = _nonlinear(problem), model.plant
    extra = np.roll(curves.drive(u, r) - u + load, model.delay, axis=0)
    if not problem.periodic:
        extra[: model.delay] = extra[min(model.delay, len(extra) - 1)]
    return _disturbed(problem, apply(plant.B, extra), apply(plant.D, extra) + r - curves.sensed(r))


def _disturbed(problem: Problem, w: Signal | float, v: Signal) -> Problem:
    plant = problem.model.plant
    plant = replace(plant, w=plant.w + w, v=plant.v + v)
    return replace(problem, model=replace(problem.model, plant=plant))


def share_missed(problem: Problem, error: Signal) -> float:
    moves = problem.reference.std(axis=0)
    sizes = np.where(moves > 0, moves, problem.scales.outputs)
    return float(length(problem.reachable * error / sizes) / np.sqrt(error.size))


def _suits(carried: Carried, problem: Problem) -> bool:
    idle = np.delete(carried.filter.taps, learning_inputs(problem), axis=1)
    return np.array_equal(carried.loop, loop_of(problem.setup.feedback)) and not idle.any()


def _nonlinear(problem: Problem) -> tuple[Curves, Array | float]:
    """Return the curves and the load. Those of a loop's reference hold for that loop alone."""
    carried = Carried.of(problem.carried)
    if carried is None or not np.array_equal(carried.loop, loop_of(problem.setup.feedback)):
        return Curves(), 0.0
    return replace(carried.filter.curves, periodic=problem.periodic), carried.load


def _on_the_model(problem: Problem, start: Signal) -> Signal:
    """Let the optimal law find the drive on the model, and return the input that gives it."""
    given, learn = problem.law.rule, learning_inputs(problem)
    rule = replace(given, change=None) if isinstance(given, Optimal) else Optimal()
    (curves, load), r = _nonlinear(problem), problem.reference
    problem = replace(problem, model=replace(problem.model, gain_error=None))
    law = OptimalLaw(problem, resolve_weights(problem, rule), learn)
    v, before = curves.drive(start, r), np.inf
    for _ in range(MOST_STEPS):
        e = curves.sensed(r) - problem.plant.simulate(v + load)
        if not (size := length(problem.reachable * e / problem.scales.outputs)) < 0.8 * before:
            break
        v, before = law.propose(v, e), size
    u = start.copy()
    u[:, learn] = curves.input_for(v, r)[:, learn]
    return limit_input(u, problem.channels, problem.setup.sample_time, problem.periodic)
