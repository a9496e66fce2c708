"""Playing an input again, exporting one trial or the model, and going on with another law."""

import json

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import setilc
from tests.support.plants import random_plant, small
from tests.support.terminal import shell


class Lag:
    def __init__(self, noise=0.0, gain=1.0):
        self.played, self.noise, self.gain, self.rng = [], noise, gain, np.random.default_rng(3)

    def __call__(self, u):
        self.played.append(u)
        y = lfilter([0, self.gain], [1, -0.5], u, axis=0)
        return y + self.rng.normal(0, self.noise, y.shape)


def test_play_sends_the_best_input_and_measures_how_it_repeats(here):
    learned = setilc.run(small(repeats=2, samples=400, stop={"rms_below": 0.1}), "a.ilc")
    before, rig = learned.path.read_bytes(), Lag(noise=0.01)
    played = setilc.play(learned, times=8, rig=rig)
    assert_array_equal(rig.played, [learned.best_input] * 8)
    assert (played.path.name, played.status, played.simulated) == ("a-play.ilc", "finished", False)
    assert_allclose(played.repeatability, np.sqrt(played.y.var(axis=0, ddof=1).mean(axis=0)))
    assert played.repeatability == pytest.approx(0.01, rel=0.05)
    assert "The motion repeats to 0.0" in shell("show", played.path).stdout
    assert (learned.path.read_bytes(), learned.repeatability) == (before, None)


def test_an_emulator_plays_with_other_noise_than_was_learned_from(here):
    learned = setilc.run(small(samples=400, trials=2, emulator={"noise": 0.01}), "a.ilc")
    played = setilc.play(learned, trial=0)
    assert abs(np.corrcoef(played.y.ravel(), learned[0].y.ravel())[0, 1]) < 0.2


def test_a_played_run_goes_on_playing_and_never_learns(here):
    learned = setilc.run(small(), "a.ilc")
    summary = json.loads(shell("play", "a.ilc", "--trial", 1, "--out", "b.ilc", "--json").stdout)
    assert (summary["replay"], summary["repeatability"]) == ("trial 1 of a.ilc", None)
    assert_array_equal(setilc.resume("b.ilc", trials=3).u, [learned[1].u] * 3)
    assert "cannot adapt" in shell("resume", "b.ilc", "--adapt", expect=2).stderr


def test_play_keeps_the_limits_of_a_trial(here):
    setilc.run(small(outputs=[{"name": "lift", "max": 1.5}]), "a.ilc").close()
    with pytest.raises(setilc.RigError, match="past its max"):
        setilc.play("a.ilc", times=3, rig=(rig := Lag(gain=2)))
    assert len(rig.played) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trial": 6}, "no trial 6. Its trials are 0 to 5"),
        ({"trial": 1.5}, "no trial 1.5"),
        ({"times": 0}, "times is 0"),
        ({"out": "a.ilc"}, "never overwritten"),
    ],
)
def test_a_bad_play_moves_nothing(here, options, words):
    setilc.run(small(), "a.ilc").close()
    with pytest.raises(setilc.InputError, match=words):
        setilc.play("a.ilc", rig=(rig := Lag()), **options)
    assert (rig.played, [path.name for path in here.iterdir()]) == ([], ["a.ilc"])


def test_export_of_one_trial(here):
    run = setilc.run(small(), "a.ilc")
    shell("export", "a.ilc", "two.csv", "--trial", 2)
    assert_array_equal(np.loadtxt("two.csv", delimiter=",", skiprows=1)[:, 1:], run[2].u)
    clash = shell("export", "a.ilc", "x.csv", "--trial", 2, "--best-input", expect=2)
    assert "--best-input and --trial do not go together" in clash.stderr


def varying():
    plant = random_plant(np.random.default_rng(5), samples=50, square_or_wide=True)
    return {name: getattr(plant, name) for name in ("A", "B", "C", "D", "w", "v", "x0")}


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ({"num": [400], "den": [1, 12, 400], "continuous": True, "delay": 2}, "m.mat"),
        ({"A": 0.5, "B": 1, "C": 1, "u0": 2, "y0": 20, "delay": 1}, "m.npz"),
        (varying(), "m.mat"),
    ],
)
def test_a_run_that_never_adapted_exports_a_model_that_behaves_as_given(here, model, name):
    outputs = np.shape(model["C"])[1] if np.ndim(model.get("C")) else 1
    keys = {"reference": ["sin(0.1*k)"] * outputs, "law": {"type": "optimal"}, "trials": 2}
    given = setilc.run(small(model=model, **keys), "a.ilc")
    assert "the one that it was given" in shell("export", "a.ilc", name, "--model").stderr
    again = setilc.run(small(model={"file": name}, initial_input=given[1].u, **keys), trials=1)
    assert_allclose(again[0].y, given[1].y, atol=1e-9)


def late(u):
    return lfilter([0, 0, 1.2], [1, -0.5], u, axis=0)


def test_resume_adapt_saves_a_diverged_run_and_is_kept(here):
    noisy = small(law={"type": "gain", "Gamma": 0.9}, trials=40, uncertainty={"v": 1e-4})
    with pytest.raises(setilc.Diverged, match=r"adapt=True"):
        setilc.run(noisy, "a.ilc", rig=late)
    stopped = len(setilc.open_run("a.ilc"))
    setilc.resume("a.ilc", rig=late, adapt=True, trials=stopped + 2).close()
    run = setilc.resume("a.ilc", rig=late, trials=stopped + 6)
    assert run.summary()["adapt"] and run.metrics(stopped + 5).adapted
    assert np.abs(run[-1].e[2:]).max() < 0.01
    assert "1 sample later" in run.summary()["learned"]

    run.export("m.npz", model=True)
    emulated = setilc.run(
        small(model={"file": "m.npz"}, initial_input=run[-1].u), force=True, trials=1
    )
    assert_allclose(emulated[0].y, run[-1].y, atol=0.02)


def test_exported_data_says_which_trials_were_simulated(here):
    setilc.run(small(), "a.ilc", trials=2).close()
    setilc.resume("a.ilc", trials=3, rig=Lag()).export("a.mat")
    assert scipy.io.loadmat("a.mat")["simulated"].ravel().tolist() == [1, 1, 0]


def test_a_slice_of_a_run(here):
    run = setilc.run(small())
    assert [trial.number for trial in run[::-2]] == [5, 3, 1]
    assert_array_equal(run[-2:].e, run.e[-2:])
    assert (repr(run[1:3]), run[9:]) == ("<Trials [1, 2]>", [])
    run.close()
    assert repr(run) == "Run('small.ilc')"
