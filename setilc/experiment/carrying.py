"""What a run learned of its rig, as a model for a file or for another experiment."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from controller.adapting.curves import Curves
from controller.adapting.learned import LearnedModel
from controller.adapting.realising import ORDERS, realise
from controller.feedforward.carried import Carried, loop_of, share_missed
from controller.feedforward.feedforward import Feedforward, how_to_go_on
from controller.feedforward.lesson import TRACKED, learning_inputs
from controller.metrics import Trial
from controller.problem import Problem
from controller.store.reader import RunReader
from controller.validation.stability import check_feedback
from plant_sim.matrices import apply
from plant_sim.model import Model
from plant_sim.plant import at_rest
from setilc.experiment.experiment import Experiment
from setilc.experiment.sizes import MAX_STATES
from setilc_core.channels import values
from setilc_core.errors import InputError
from setilc_core.signals import Array

CRUDE = (1, 2)
CLEARLY_BETTER = 2.0
"""A cruder model than the corrected one is carried only if it misses this many times less."""


@dataclass(frozen=True, eq=False)
class Candidate:
    keys: dict[str, Any]
    load: Array
    """The steady drive that best explains the rest of the run's best trial."""
    misfit: float


def corrected_model(run: RunReader, experiment: Experiment) -> dict[str, Array] | None:
    """Return the arrays that `identify` would write, or None if the run corrected nothing.

    Of a rig with curves, this is the linear part.
    """
    if not (stored := run.learned()):
        return None
    curves = Curves.of(stored, experiment.problem.periodic)
    for orders in (ORDERS[-1:], CRUDE):
        if candidates := _corrected(run, experiment, orders, curves):
            return min(candidates, key=lambda each: each.misfit).keys
    raise _no_model(run)


def carried_model(run: RunReader, experiment: Experiment) -> dict[str, Any]:
    """Return the keys that `model: {file: RUN.ilc}` stands for."""
    problem, stated, stored = experiment.problem, experiment.keys.model, run.learned()
    feedforward = None
    # A run with no trial, or a model that varies, has no feedforward, but still has a model.
    with contextlib.suppress(InputError):
        feedforward = Feedforward(run, problem)
    curves = (
        feedforward.filter.curves
        if feedforward
        else Curves.of(stored or problem.carried or {}, problem.periodic)
    )
    learned = curves.arrays()
    if stored or "corrected" in (problem.carried or {}):
        learned["corrected"] = np.ones(1)

    candidates, cruder = (_corrected(run, experiment, n, curves) for n in (ORDERS[-1:], CRUDE))
    if stated is not None:
        # The stated model may be right, and the curves all that it lacks.
        keys = stated.model_dump(exclude_none=True)
        cruder.append(
            _judged(run, replace(problem, model=experiment.model or problem.model), keys, curves)
        )
    scored = [(each.misfit, each) for each in candidates]
    scored += [(CLEARLY_BETTER * each.misfit, each) for each in cruder]
    if not scored:
        raise _no_model(run)
    best = min(scored, key=lambda each: each[0])[1]
    if feedforward is not None:
        filter, error, loop = (
            feedforward.filter,
            feedforward.taps().error,
            loop_of(experiment.feedback),
        )
        learned |= Carried(filter, error, loop, best.load, best.misfit).arrays()
    return best.keys | {"learned": learned, "delay": int(best.keys.get("delay", 0))}


def _no_model(run: RunReader) -> InputError:
    if run.learned():
        return InputError(
            f"The trials of {run.path} fit no model of up to {MAX_STATES} states that is stable, "
            f"under its `feedback` if it has any. Export its feedforward, with --feedforward, or "
            f"carry over its input, with `initial_input: {{file: {run.path}}}`."
        )
    return InputError(f"{run.path} has no model yet. {how_to_go_on(run)}")


