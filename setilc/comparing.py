"""Runs side by side: a column for each, in rows of text."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from setilc import wording
from setilc.stored import StoredRun
from setilc_core.units import amount

TRIAL_ROWS = 8
MOST_DIFFERENCES = 12
ABSENT = "-"
LISTED = {"name", "trials"}
"""Keys that are among the figures."""


def names(runs: Sequence[StoredRun]) -> list[str]:
    short = [run.path.name for run in runs]
    return short if len(set(short)) == len(short) else [str(run.path) for run in runs]


def figures(runs: Sequence[StoredRun]) -> list[list[str]]:
    """Return rows of a label and each run's figure. Outputs are matched by their names."""
    return _rows([dict(_figures(run)) for run in runs])


def progress(runs: Sequence[StoredRun]) -> list[list[str]]:
    """Return the RMS errors of some trials. Most happens early, so the rows thin out."""
    longest = max(map(len, runs))
    spaced = np.geomspace(1, max(longest, 1), TRIAL_ROWS).round().astype(int) - 1
    numbers = sorted({*map(int, spaced), *(len(run) - 1 for run in runs)} - {-1})
    rows = [[f"trial {n}", *(_error(run, n) for run in runs)] for n in numbers]
    return rows if longest else []


def differences(runs: Sequence[StoredRun]) -> list[list[str]]:
    """Return the keys in which the runs' experiments differ."""
    settings = [dict(_leaves(run.experiment.keys.model_dump(exclude=LISTED))) for run in runs]
    rows = []
    for key in dict.fromkeys(key for each in settings for key in each):
        values = [each.get(key) for each in settings]
        kinds = [next(n for n, other in enumerate(values) if _same(v, other)) for v in values]
        if any(kinds):
            rows.append([key, *map(_brief, values, kinds)])
    if more := rows[MOST_DIFFERENCES:]:
        return [*rows[:MOST_DIFFERENCES], [f"and {len(more)} more", *[""] * len(runs)]]
    return rows


def _rows(columns: list[dict[str, str]]) -> list[list[str]]:
    labels = dict.fromkeys(label for column in columns for label in column)
    return [[label, *(column.get(label, ABSENT) for column in columns)] for label in labels]


def _figures(run: StoredRun) -> Iterator[tuple[str, str]]:
    summary, outputs = run.summary(), run.experiment.outputs
    yield "experiment", summary["name"]
    yield "rig", summary["rig"] + " (SIMULATED)" * run.simulated
    yield "state", f"{summary['status']}, {len(run)} of {summary['planned_trials']} trials"
    yield "outcome", summary.get("outcome") or ABSENT
    yield "best trial", ABSENT if (best := run.best_trial) is None else str(best)
    if best is None:
        return
    metrics = run.metrics(best)
    for channel, error in zip(outputs, metrics.output_rms, strict=True):
        yield f"  RMS error of {channel.name}", amount(error, channel.unit)
    for channel, u in zip(run.inputs, run[best].u.T, strict=True):
        yield f"  largest {channel.name}", amount(np.abs(u).max(), channel.unit)


def _error(run: StoredRun, number: int) -> str:
    if number >= len(run):
        return ""
    metrics = run.metrics(number)
    if not metrics.learned_from:
        return "set aside"
    return wording.amounts(metrics.output_rms, run.experiment.outputs) + " (probe)" * metrics.probe


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict) and key != "model.learned":
        for name, part in value.items():
            yield from _leaves(part, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, part in enumerate(value, 1):
            yield from _leaves(part, f"{key}[{number}]")
    elif value is not None:
        yield key, value


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)


def _brief(value: Any, kind: int) -> str:
    """What is too long to show gets a letter, which is the same for equal values."""
    if value is None:
        return ABSENT
    text = str(value).lower() if isinstance(value, bool) else str(value)
    long = isinstance(value, np.ndarray | dict) or len(text) > 24
    return f"(version {chr(ord('A') + kind % 26)})" if long else text
