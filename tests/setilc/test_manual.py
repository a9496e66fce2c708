from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import setilc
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