def _corrected(
    run: RunReader, experiment: Experiment, orders: Sequence[int], curves: Curves
) -> list[Candidate]:
    """Realise the learned response with each of these bounds on its order."""
    problem, feedback = experiment.problem, experiment.feedback
    if (
        not (stored := run.learned())
        or len(experiment.inputs) * len(experiment.outputs) > MAX_STATES
    ):
        return []
    if any(len(getattr(problem.model.plant, name)) > 1 for name in "ABCD"):
        raise InputError(
            f"The model of {run.path} varies with time, so its correction makes no model for "
            f"another motion. Carry over its input, with `initial_input: {{file: {run.path}}}`."
        )
    first = run.trial(next(each.trial for each in run.metrics() if each.learned_from))
    learned, candidates = LearnedModel.of(stored), []
    for most, stable in product(orders, (True, False) if feedback else (True,)):
        arrays = realise(learned, feedback, most, stable)
        if len(arrays["A"]) > MAX_STATES:
            continue
        arrays |= {"noise": learned.noise, "u0": values(experiment.inputs, "safe")}
        arrays["y0"] = _rest(problem, arrays, first, curves)
        if feedback is None and (best := run.best_trial()) is not None:
            arrays |= _rescaled(
                _with(problem, arrays), arrays, _linearised(run.trial(best), curves)
            )
            arrays["y0"] = _rest(problem, arrays, first, curves)
        modelled = _with(problem, arrays)
        if feedback is None or not check_feedback(modelled.plant):
            candidates.append(_judged(run, modelled, arrays, curves))
    return candidates


def _linearised(trial: Trial, curves: Curves) -> Trial:
    """Return the trial as the linear part saw it, from the drive v to h(y)."""
    y = trial.believed
    # The sensor's noise would turn friction round at every sample of a dwell.
    moved = np.where((trial.r - y).std(axis=0) < TRACKED * trial.r.std(axis=0), trial.r, y)
    return replace(trial, u=curves.drive(trial.u, moved), y=curves.sensed(y), bridged=None)


def _rescaled(problem: Problem, arrays: dict[str, Array], best: Trial) -> dict[str, Array]:
    """Give each output the gain that the whole motion shows, if it has the model's shape."""
    model, rig = (y - y.mean(axis=0) for y in (problem.plant.simulate(best.u), best.believed))
    both, own = (model * rig).sum(axis=0), (model**2).sum(axis=0)
    follows = both > 0.99 * np.sqrt(own * (rig**2).sum(axis=0))
    factor = np.divide(both, own, out=np.ones_like(own), where=follows)[:, None]
    return {"C": factor * arrays["C"], "D": factor * arrays["D"]}


def _rest(problem: Problem, arrays: dict[str, Array], first: Trial, curves: Curves) -> Array:
    """The rig is at rest as a trial starts. Round a period, only the mean level tells."""
    played, linear = first.u if first.drive is None else first.drive, _linearised(first, curves)
    drive, y = played + linear.u - first.u, linear.y
    if not problem.periodic:
        still = np.append((played == arrays["u0"]).all(axis=1), False).argmin()
        return np.asarray(y[: np.clip(still, 1, 1 + len(y) // 10)].mean(axis=0))
    A, B, C, D, u0 = (arrays[name] for name in (*"ABCD", "u0"))
    static = C @ np.linalg.lstsq(np.eye(len(A)) - A, B)[0] + D
    return np.asarray(y.mean(axis=0) - static @ (drive.mean(axis=0) - u0))


def _judged(run: RunReader, problem: Problem, keys: dict[str, Any], curves: Curves) -> Candidate:
    plant, load = problem.plant, np.zeros(problem.plant.inputs)
    if (number := run.best_trial()) is None:
        return Candidate(keys, load, 0.0)
    best, learn = _linearised(run.trial(number), curves), learning_inputs(problem)
    with np.errstate(over="ignore", invalid="ignore"):
        missed = best.y - plant.simulate(best.u)
        steps = [plant.respond(np.ones_like(best.u) * one) for one in np.eye(plant.inputs)[learn]]
    if not (np.isfinite(missed).all() and np.isfinite(steps).all()):
        return Candidate(keys, load, np.inf)
    scales = problem.scales
    columns = (np.array(steps) / scales.outputs).reshape(len(learn), -1).T * scales.inputs[learn]
    # A load may have next to no effect, as under integral action, and then stays at zero.
    gram = columns.T @ columns + 1e-6 * len(columns) * np.eye(len(learn))
    load[learn] = (
        np.linalg.solve(gram, (missed / scales.outputs).ravel() @ columns) * scales.inputs[learn]
    )
    left = missed - plant.respond(np.ones_like(best.u) * load)
    return Candidate(keys, load, share_missed(problem, left))


def _with(problem: Problem, arrays: dict[str, Array]) -> Problem:
    plant = at_rest(problem.setup.samples, *(arrays[name][None] for name in "ABCD"))
    u0 = arrays["u0"][None]
    plant = replace(plant, w=-apply(plant.B, u0), v=arrays["y0"] - apply(plant.D, u0))
    return replace(problem, model=Model(plant, u0[0], int(arrays.get("delay", 0))), modelled=True)
