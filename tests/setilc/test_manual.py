import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import setilc
from controller.store.recovery import recover
from controller.store.writer import RunWriter
from setilc.manual import take_back
from tests.support.cli import setilc as command
from tests.support.plants import small


def bench(trial, sign=1):
    """Play the written input on the instruments."""
    u = np.loadtxt(f"run-input-{trial:03d}.csv", delimiter=",", skiprows=1)[:, 1]
    return sign * lfilter([0, 1], [1, -0.5], u)


@pytest.fixture
def waiting(here):
    limits = {"outputs": [{"name": "y", "min": -20, "max": 20}], "trials": 4}
    assert setilc.run(small(**limits), "run.ilc", rig="manual").status == "waiting"


def test_a_manual_run_learns_what_the_emulator_learns(waiting):
    for trial in range(4):
        np.savetxt("scope.csv", bench(trial))
        done = command("step", "run.ilc", "scope.csv")
        assert (f"run-input-{trial + 1:03d}.csv" in done.stdout) == (trial < 3)
    run = setilc.open_run("run.ilc")
    assert run.status == "finished"
    np.testing.assert_allclose(run.u, setilc.run(small(trials=4)).u, atol=1e-14)
    with pytest.raises(setilc.InputError, match="waits for no recording"):
        setilc.step("run.ilc", np.ones(50))


def test_the_same_recording_is_refused_under_another_name_and_format(waiting):
    setilc.step("run.ilc", bench(0))
    setilc.step("run.ilc", y := bench(1))
    setilc.step("run.ilc", bench(2))
    np.savetxt("again.txt", y, fmt="%.15g")
    with pytest.raises(setilc.InputError, match=r"again\.txt.*already stored, as trial 1"):
        setilc.step("run.ilc", "again.txt")
    assert (len(setilc.open_run("run.ilc")), setilc.open_run("run.ilc").status) == (3, "waiting")


def test_a_short_recording_changes_nothing(waiting):
    with pytest.raises(setilc.InputError, match=r"It must be \(50, 1\)"):
        setilc.step("run.ilc", bench(0)[:-1])
    assert len(setilc.step("run.ilc", bench(0))) == 1


def test_limits_apply_and_resume_writes_the_same_input_again(waiting):
    setilc.step("run.ilc", bench(0))
    before = bench(1)
    with pytest.raises(setilc.RigError, match="past its max"):
        setilc.step("run.ilc", before + 30)
    Path("run-input-001.csv").unlink()
    assert setilc.resume("run.ilc").status == "waiting"
    assert_array_equal(bench(1), before)


def test_the_guard_applies(here):
    setilc.run(small(trials=20), "run.ilc", rig="manual").close()
    with pytest.raises(setilc.Diverged):
        for trial in range(6):
            setilc.step("run.ilc", bench(trial, sign=-1)).close()


def test_repeats_are_handed_in_together(here):
    setilc.run(small(repeats=2), "run.ilc", rig="manual").close()
    with pytest.raises(setilc.InputError, match="repeats: 2"):
        setilc.step("run.ilc", np.ones(50))
    with pytest.raises(setilc.InputError, match="same recording"):
        setilc.step("run.ilc", np.ones(50), np.ones(50))
    assert_array_equal(setilc.step("run.ilc", np.ones(50), np.zeros(50)).y, 0.5)


def test_after_an_undo_the_run_is_as_if_the_wrong_file_had_never_come(waiting):
    setilc.step("run.ilc", bench(0)).close()
    right = bench(1)
    setilc.step("run.ilc", wrong := 3 - right).close()
    Path("run-input-001.csv").unlink()
    done = command("step", "run.ilc", "--undo")
    assert "run-input-001.csv" in done.stdout and not Path("run-input-002.csv").exists()
    assert_array_equal(bench(1), right)
    for trial in (1, 2, 3):
        setilc.step("run.ilc", bench(trial)).close()
    with setilc.open_run("run.ilc") as run, setilc.run(small(trials=4)) as straight:
        np.testing.assert_allclose(run.u, straight.u, atol=1e-14)
        assert run.summary()["undone"] == [1]
        assert_array_equal(run.undone[0].y[:, 0], wrong)
        assert not [event for event in run.events if event.alarming and event.trial]


