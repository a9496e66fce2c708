"""The verbs of the command line, for Python. They take arguments apart; `runner` does the work."""

import contextlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from controller.metrics import Trial
from controller.store.writer import RunWriter
from controller.validation.validate import validate
from setilc import runner
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import as_experiment, from_stored
from setilc.manual import require_manual, require_waiting, take_back
from setilc.notebook import Caller
from setilc.recordings import read_recordings, remember_reading
from setilc.results import Run
from setilc.tables.telling import remarks
from setilc.verdicts import Verdict
from setilc_core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def check(experiment: Experiment | PathLike) -> Verdict:
    """Validate and forecast. No rig is touched, and a refusal is returned, not raised."""
    experiment = as_experiment(experiment)
    return Verdict.of(validate(experiment.problem).verdict, experiment)


def run(
    experiment: Experiment | PathLike,
    out: PathLike | None = None,
    *,
    rig: object = None,
    trials: int | None = None,
    force: bool = False,
    monitor: bool = False,
    publish: str | None = None,
    on_trial: Callable[[Trial], object] | None = None,
) -> Run:
    """Validate, then play trials into a new run file. `on_trial` gets each once it is stored.

    `rig` is a URL, or a function, object or class such as `python:FILE:NAME` names.
    Raises Refused, Diverged, Aborted, RigError or StorageError, always with the rig safe.
    """
    with remarks() as told:
        experiment = as_experiment(experiment)
    path = runner.fresh_path(experiment.name) if out is None else Path(out)
    with _audience(on_trial) as audience:
        options = runner.Options(rig, trials, force, monitor, publish, audience, remarks=told)
        runner.start(experiment, path, options)
    return Run(path)


def resume(
    run: PathLike,
    *,
    rig: object = None,
    trials: int | None = None,
    force: bool = False,
    monitor: bool = False,
    publish: str | None = None,
    on_trial: Callable[[Trial], object] | None = None,
    adapt: bool = False,
) -> Run:
    """Go on from the last stored trial, up to `trials` in all. `run` is a path or a `Run`.

    With `adapt`, the law from now on corrects its model, from all the stored trials.
    """
    with _audience(on_trial) as audience:
        options = runner.Options(rig, trials, force, monitor, publish, audience, adapt)
        runner.resume(Path(run), options)
    return Run(Path(run))


def play(
    run: PathLike,
    *,
    trial: int | None = None,
    times: int = 1,
    rig: object = None,
    out: PathLike | None = None,
    monitor: bool = False,
    publish: str | None = None,
    on_trial: Callable[[Trial], object] | None = None,
) -> Run:
    """Play the best input, or one trial's, without learning, and return a run of those motions.

    Its `repeatability` says how well they repeat.
    """
    with _audience(on_trial) as audience:
        options = runner.Options(rig, monitor=monitor, publish=publish, audience=audience)
        path = runner.play(Path(run), trial, times, None if out is None else Path(out), options)
    return Run(path)


def step(
    run: PathLike,
    *recordings: PathLike | ArrayLike,
    columns: Sequence[str | int] | None = None,
    time: str | int | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | str | None = None,
    series: bool | None = None,
    undo: bool = False,
) -> Run:
    """Hand a manual run the recording of its latest input: one for each of its `repeats`.

    The run remembers `columns` and the other options, but for `sheet`, for later recordings.
    With `undo`, it sets the last recording aside instead, and writes that input again.
    """
    path = Path(run)
    if undo == bool(recordings):
        raise InputError("Either hand in a recording, or take the last one back with --undo.")
    options: dict[str, object] = {"columns": columns, "time": time, "resample": resample or None}
    options |= {"sheet": sheet, "decimal": decimal, "header": header, "series": series}
    given = {name: value for name, value in options.items() if value is not None}
    with RunWriter(path) as store, remarks() as told:
        require_manual(store)
        experiment = from_stored(store.experiment(), path)
        if undo:
            take_back(store, experiment.setup)
        else:
            require_waiting(store)
        signals = () if undo else read_recordings(store, experiment, recordings, given)
        if signals:
            remember_reading(store, given)
        runner.carry_on(store, runner.Options(remarks=told), signals)
    return Run(path)


def _audience(on_trial: Callable[[Trial], object] | None) -> contextlib.closing[Caller]:
    return contextlib.closing(Caller(on_trial))
