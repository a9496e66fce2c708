"""What a run learned of its rig, as a model for a file or for another experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from controller.adapting.habits import find_habits
from controller.adapting.learned import LearnedModel
from controller.adapting.realising import ORDERS, realise
from controller.metrics import Trial
from controller.problem import Problem
from controller.store.reader import RunReader
from controller.validation.stability import check_feedback
from plant_sim.matrices import apply
from plant_sim.model import Model
from plant_sim.plant import at_rest
from setilc.experiment.experiment import Experiment
from setilc_core.advice import command
from setilc_core.channels import values
from setilc_core.errors import InputError
from setilc_core.signals import Array

CRUDE = (1, 2)
CLEARLY_BETTER = 2.0
"""A cruder model than the corrected one is carried only if, with its habits, it does this well."""


@dataclass(frozen=True, eq=False)
class Candidate:
    keys: dict[str, Any]
    habits: dict[str, Array]
    error: float
    """What model and habits together leave unexplained of the run's best trial."""


def corrected_model(run: RunReader, experiment: Experiment) -> dict[str, Array] | None:
    """Return the arrays that `identify` would write, or None if the run corrected nothing."""
    candidates = _corrected(run, experiment, ORDERS[-1:]) or _corrected(run, experiment, CRUDE)
    if run.learned() and not candidates:
        raise _no_model(run)
    return min(candidates, key=lambda each: each.error).keys if candidates else None


def carried_model(run: RunReader, experiment: Experiment) -> dict[str, Any]:
    """Return the keys that `model: {file: RUN.ilc}` stands for."""
    problem, stated = experiment.problem, experiment.keys.model
    candidates, cruder = (_corrected(run, experiment, each) for each in (ORDERS[-1:], CRUDE))
    corrected = run.learned() or (stated and "corrected" in (stated.learned or {}))
    if stated is not None:
        # With friction, the stated model may be right, and the habits all that it lacks.
        keys = stated.model_dump(exclude_none=True)
        cruder.append(_judged(run, problem, problem.scales.outputs, keys))
    candidates += [replace(each, error=CLEARLY_BETTER * each.error) for each in cruder]
    if not candidates:
        raise _no_model(run)
    best = min(candidates, key=lambda each: each.error)
    return best.keys | {"learned": best.habits | ({"corrected": np.ones(1)} if corrected else {})}


def _no_model(run: RunReader) -> InputError:
    if run.learned():
        return InputError(
            f"The trials of {run.path} fit no model that its `feedback` would keep stable. Carry "
            f"over its input, with `initial_input: {{file: {run.path}}}`."
        )
    more = command("resume", run.path)
    return InputError(f"{run.path} has no model yet. Play more trials with {more}.")


def _corrected(run: RunReader, experiment: Experiment, orders: Sequence[int]) -> list[Candidate]:
    """Realise the learned response with each of these bounds on its order."""
    if not (stored := run.learned()):
        return []
    problem, feedback = experiment.problem, experiment.feedback
    if any(len(getattr(problem.model.plant, name)) > 1 for name in "ABCD"):
        raise InputError(
            f"The model of {run.path} varies with time, so its correction makes no model for "
            f"another motion. Carry over its input, with `initial_input: {{file: {run.path}}}`."
        )
    first = run.trial(next(each.trial for each in run.metrics() if each.learned_from))
    learned, candidates = LearnedModel.of(stored), []
    for most, stable in product(orders, (True, False) if feedback else (True,)):
        arrays = realise(learned, feedback, most, stable)
        arrays |= {"noise": learned.noise, "u0": values(experiment.inputs, "safe")}
        arrays["y0"] = _rest(problem, arrays, first)
        if feedback is None and (best := run.best_trial()) is not None:
            arrays |= _rescaled(_with(problem, arrays), arrays, run.trial(best))
            arrays["y0"] = _rest(problem, arrays, first)
        modelled = _with(problem, arrays)
        if feedback is None or not check_feedback(modelled.plant):
            candidates.append(_judged(run, modelled, problem.scales.outputs, arrays))
    return candidates


def _rescaled(problem: Problem, arrays: dict[str, Array], best: Trial) -> dict[str, Array]:
    """Give each output the gain that the whole motion shows, if it has the model's shape."""
    model, rig = (y - y.mean(axis=0) for y in (problem.plant.simulate(best.u), best.believed))
    both, own = (model * rig).sum(axis=0), (model**2).sum(axis=0)
    follows = both > 0.99 * np.sqrt(own * (rig**2).sum(axis=0))
    factor = np.divide(both, own, out=np.ones_like(own), where=follows)[:, None]
    return {"C": factor * arrays["C"], "D": factor * arrays["D"]}


def _rest(problem: Problem, arrays: dict[str, Array], first: Trial) -> Array:
    """The rig is at rest as a trial starts. Round a period, only the mean level tells."""
    drive, y = first.u if first.drive is None else first.drive, first.believed
    if not problem.periodic:
        still = np.append((drive == arrays["u0"]).all(axis=1), False).argmin()
        return np.asarray(y[: np.clip(still, 1, 1 + len(y) // 10)].mean(axis=0))
    A, B, C, D, u0 = (arrays[name] for name in (*"ABCD", "u0"))
    static = C @ np.linalg.lstsq(np.eye(len(A)) - A, B)[0] + D
    return np.asarray(y.mean(axis=0) - static @ (drive.mean(axis=0) - u0))


def _judged(run: RunReader, problem: Problem, scales: Array, keys: dict[str, Any]) -> Candidate:
    if (number := run.best_trial()) is None:
        return Candidate(keys, {}, 0.0)
    best = run.trial(number)
    with np.errstate(over="ignore", invalid="ignore"):
        return Candidate(keys, *find_habits(problem, best.u, best.believed, scales))


def _with(problem: Problem, arrays: dict[str, Array]) -> Problem:
    plant = at_rest(problem.setup.samples, *(arrays[name][None] for name in "ABCD"))
    u0 = arrays["u0"][None]
    plant = replace(plant, w=-apply(plant.B, u0), v=arrays["y0"] - apply(plant.D, u0))
    return replace(problem, model=Model(plant, u0[0]), modelled=True)
