"""Another run's best trial and its learning, laid out in the channels of the run on show."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.metrics import Trial
from setilc.experiment.experiment import Experiment
from setilc.report import views
from setilc.stored import StoredRun
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Array


@dataclass(frozen=True, eq=False)
class OtherRun:
    """A channel that it lacks is NaN."""

    name: str
    t: Array
    trial: Trial
    output_rms: Array


def read_other(path: Path, beside: Experiment) -> OtherRun:
    with StoredRun(path) as run:
        if (best := run.best_trial) is None:
            raise InputError(f"{path.name} has no trial to show. Choose another run.")
        own, trial = run.experiment, run[best]
        output_rms = np.array([metrics.weighted_rms for metrics in run.reader.metrics()])
        simulated = run.reader.sources(best)[0].simulated
        learned = _columns(run.inputs, beside.problem.channels)
    inputs, outputs = _columns(own.inputs, beside.inputs), _columns(own.outputs, beside.outputs)
    if max(outputs) < 0:
        wanted = ", ".join(channel.label for channel in beside.outputs)
        raise InputError(f"{path.name} has none of these outputs: {wanted}. Choose another run.")
    u, y, r = _pick(trial.u, learned), _pick(trial.believed, outputs), _pick(trial.r, outputs)
    laid_out = Trial(best, u, y, r, _pick(views.applied_input(trial), inputs))
    name = path.stem + " (simulated)" * simulated
    return OtherRun(name, own.t, laid_out, _pick(output_rms, outputs))


def _columns(own: Sequence[Channel], wanted: Sequence[Channel]) -> list[int]:
    """Match by name and unit, or else by place if all the units agree. A lacking one is -1."""
    places = {(c.name, c.unit): j for j, c in enumerate(own)}
    columns = [places.get((c.name, c.unit), -1) for c in wanted]
    if max(columns) < 0 and [c.unit for c in own] == [c.unit for c in wanted]:
        return list(range(len(own)))
    return columns


def _pick(table: Array, columns: list[int]) -> Array:
    return np.asfortranarray(np.c_[table, np.full(len(table), np.nan)][:, columns])
