"""A run's data in other programs' formats."""

import contextlib
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from plant_sim.loop import build_loop
from plant_sim.matrices import apply
from setilc import writing
from setilc.experiment.carrying import corrected_model
from setilc.experiment.experiment import Experiment
from setilc.stored import StoredRun
from setilc.writing import replacing, write_signal, write_table
from setilc_core.advice import command, warn
from setilc_core.channels import Channel, to_raw
from setilc_core.errors import InputError
from setilc_core.signals import Array

MAT_LIMIT = 2**31 - 1024


def export_input(
    run: StoredRun, path: Path, number: int | None, waveform: str | None
) -> str | None:
    if waveform not in (None, "values", "scaled"):
        raise InputError(f"--waveform is {waveform!r}. Choose values or scaled.")
    _require_fit(run, path, (".csv", ".txt" if waveform else ".h"))
    trial, settings = run.chosen(number), None
    step = run.experiment.sample_time
    if waveform:
        u, raw = to_raw(trial.u, run.inputs), [channel.raw for channel in run.inputs]
        settings = writing.write_waveforms(path, u, raw, step, scaled=waveform == "scaled")
    else:
        write_signal(path, trial.u, run.inputs, step)
    _own_up(path, run.reader.sources(trial.number)[0].simulated)
    return settings


def export_data(run: StoredRun, path: Path) -> None:
    writers = {".npz": _write_npz, ".mat": _write_mat, ".csv": _write_csv}
    _require_fit(run, path, (*writers, ".h"))
    if not len(run):
        run.chosen(None)
    with replacing(path) as draft:
        writers[path.suffix.lower()](run, draft)
    _own_up(path, run.reader.simulated_trials() > 0)


def export_model(run: StoredRun, path: Path) -> None:
    from scipy.io import savemat

    _require_fit(run, path, (".mat", ".npz"))
    learned = corrected_model(run.reader, run.experiment)
    if learned is None and run.experiment.keys.model is None:
        fix = f"Play more trials with {command('resume', run.path)}."
        raise InputError(f"{run.path} was given no model, and has not learned one yet. {fix}")
    arrays = learned or _stated_model(run.experiment)
    arrays["Ts"] = np.array(run.experiment.sample_time)
    with replacing(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() == ".mat":
            savemat(file, arrays, oned_as="column")
        else:
            np.savez(file, **arrays)  # type: ignore[arg-type]
    if learned is None:
        warn(f"{run.path} never corrected its model, so this is the one that it was given.")
    else:
        _own_up(path, run.simulated)


def _require_fit(run: StoredRun, path: Path, allowed: tuple[str, ...]) -> None:
    if path.suffix.lower() not in allowed:
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}.")
    if path.exists() and path.samefile(run.path):
        raise InputError(f"{path} is the run itself. Choose another name.")
    if str(path.resolve()) in run.experiment.origins and path.exists():
        raise InputError(f"{path} is a file that this run's experiment reads. Choose another name.")


def _own_up(path: Path, simulated: bool) -> None:
    if simulated:
        warn(f"SIMULATED: {path} comes from trials that drove no hardware.")


def _stated_model(experiment: Experiment) -> dict[str, Array]:
    """Return it in discrete time, with its delay as states, and with w and v only if needed."""
    model, keys = experiment.problem.model, experiment.keys.model
    plant = build_loop(model, None, experiment.reference).plant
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
    return arrays | {
        "x0": plant.x0,
        "u0": u0[0],
        "y0": v[0],
        "noise": model.noise,
        "gain_error": known,
    }


def _by_trial(run: StoredRun, trials: int) -> dict[str, Any]:
    simulated = [source.simulated for source in run.reader.sources()]
    return {"simulated": np.array(simulated[:trials]), "learned_from": run.learned_from[:trials]}


def _signals(run: StoredRun) -> list[str]:
    first = run[0]
    return [n for n in ("u", "r", "y", "e", "drive", "lateness") if getattr(first, n) is not None]


def _write_npz(run: StoredRun, path: Path) -> None:
    """Write a trial at a time, so that a run larger than memory can be exported."""
    trials = len(run)
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in {"t": run.t, **_by_trial(run, trials)}.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.lib.format.write_array(file, array)
        for name in _signals(run):
            shape = (trials, *getattr(run[0], name).shape)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
                for number in range(trials):
                    file.write(run.signal(name, number).astype("<f8").tobytes())


def _write_mat(run: StoredRun, path: Path) -> None:
    from scipy.io import savemat

    trials = len(run)
    if trials * max(run[0].u.nbytes, run[0].y.nbytes) > MAT_LIMIT:
        raise InputError(f"{run.path} is past the 2 GB limit of a .mat variable. Export to .npz.")
    arrays = {n: np.stack([run.signal(n, i) for i in range(trials)]) for n in _signals(run)}
    savemat(
        path, {"t": run.t, **arrays, **_by_trial(run, trials)}, appendmat=False, oned_as="column"
    )


def _write_csv(run: StoredRun, path: Path) -> None:
    experiment = run.experiment
    channels = {"u": run.inputs, "drive": experiment.inputs, "lateness": [Channel("", "s")]}
    names = _signals(run)
    header = ["trial", "t (s)"]
    for name in names:
        header += [f"{name} {c.label.strip()}" for c in channels.get(name, experiment.outputs)]

    def rows(number: int) -> Iterator[list[float]]:
        table = np.column_stack([run.t, *(run.signal(name, number) for name in names)])
        return ([number, *row] for row in table.tolist())

    write_table(path, header, map(rows, range(len(run))))
