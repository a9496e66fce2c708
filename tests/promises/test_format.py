"""Runs that earlier releases stored open whole, and go on.

format_1.ilc is a stopped run with a time-varying plant, a reference given as an array, and
averaging under way. format_1_feedback.ilc is a finished one on the host's clock, under feedback.
format_2.ilc adapts, began in simulation, has a mended trial and one set aside, and crossed a limit.
format_2_curves.ilc has learned a dead zone. format_2_bench.ilc is a manual run with a scaled
output, aligned recordings, a remembered column and a recording that was taken back.
habits.ilc started from an earlier run's model, in the way of release 1.1.
Each .json holds what the release read from its run.
"""

import contextlib
import hashlib
import json
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import setilc
from controller.store.upgrade import upgrade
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


def test_a_run_of_format_2_gives_its_model_and_goes_on(here):
    shutil.copy(FOLDER / "format_2.ilc", "old.ilc")
    with setilc.open_run("old.ilc") as old:
        assert abs(old.learned.gain[0, 0, 0]) == pytest.approx(1.3 / 0.4, rel=0.05)
        old.export("old.npz", model=True)
        setilc.resume(old, rig=lambda u: lfilter([0, 1.3], [1, -0.6], u, axis=0)).close()
        assert (old.status, len(old)) == ("finished", 12)


def dead_zone_rig(u):
    return lfilter([0, 0.4], [1, -0.6], np.sign(u) * np.maximum(np.abs(u) - 0.2, 0), axis=0)


def test_a_run_with_curves_gives_them_and_its_feedforward_and_goes_on(here):
    shutil.copy(FOLDER / "format_2_curves.ilc", "old.ilc")
    with setilc.open_run("old.ilc") as old:
        (curve,) = old.learned.curves
        assert (curve.kind, curve.words) == ("input", "a dead zone of 200 mV")
        r = -0.7 * old.experiment.reference
        assert np.std(r - dead_zone_rig(old.feedforward()(r))) < 0.02 * np.std(r)
        setilc.resume(old, rig=dead_zone_rig, trials=13).close()
        assert len(old) == 13 and old.rms_error[-1] < 0.01 * old.rms_error[0]


def test_a_bench_run_keeps_its_column_scale_shifts_and_undone_recording(here):
    shutil.copy(FOLDER / "format_2_bench.ilc", "old.ilc")
    setilc.resume("old.ilc").close()
    t, u = np.loadtxt("old-input-002.csv", delimiter=",", skiprows=1).T
    volts = (lfilter([0, 0.44], [1, -0.6], u) - 0.5) / 2
    np.savetxt("scope.csv", np.c_[t, u, volts], delimiter=",", header="time (s),CH1,CH2")
    with setilc.step("old.ilc", "scope.csv") as old:
        assert old.shift == pytest.approx([0, 0.02, 0], abs=1e-3)
        assert old.rms_error[2] < old.rms_error[1]
        assert [(each.number, each.y.shape) for each in old.undone] == [(1, (120, 1))]


@pytest.mark.parametrize("name", RUNS)
def test_reading_changes_nothing_and_gives_each_outputs_error(name, here):
    shutil.copy(FOLDER / f"{name}.ilc", "old.ilc")
    with setilc.open_run("old.ilc") as run:
        believed = np.array([trial.r - trial.believed for trial in run])
        counted = believed[:, run.verdict.relative_degree or 0 :]
        np.testing.assert_allclose(run.output_rms, np.sqrt((counted**2).mean(axis=1)))
    assert [path.read_bytes() for path in here.iterdir()] == [(FOLDER / f"{name}.ilc").read_bytes()]


def test_going_on_keeps_all_that_format_1_held_and_an_open_reader_follows(here):
    shutil.copy(FOLDER / "format_1.ilc", "old.ilc")
    with setilc.open_run("old.ilc") as run:
        before, signals = run.summary(), run.y
        setilc.resume(run).close()
        after = run.summary()
        np.testing.assert_array_equal(run.y[:8], signals)
    assert after["trials"][:8] == before["trials"]
    assert after["events"][: len(before["events"])] == before["events"]
    assert [(t["rig"], t["simulated"]) for t in after["trials"]] == [("emulator", True)] * 12


def test_a_format_1_log_tells_which_trials_were_simulated(here):
    shutil.copy(FOLDER / "format_1.ilc", "old.ilc")
    later = [("rig", "Connected to Stage 2.", 0), ("running", "Running from trial 1.", 1)]
    later += [("rig", "Connected to emulator.", 0), ("running", "Running from trial 3.", 3)]
    with contextlib.closing(sqlite3.connect("old.ilc")) as db, db:
        db.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, 0)", later)
    with setilc.open_run("old.ilc") as run:
        real = [t["trial"] for t in run.summary()["trials"] if not t["simulated"]]
        assert (real, run.best_trial) == ([1, 2], 1)


def test_an_upgrade_that_fails_leaves_format_1(here, monkeypatch):
    shutil.copy(FOLDER / "format_1.ilc", "old.ilc")

    def fail(db, schema):
        upgrade(db, schema)
        raise sqlite3.OperationalError("disk I/O error")

    with monkeypatch.context() as patch, pytest.raises(setilc.StorageError):
        patch.setattr("controller.store.writer.upgrade", fail)
        setilc.resume("old.ilc")
    with contextlib.closing(sqlite3.connect("old.ilc")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
    assert len(setilc.resume("old.ilc")) == 12