def test_undo_goes_back_from_a_finished_run_to_its_start_and_forward_again(waiting):
    for trial in range(4):
        setilc.step("run.ilc", bench(trial)).close()
    with setilc.open_run("run.ilc") as run:
        before = run.u
    for left in (3, 2, 1, 0):
        with setilc.step("run.ilc", undo=True) as run:
            assert (len(run), run.status) == (left, "waiting")
            undone = run.undone
    with pytest.raises(setilc.InputError, match="none to undo"):
        setilc.step("run.ilc", undo=True)
    for each in reversed(undone):
        setilc.step("run.ilc", each.y).close()
    with setilc.open_run("run.ilc") as run:
        assert_array_equal(run.u, before)


def test_a_wrong_file_that_crossed_a_limit_is_undone_too(waiting):
    setilc.step("run.ilc", bench(0)).close()
    with pytest.raises(setilc.RigError, match="past its max"):
        setilc.step("run.ilc", bench(1) + 30)
    with pytest.raises(setilc.InputError, match="undo=True"):
        setilc.step("run.ilc", bench(1))
    with setilc.step("run.ilc", undo=True) as run:
        assert (len(run), run.status, run.summary()["cut_short"]) == (1, "waiting", [])


def test_only_what_was_handed_in_is_undone(here):
    setilc.run(small(trials=2), "run.ilc").close()
    with pytest.raises(setilc.InputError, match="not on a manual rig"):
        setilc.step("run.ilc", undo=True)
    setilc.resume("run.ilc", rig="manual", trials=3).close()
    with pytest.raises(setilc.InputError, match="was played on emulator"):
        setilc.step("run.ilc", undo=True)
    with pytest.raises(setilc.InputError, match="Either hand in"):
        setilc.step("run.ilc", bench(2), undo=True)


def test_an_undo_that_is_only_in_the_log_holds_and_a_recovered_run_keeps_it(waiting):
    for trial in range(2):
        setilc.step("run.ilc", bench(trial)).close()
    with RunWriter(Path("run.ilc")) as store:
        shutil.copy("run.ilc", "killed.ilc")  # As if killed before the log reached the file.
        take_back(store, small().setup)
        shutil.copy("run.ilc-wal", "killed.ilc-wal")
    recover(Path("run.ilc"), Path("recovered.ilc"))
    for name in ("killed.ilc", "recovered.ilc"):
        with setilc.open_run(name) as run:
            assert (len(run), len(run.undone), run.reader.ignores_log) == (1, 1, False)


def capture(trial, titles="TIME,CH1,CH2"):
    """A scope's file, with the generator's signal before the rig's."""
    t, u = np.loadtxt(f"run-input-{trial:03d}.csv", delimiter=",", skiprows=1).T
    table = np.column_stack([t, u, bench(trial)])[:, : titles.count(",") + 1]
    np.savetxt("scope.csv", table, delimiter=",", header=titles, comments="")
    return "scope.csv"


def test_a_two_channel_capture_gets_its_command_and_the_columns_are_remembered(waiting, caplog):
    setilc.step("run.ilc", bench(0)).close()
    refusal = command("step", "run.ilc", capture(1), expect=2).stderr
    assert "played seems to be in column 2 (CH1)" in refusal
    command(*refusal.rpartition(": setilc ")[2].split())
    with setilc.step("run.ilc", capture(2)) as run:
        assert_array_equal(run.y[1:, :, 0], [bench(1), bench(2)])
    assert 'as earlier, with `columns="CH2"`' in caplog.text
    with pytest.raises(setilc.InputError, match=r"no column 'CH2'.*as earlier"):
        setilc.step("run.ilc", capture(3, "TIME,CH1"))
    np.savetxt("bare.txt", bench(3))
    assert len(setilc.step("run.ilc", "bare.txt")) == 4


def test_an_undo_forgets_the_columns_that_came_with_the_recording(waiting):
    setilc.step("run.ilc", capture(0), columns=["CH1"]).close()
    setilc.step("run.ilc", undo=True).close()
    with pytest.raises(setilc.InputError, match="2 of its columns"):
        setilc.step("run.ilc", capture(0))
