"""A run's files after kills, copies and restores.

Every commit is synced, so the files as they stand within a run are what a kill there would leave.
tests/e2e/test_crashes.py kills real processes.
"""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import setilc
from controller.store import folders
from tests.support.plants import small

HELPERS = ("", "-wal", "-shm", ".lock")


def snapshot(path):
    files = {suffix: Path(f"{path}{suffix}") for suffix in HELPERS}
    return {suffix: file.read_bytes() for suffix, file in files.items() if file.exists()}


def put(path, files):
    for suffix, data in files.items():
        Path(f"{path}{suffix}").write_bytes(data)


def go_on(path, trials, killed=False, lagging=False):
    """With `lagging`, a reader keeps the new trials in the log alone."""
    left = {}
    with contextlib.ExitStack() as stack:

        def look(trial):
            left.update(snapshot(path))
            if lagging:
                db = stack.enter_context(contextlib.closing(sqlite3.connect(path)))
                db.execute("BEGIN")
                db.execute("SELECT * FROM trials").fetchone()

        options = {"trials": trials, "on_trial": look}
        if Path(path).exists():
            setilc.resume(path, **options).close()
        else:
            setilc.run(small(samples=300), path, **options).close()
    if killed:
        for suffix in HELPERS:
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        put(path, left)


def inputs(path):
    with setilc.open_run(path) as run:
        return run.u


def test_a_copy_that_went_on_elsewhere_and_came_back_keeps_its_trials(here):
    go_on("run.ilc", 5, killed=True)
    shutil.copy("run.ilc", "away.ilc")
    go_on("away.ilc", 20)
    shutil.copy("away.ilc", "run.ilc")
    before = snapshot("run.ilc")
    with setilc.open_run("run.ilc") as run:
        assert len(run) == 20
        assert "-wal was left by another copy" in run._repr_html_()
        assert all(snapshot("run.ilc")[suffix] == before[suffix] for suffix in ("", "-wal"))
        go_on("run.ilc", 22)
        assert_array_equal(run.u[:20], inputs("away.ilc"))
        assert len(run) == 22
        assert [e.kind for e in run.events if "run.ilc.stale-wal" in e.message] == ["recovered"]
    assert Path("run.ilc.stale-wal").read_bytes() == before["-wal"]


def test_a_true_log_gives_the_trials_that_the_file_lacks(here):
    go_on("run.ilc", 6, killed=True, lagging=True)
    shutil.copy("run.ilc", "alone.ilc")
    assert (len(inputs("alone.ilc")), len(inputs("run.ilc"))) == (1, 6)
    go_on("run.ilc", 7)
    assert [path.name for path in here.glob("run.ilc*")] == ["run.ilc"]


def test_a_true_log_mends_a_file_that_a_kill_tore(here):
    images = []
    setilc.run(small(samples=900), "run.ilc", on_trial=lambda _: images.append(snapshot("run.ilc")))
    old, new = images[3][""], images[4][""]
    for cut in range(0, len(new), 4096):
        put(f"{cut}.ilc", {"": new[:cut] + old[cut:], "-wal": images[4]["-wal"]})
        assert len(inputs(f"{cut}.ilc")) == 5


@pytest.mark.parametrize("seed", range(3))
def test_kills_copies_and_restores_in_any_order_drop_no_trial(here, seed):
    rng, places, backups = np.random.default_rng(seed), ["a.ilc", "b.ilc"], []
    truth = setilc.run(small(samples=300), "whole.ilc", trials=60).u
    for path in places:
        go_on(path, 2)

    def alone(data):
        put(copy := f"{rng.integers(1 << 60)}.ilc", {"": data})
        return len(inputs(copy))

    due = dict.fromkeys(places, 2)
    for _ in range(16):
        path, action = places[rng.integers(2)], rng.choice(["go", "kill", "kill", "file", "all"])
        if action in ("go", "kill"):
            due[path] = len(inputs(path)) + int(rng.integers(1, 4))
            go_on(path, due[path], action == "kill", lagging=rng.random() < 0.3)
            backups.append((snapshot(path), due[path]))
        elif backups:
            files, count = backups[rng.integers(len(backups))]
            whole = action == "all" and "-wal" in files
            put(path, files if whole else {"": files[""]})
            due[path] = count if whole else alone(files[""])
        found = inputs(path)
        assert len(found) >= due[path]
        assert_array_equal(found, truth[: len(found)])


def test_a_new_run_keeps_the_log_of_one_that_was_moved_away(here):
    go_on("run.ilc", 4, killed=True, lagging=True)
    Path("run.ilc").rename("moved.ilc")
    go_on("run.ilc", 2)
    Path("run.ilc.stale-wal").rename("moved.ilc-wal")
    assert (len(inputs("run.ilc")), len(inputs("moved.ilc"))) == (2, 4)


def test_a_run_that_is_deleted_stops_before_the_next_motion(here):
    with pytest.raises(setilc.StorageError, match="moved, replaced or deleted"):
        setilc.run(small(), "run.ilc", on_trial=lambda _: Path("run.ilc").unlink())


@contextlib.contextmanager
def read_only(folder):
    for file in folder.iterdir():
        file.chmod(0o444)
    folder.chmod(0o555)
    # Permissions do not bind root.
    user = os.geteuid()
    os.seteuid(user or 65534)
    try:
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


@pytest.mark.parametrize("kept", [HELPERS, ("", "-wal", ".lock"), ("", ".lock")])
def test_a_killed_run_opens_in_a_read_only_folder(here, kept):
    go_on("run.ilc", 4, killed=True, lagging=True)
    with tempfile.TemporaryDirectory() as folder:
        put(path := Path(folder, "run.ilc"), {s: snapshot("run.ilc")[s] for s in kept})
        with read_only(Path(folder)), setilc.open_run(path) as run:
            assert (run.status, len(run.u)) == ("interrupted", 4 if "-wal" in kept else 1)


def test_a_live_run_shows_as_running_to_one_who_may_only_read():
    with tempfile.TemporaryDirectory() as folder:

        def look(_):
            with read_only(Path(folder)), setilc.open_run(Path(folder, "run.ilc")) as run:
                assert run.status == "running"

        setilc.run(small(trials=1), Path(folder, "run.ilc"), on_trial=look).close()


@pytest.mark.parametrize(
    ("folder", "kind", "words"),
    [
        ("Dropbox/lab", "ext4", "synced folder (Dropbox)"),
        ("OneDrive - Some University", "ntfs", "synced folder"),
        ("share", "nfs4", "network drive"),
        ("share", "fuse.sshfs", "network drive"),
        ("dropbox_notes", "apfs", None),
    ],
)
def test_a_risky_folder_gets_a_warning(here, monkeypatch, folder, kind, words):
    (here / folder).mkdir(parents=True)
    mounts = [("/", "ext4"), (str(here / folder), kind), (f"{here / folder}d", "cifs")]
    table = [type("Mount", (), {"mountpoint": at, "fstype": fs, "opts": "rw"}) for at, fs in mounts]
    monkeypatch.setattr(folders.psutil, "disk_partitions", lambda all: table)
    with setilc.run(small(trials=1), here / folder / "run.ilc") as run:
        warnings = [event.message for event in run.events if event.kind == "warning"]
    assert [words in message for message in warnings] == [True] * (words is not None)
