"""What every export has: a file that may be written, and a word on where it comes from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from setilc.stored import StoredRun
from setilc.writing import replacing
from setilc_core.advice import warn
from setilc_core.errors import InputError


@dataclass(frozen=True)
class Origin:
    run: str
    trial: int
    simulated: bool

    @classmethod
    def of(cls, run: StoredRun, trial: int) -> "Origin":
        return cls(run.path.name, trial, run.reader.sources(trial)[0].simulated)

    def __str__(self) -> str:
        warning = " SIMULATED: that trial drove no hardware." * self.simulated
        return f"It comes from trial {self.trial} of {self.run}.{warning}"


def require_fit(run: StoredRun, path: Path, allowed: tuple[str, ...]) -> None:
    if path.suffix.lower() not in allowed:
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}.")
    if path.exists() and path.samefile(run.path):
        raise InputError(f"{path} is the run itself. Choose another name.")
    if str(path.resolve()) in run.experiment.origins and path.exists():
        raise InputError(f"{path} is a file that this run's experiment reads. Choose another name.")


def own_up(path: Path, simulated: bool) -> None:
    if simulated:
        warn(f"SIMULATED: {path} comes from trials that drove no hardware.")


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Write .mat or .npz."""
    from scipy.io import savemat

    with replacing(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() == ".mat":
            savemat(file, arrays, oned_as="column", long_field_names=True)
        else:
            np.savez(file, **arrays)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="ascii")
