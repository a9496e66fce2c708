"""The verb `show`: what a run or a data file holds, as plain values."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from setilc.stored import StoredRun
from setilc.tables.description import describe
from setilc.tables.reader import ReadOptions
from setilc.tables.text import read_bytes
from setilc_core.advice import command
from setilc_core.errors import InputError


def show(
    *paths: str | os.PathLike[str],
    time: str | int | None = None,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | None = None,
    series: bool | None = None,
) -> Any:
    """Return what `setilc show --json` prints: a dict for one path, and a list for several.

    The keywords say how to read a data file.
    """
    files, options = (
        list(map(Path, paths)),
        ReadOptions(time, False, sheet, decimal, header, series),
    )
    if are_runs(files, options):
        shown = list(map(_summary, files))
    else:
        shown = [describe(file, options) for file in files]
    return shown if files[1:] else shown[0]


def are_runs(paths: Sequence[Path], options: ReadOptions) -> bool:
    """Say whether these are runs. Otherwise they are data files."""
    kinds = set(map(_is_run, paths))
    if len(kinds) != 1:
        raise InputError("Name one run, several runs to compare, or a data file.")
    if (runs := kinds.pop()) and options != ReadOptions():
        raise InputError(f"{paths[0]} is a run. Leave out the options that are for data files.")
    return runs


def _is_run(path: Path) -> bool:
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path} is an experiment, not a run. Use {command('check', path)}.")
    if path.suffix.lower() == ".ilc" or not path.is_file():
        return path.suffix.lower() in (".ilc", "")
    return read_bytes(path, 15) == b"SQLite format 3"


def _summary(path: Path) -> dict[str, Any]:
    with StoredRun(path) as run:
        return run.summary()
