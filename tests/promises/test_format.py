"""Runs that release 1.0 stored open whole, and go on.

format_1.ilc is a stopped run with a time-varying plant, a reference given as an array, and
averaging under way. format_1_feedback.ilc is a finished one on the host's clock, under feedback.
Each .json holds what the release read from its run.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import setilc
from tests.support.cli import setilc as command

FOLDER = Path(__file__).parent
RUNS = sorted(path.stem for path in FOLDER.glob("*.ilc"))


def contents(run):
    def digest(arrays):
        return hashlib.sha256(b"".join(a.astype("<f8").tobytes() for a in arrays)).hexdigest()

    names = [n for n in ("u", "r", "y", "drive", "lateness") if getattr(run[0], n) is not None]
    return {
        "summary": run.summary() | {"path": None},
        "verdict": run.verdict.summary(),
        "reference": digest([run.experiment.reference]),
        "labels": [channel.label for channel in run.experiment.inputs + run.experiment.outputs],
        "signals": {name: digest(getattr(trial, name) for trial in run) for name in names},
    }


def holds(now, then):
    """A later release may add fields."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("name", RUNS)
def test_a_released_run_opens_whole(name, here):
    shutil.copy(FOLDER / f"{name}.ilc", "old.ilc")
    with setilc.open_run("old.ilc") as run:
        assert holds(contents(run), json.loads((FOLDER / f"{name}.json").read_text("utf-8")))
    command("export", "old.ilc", "old.mat")
    command("report", "old.ilc", "old.html")


def test_a_released_run_goes_on_as_it_would_have(here):
    shutil.copy(FOLDER / "format_1.ilc", "old.ilc")
    with setilc.resume("old.ilc") as old, setilc.run(old.experiment, "new.ilc") as new:
        assert (old.status, len(old)) == ("finished", 12)
        np.testing.assert_allclose(old.u, new.u, atol=1e-9)
