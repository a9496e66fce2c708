import contextlib
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import setilc
from controller.store import layout
from controller.store.writer import RunWriter
from tests.support.plants import small

PAGE = 4096


def test_a_second_writer_is_refused_and_a_reader_is_not(here):
    def meddle(trial):
        assert setilc.open_run("run.ilc").status == "running"
        with pytest.raises(setilc.StorageError, match="Another process is writing"):
            setilc.resume("run.ilc")

    assert len(setilc.run(small(trials=1), "run.ilc", on_trial=meddle)) == 1


def test_a_run_is_one_file_and_is_never_overwritten(here):
    setilc.run(small(), "a run #1?%41.ilc").close()
    before = Path("a run #1?%41.ilc").read_bytes()
    with pytest.raises(setilc.InputError, match="never overwritten"):
        setilc.run(small(), "a run #1?%41.ilc")
    setilc.resume("a run #1?%41.ilc").close()
    assert [path.read_bytes() for path in here.iterdir()] == [before]
    assert [setilc.run(small()).path.name for _ in range(2)] == ["small.ilc", "small-2.ilc"]


def test_a_reader_that_holds_a_snapshot_delays_nothing(here):
    with contextlib.ExitStack() as stack:

        def hold(trial):
            db = stack.enter_context(contextlib.closing(sqlite3.connect("run.ilc")))
            db.execute("BEGIN")
            db.execute("SELECT * FROM trials").fetchone()

        assert len(setilc.run(small(), "run.ilc", on_trial=hold)) == 6


@pytest.mark.parametrize("samples", [20, 900])
def test_a_copy_taken_between_any_two_page_writes_lacks_at_most_the_last_trial(here, samples):
    images = []
    whole = setilc.run(
        small(samples=samples, trials=9),
        "run.ilc",
        on_trial=lambda _: images.append(Path(shutil.copy("run.ilc", f"{len(images)}.ilc"))),
    )
    for done in range(1, 9):
        old, new = images[done - 1].read_bytes(), images[done].read_bytes()
        # A checkpoint writes the changed pages in rising order.
        for torn in {new[:cut] + old[cut:] for cut in range(0, len(new) + 1, PAGE)}:
            Path("torn.ilc").write_bytes(torn)
            with setilc.open_run("torn.ilc") as copy:
                assert len(copy) >= done
                assert_array_equal(copy.u, whole.u[: len(copy)])
            for helper in here.glob("torn.ilc*"):
                helper.unlink()


def test_a_cut_off_file_says_so_and_resumes_to_the_same_bits(here):
    whole = setilc.run(small(samples=900), "run.ilc")
    Path("cut.ilc").write_bytes(Path("run.ilc").read_bytes()[: -8 * PAGE])
    with setilc.open_run("cut.ilc") as cut:
        assert (cut.status, cut.events[-1].kind, len(cut)) == ("interrupted", "recovered", 4)
    assert_array_equal(setilc.resume("cut.ilc").u, whole.u)
    assert Path("cut.ilc.damaged").exists()


def test_a_flipped_bit_is_noticed(here):
    y = setilc.run(small(), "run.ilc").y
    data = bytearray(Path("run.ilc").read_bytes())
    data[data.rindex(y[3, 20:22].tobytes())] ^= 1
    Path("bad.ilc").write_bytes(data)
    with pytest.raises(setilc.InputError, match="damaged"):
        setilc.open_run("bad.ilc")[3]


@pytest.mark.parametrize("verb", [setilc.open_run, setilc.resume])
@pytest.mark.parametrize("content", [b"", b"name: stage\n" * 100, "database", "stump"])
def test_a_file_that_is_no_run_is_refused_and_left_alone(here, verb, content):
    path = here / "other.ilc"
    if content == "database":
        with contextlib.closing(sqlite3.connect(path)) as db:
            db.execute("CREATE TABLE trials (x)")
    elif content == "stump":
        path.write_bytes(setilc.run(small()).path.read_bytes()[:5000])
    else:
        path.write_bytes(content)
    before = path.read_bytes()
    with pytest.raises(setilc.InputError, match=r"other\.ilc is (not a setilc run|damaged)"):
        verb(path)
    assert path.read_bytes() == before


def test_a_newer_format_is_refused(here):
    setilc.run(small(), "run.ilc").close()
    with contextlib.closing(sqlite3.connect("run.ilc")) as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(setilc.InputError, match=r"run format 3.*Upgrade setilc"):
        setilc.open_run("run.ilc")


def test_a_trial_larger_than_one_part(here, monkeypatch):
    whole = setilc.run(small())
    monkeypatch.setattr(layout, "PART_BYTES", 300)
    assert_array_equal(setilc.run(small()).y, whole.y)


def test_no_motion_starts_that_the_disk_has_no_room_for(here, monkeypatch):
    def fill(trial):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: type("Usage", (), {"free": 10}))

    with pytest.raises(setilc.StorageError, match=r"disk is full.*setilc\.resume\("):
        setilc.run(small(), "run.ilc", on_trial=fill)
    assert len(setilc.open_run("run.ilc")) == 1


def test_a_trial_that_cannot_be_stored_is_saved_elsewhere(here, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(here))
    monkeypatch.setattr(
        RunWriter, "require_space", lambda self, _: self._db.execute("PRAGMA max_page_count = 30")
    )
    with pytest.raises(setilc.StorageError, match=r"disk is full.*is saved in"):
        setilc.run(small(samples=900), "run.ilc")
    monkeypatch.undo()
    count = len(setilc.open_run(here / "run.ilc"))
    with np.load(next(here.glob(f"setilc-trial-{count}-*.npz"))) as rescued:
        assert_array_equal(rescued["y"], setilc.resume(here / "run.ilc")[count].y)
