"""A run file that another program has locked, as a database browser does."""

import contextlib
import functools
import sqlite3

import pytest

import setilc


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", functools.partial(sqlite3.connect, timeout=0.05))


def browser():
    return contextlib.closing(sqlite3.connect("run.ilc", isolation_level=None))


@pytest.mark.parametrize(
    ("lock", "use"),
    [("IMMEDIATE", setilc.resume), ("EXCLUSIVE", setilc.resume), ("EXCLUSIVE", setilc.open_run)],
)
def test_a_stored_run_names_the_lock_and_opens_once_it_is_gone(here, lock, use):
    setilc.run("servo", "run.ilc", trials=2).close()
    options = {"trials": 3} if use is setilc.resume else {}
    with browser() as db:
        db.execute(f"BEGIN {lock}")
        with pytest.raises(setilc.SetilcError, match=r"nother program has locked") as error:
            use("run.ilc", **options)
    assert not {"disk", "permissions", "damaged"} & set(str(error.value).strip(".").split())
    with use("run.ilc", **options) as run:
        assert len(run) == options.get("trials", 2)


def test_a_live_run_names_the_lock_and_keeps_its_trials(here, monkeypatch):
    def lock(trial):
        programs.enter_context(browser()).execute("BEGIN IMMEDIATE")

    monkeypatch.setattr("tempfile.tempdir", str(here))
    with contextlib.ExitStack() as programs, pytest.raises(setilc.StorageError) as error:
        setilc.run("servo", "run.ilc", trials=3, on_trial=lock)
    assert "another program has locked it" in str(error.value) and "disk" not in str(error.value)
    with setilc.resume("run.ilc") as run:
        assert len(run) == 3
