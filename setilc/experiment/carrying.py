"""What a run learned of its rig, as a model for a file or for another experiment."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.adapting.habits import find_habits
from controller.adapting.learned import LearnedModel
from controller.adapting.realising import realise
from controller.metrics import Trial
from controller.problem import Problem
from controller.store.reader import RunReader
from plant_sim.matrices import apply
from plant_sim.model import Model
from plant_sim.plant import at_rest
from setilc.experiment.variables import require_period
from setilc_core.channels import values
from setilc_core.errors import InputError
from setilc_core.signals import Array

if TYPE_CHECKING:
    from setilc.experiment.experiment import Experiment


def corrected_model(run: RunReader, experiment: "Experiment") -> dict[str, Array] | None:
    """Return the arrays that `identify` would write, or None if the run corrected nothing."""
    if not (stored := run.learned()):
        return None
    problem, learned = experiment.problem, LearnedModel.of(stored)
    if any(len(getattr(problem.model.plant, name)) > 1 for name in "ABCD"):
        raise InputError(
            f"The model of {run.path} varies with time, so its correction makes no model for "
            f"another motion. Carry over its input, with `initial_input: {{file: {run.path}}}`."
        )
    arrays = realise(learned, problem.setup.feedback)
    arrays |= {"noise": learned.noise, "u0": values(experiment.inputs, "safe")}
    arrays["y0"] = np.zeros(len(learned.noise))
    # The rig is at rest as a trial starts. Round a period, only the mean level tells.
    first = next((each.trial for each in run.metrics() if each.learned_from), 0)
    trial = run.trial(first)
    if problem.periodic:
        if problem.setup.feedback is None:
            arrays["y0"] = (trial.believed - _with(problem, arrays).plant.simulate(trial.u)).mean(
                axis=0
            )
    else:
        drive = trial.u if trial.drive is None else trial.drive
        still = np.append((drive == arrays["u0"]).all(axis=1), False).argmin()
        arrays["y0"] = trial.believed[: np.clip(still, 1, 1 + len(drive) // 10)].mean(axis=0)
    return arrays


def carried_model(path: Path, sample_time: float) -> dict[str, Any]:
    """Return the keys that `model: {file: RUN.ilc}` stands for."""
    from setilc.experiment.loading import from_stored  # It reads files too, this one among them.

    with RunReader(path) as run:
        experiment = from_stored(run.experiment(), path)
        require_period(("model", "file"), experiment.sample_time, sample_time)
        problem, arrays, best = (
            experiment.problem,
            corrected_model(run, experiment),
            run.best_trial(),
        )
        if arrays is not None:
            keys: dict[str, Any] = dict(arrays)
            problem = _with(problem, arrays)
        elif experiment.keys.model is not None:
            keys = experiment.keys.model.model_dump(exclude_none=True)
        else:
            raise InputError(
                f"{path} has no model yet. Play more of its trials with `setilc resume`."
            )
        habits = {} if best is None else _habits(problem, run.trial(best))
    corrected = arrays is not None or "corrected" in keys.get("learned", {})
    return keys | {"learned": habits | ({"corrected": np.ones(1)} if corrected else {})}


def _habits(problem: Problem, trial: Trial) -> dict[str, Array]:
    learn = getattr(problem.law.rule, "learn", None) or range(problem.plant.inputs)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(problem.plant.simulate(trial.u)).all():
            return {}
        return find_habits(problem, list(learn), trial.u, trial.believed)


def _with(problem: Problem, arrays: dict[str, Array]) -> Problem:
    plant = at_rest(problem.setup.samples, *(arrays[name][None] for name in "ABCD"))
    u0 = arrays["u0"][None]
    plant = replace(plant, w=-apply(plant.B, u0), v=arrays["y0"] - apply(plant.D, u0))
    return replace(problem, model=Model(plant, u0[0]), modelled=True)
