"""The model that a run ended with, as `identify` writes one."""

import contextlib
from pathlib import Path

import numpy as np

from controller.feedforward.feedforward import how_to_go_on
from plant_sim.loop import delay_as_states
from plant_sim.matrices import apply
from setilc.experiment.carrying import corrected_model
from setilc.experiment.experiment import Experiment
from setilc.experiment.sizes import MAX_STATES
from setilc.exporting.target import own_up, require_fit, write_arrays
from setilc.stored import StoredRun
from setilc_core.advice import warn
from setilc_core.errors import InputError
from setilc_core.signals import Array


def export_model(run: StoredRun, path: Path) -> None:
    require_fit(run, path, (".mat", ".npz"))
    learned = corrected_model(run.reader, run.experiment)
    if learned is None and run.experiment.keys.model is None:
        fix = how_to_go_on(run.reader)
        raise InputError(f"{run.path} was given no model, and has not learned one yet. {fix}")
    arrays = learned or _stated_model(run.experiment)
    arrays["Ts"] = np.array(run.experiment.sample_time)
    write_arrays(path, arrays)
    if learned is None:
        warn(f"{run.path} never corrected its model, so this is the one that it was given.")
    else:
        if run.learned and run.learned.curves:
            warn(f"{path} holds only the rig's linear part. --feedforward exports its curves too.")
        own_up(path, run.simulated)


def _stated_model(experiment: Experiment) -> dict[str, Array]:
    """Return it in discrete time, with w and v only if needed, and a short delay as states."""
    model, keys = experiment.problem.model, experiment.keys.model
    apart = model.plant.states + model.plant.inputs * model.delay > MAX_STATES
    plant = model.plant if apart else delay_as_states(model).plant
    u0 = np.zeros((1, plant.inputs))
    # An operating point that varies, or is a formula, stays within w and v.
    with contextlib.suppress(TypeError, ValueError):
        u0 = u0 + np.nan_to_num(np.asarray(keys and keys.u0, dtype=float)).reshape(u0.shape)
    w, v = plant.w + apply(plant.B, u0), plant.v + apply(plant.D, u0)
    arrays = {name: getattr(plant, name) for name in "ABCD"}
    arrays |= {name: drift for name, drift in (("w", w), ("v", v - v[0])) if drift.any()}
    arrays = {name: steps[0] if len(steps) == 1 else steps for name, steps in arrays.items()}
    known = (
        np.zeros((plant.outputs, plant.inputs)) if model.gain_error is None else model.gain_error
    )
    arrays |= {"delay": np.array(model.delay)} if apart else {}
    return arrays | {
        "x0": plant.x0,
        "u0": u0[0],
        "y0": v[0],
        "noise": model.noise,
        "gain_error": known,
    }
