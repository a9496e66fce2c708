"""The signals of every trial."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from setilc.exporting.target import own_up, require_fit
from setilc.stored import StoredRun
from setilc.writing import replacing, write_table
from setilc_core.channels import Channel
from setilc_core.errors import InputError

MAT_LIMIT = 2**31 - 1024


def export_data(run: StoredRun, path: Path) -> None:
    writers = {".npz": _write_npz, ".mat": _write_mat, ".csv": _write_csv}
    require_fit(run, path, (*writers, ".h"))
    if not len(run):
        run.chosen(None)
    with replacing(path) as draft:
        writers[path.suffix.lower()](run, draft)
    own_up(path, run.reader.simulated_trials() > 0)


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
