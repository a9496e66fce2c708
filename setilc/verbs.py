"""The verbs of the command line, for Python. They take arguments apart; `runner` does the work."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from controller.events import State
from controller.metrics import Trial
from controller.store.writer import RunWriter
from controller.validation.validate import validate
from controller.validation.verdict import Verdict
from setilc import runner
from setilc.bare_learner import as_signal
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import as_experiment, from_stored
from setilc.manual import require_unseen
from setilc.results import Run
from setilc.tables import read_signal
from setilc_core.errors import InputError
from setilc_core.signals import Signal

PathLike: TypeAlias = str | os.PathLike[str]


def check(experiment: Experiment | PathLike) -> Verdict:
    """Validate and forecast. No rig is touched, and a refusal is returned, not raised."""
    return validate(as_experiment(experiment).problem).verdict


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
    experiment = as_experiment(experiment)
    path = runner.fresh_path(experiment.name) if out is None else Path(out)
    options = runner.Options(rig, trials, force, monitor, publish, _audience(on_trial))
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
) -> Run:
    """Go on from the last stored trial, up to `trials` in all."""
    options = runner.Options(rig, trials, force, monitor, publish, _audience(on_trial))
    runner.resume(Path(run), options)
    return Run(Path(run))


def step(
    run: PathLike,
    *recordings: PathLike | ArrayLike,
    columns: Sequence[str | int] | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Run:
    """Hand a manual run the recording of its latest input: one for each of its `repeats`."""
    path = Path(run)
    with RunWriter(path) as store:
        experiment = from_stored(store.experiment(), path)
        _require_waiting(store, experiment, len(recordings))
        names: list[str] = []
        signals: list[Signal] = []
        for recording in recordings:
            name, values = f"Recording {len(names) + 1}", recording
            if isinstance(recording, str | os.PathLike):
                name = os.fspath(recording)
                values = read_signal(
                    Path(name),
                    channels=experiment.outputs,
                    columns=columns,
                    sample_time=experiment.sample_time,
                    resample=resample,
                    sheet=sheet,
                    decimal=decimal,
                )
            names.append(name)
            signals.append(as_signal(name, values, experiment.samples, len(experiment.outputs)))  # type: ignore[arg-type]
        require_unseen(store, names, signals)
        runner.carry_on(store, runner.Options(), tuple(signals))
    return Run(path)


def _require_waiting(store: RunWriter, experiment: Experiment, recordings: int) -> None:
    progress = store.progress()
    if progress.rig != "manual":
        fix = "Use `setilc resume`, with `--rig manual` to go on by hand."
        raise InputError(f"{store.path} runs on {progress.rig}, not on a manual rig. {fix}")
    if progress.state is not State.WAITING:
        more = " --trials N" * (progress.state is State.FINISHED)
        fix = f"`setilc resume {store.path}{more}` writes its next input."
        raise InputError(f"{store.path} is {progress.state}, and waits for no recording. {fix}")
    if recordings != experiment.keys.repeats:
        repeats = experiment.keys.repeats
        raise InputError(
            f"This run has `repeats: {repeats}`. Hand in that many recordings at once."
        )


def _audience(on_trial: Callable[[Trial], object] | None) -> runner.Audience:
    return runner.Audience() if on_trial is None else runner.EachTrial(on_trial)
