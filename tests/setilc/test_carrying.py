"""A new reference starts from what an earlier run learned, and `export --model` writes it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import io, signal

import setilc
from controller.adapting.curves import Curves
from tests.support import families
from tests.support.courses import family_keys

OTHER = {
    "waypoints": [[0, 0], [0.1, 0], [0.7, 0.04], [0.9, 0.04], [1.8, 0.09], [2.8, 0.01], [3, 0.01]]
}
CARRIED = {"model": {"file": "first.ilc"}, "initial_input": "model"}


def rms(signal):
    return np.sqrt(np.mean(signal**2))


def first_run(family, model=True, **keys):
    rig = families.rig(family, 77)
    experiment = setilc.build(**family_keys(rig, model, trials=10, **keys))
    setilc.run(experiment, "first.ilc", rig=rig.play).close()
    return rig


@pytest.mark.parametrize(
    ("family", "model", "share"),
    [
        ("late", True, 0.01),
        ("flexible", False, 0.01),
        ("coupled", True, 0.015),
        ("exact", True, 0.01),
        ("friction", True, 0.02),
    ],
)
def test_a_longer_move_starts_nearly_right_and_goes_on(family, model, share, here):
    rig, rng = first_run(family, model), np.random.default_rng(5)
    moves = np.column_stack([families.move(rng) for _ in rig.reference.T])
    reference = -0.7 * np.pad(moves, ((0, 200), (0, 0)), "edge")
    experiment = setilc.build(**family_keys(rig, reference=reference, trials=8) | CARRIED)
    with setilc.run(experiment, rig=rig.play) as run:
        assert run.rms_error[0] < share * rms(reference)
        assert run.rms_error[-1] < 2 * rig.sigma


def test_a_move_carries_over_to_a_period_and_back(here):
    rig, wave = first_run("late"), np.cos(np.arange(160) * np.pi / 80)[:, None]
    keys = family_keys(rig, reference=wave, periodic=True, trials=5) | CARRIED
    with setilc.run(setilc.build(**keys), "second.ilc", rig=rig.play) as run:
        assert run.rms_error[0] < 0.01 * rms(wave)
    keys = family_keys(rig, trials=1) | CARRIED | {"model": {"file": "second.ilc"}}
    with setilc.run(setilc.build(**keys), rig=rig.play) as run:
        assert run.rms_error[0] < 0.02 * rms(rig.reference)


@pytest.mark.parametrize("example", ["stage", "unknown-stage"])
def test_the_stages_friction_carries_over_and_the_forecast_knows_it(example, here):
    setilc.run(example, "first.ilc", trials=10).close()
    with setilc.run(setilc.load(example, reference=OTHER, trials=1, **CARRIED)) as run:
        assert run.rms_error[0] < 3e-6  # The friction alone makes 13 µm.
        assert run.verdict.forecast.rms_error[0] < 3e-6


def test_a_steady_offset_carries_over(here):
    rig = families.rig("late", 77)
    keys = family_keys(rig, reference=rig.reference + 3, trials=10) | {"model": None}
    setilc.run(setilc.build(**keys), "first.ilc", rig=lambda u: rig.play(u) + 3).close()
    keys |= CARRIED | {"reference": 3 - rig.reference / 2, "trials": 1}
    with setilc.run(setilc.build(**keys), rig=lambda u: rig.play(u) + 3) as run:
        assert run.rms_error[0] < 0.005


def test_the_exported_model_answers_as_the_rig_and_serves_a_fixed_law(here):
    rig = first_run("late", model=False)
    with setilc.open_run("first.ilc") as run:
        run.export("rig.mat", model=True)
    saved, u = io.loadmat("rig.mat"), np.sin(np.arange(400) / 25)[:, None] ** 3
    y = signal.dlsim((*(saved[name] for name in "ABCD"), 1), u)[1]
    assert rms(y - rig.plant(u)) < 0.02 * rms(y)
    keys = family_keys(rig, trials=12, law={"adapt": False}) | {"model": {"file": "rig.mat"}}
    with setilc.run(setilc.build(**keys), rig=rig.play) as run:
        assert run.rms_error[-1] < 3 * rig.sigma


def test_under_feedback_the_export_is_the_unstable_plant_itself(here):
    with setilc.run(setilc.load("levitation", law={"adapt": True}, trials=6)) as run:
        run.export("rig.npz", model=True)
    with np.load("rig.npz") as saved:
        pole = np.log(np.abs(np.linalg.eigvals(saved["A"])).max()) / 0.002
    assert pole == pytest.approx(430**0.5, rel=0.1)


def test_what_cannot_be_carried_is_refused_with_the_fix(here):
    setilc.run("tanks", "first.ilc", trials=2).close()
    with pytest.raises(setilc.InputError, match="has no model yet"):
        setilc.load("tanks", **CARRIED)
    with pytest.raises(setilc.InputError, match="sample time of 2 s"):
        setilc.load("tanks", sample_time=1, **CARRIED)
    with pytest.raises(setilc.InputError, match="there is none"):
        setilc.load("tanks", initial_input="model")
    setilc.run("servo", "servo.ilc", trials=5).close()
    with pytest.raises(setilc.InputError, match="1 input"):
        setilc.load("heater", sample_time=0.01, model={"file": "servo.ilc"})


def test_a_simulation_carried_to_hardware_is_named(here):
    setilc.run("servo", "first.ilc", trials=5).close()
    plant = signal.cont2discrete(([390], [1, 13.5, 450]), 0.01)
    experiment = setilc.load("servo", trials=1, **CARRIED)
    with setilc.run(
        experiment, rig=lambda u: signal.lfilter(plant[0][0], plant[1], u, axis=0)
    ) as run:
        assert any("first.ilc, which was SIMULATED" in event.message for event in run.events)


@pytest.mark.parametrize(
    "keys", [{"periodic": True}, {"feedback": {"kp": 0.3, "ki": 2, "inject": "reference"}}]
)
def test_a_loop_with_integral_action_and_no_model_carries_over(keys, here):
    plant = {"continuous": True, "num": [1], "den": list(families.pair(3, 0.4))}
    keys = {
        "sample_time": 0.01,
        "reference": np.sin(np.arange(120) * np.pi / 120) ** 2,
        "inputs": [{"name": "u", "min": -5, "max": 5}],
        "outputs": [{"name": "y"}],
        "feedback": {"kp": 0.3, "ki": 2},
        "emulator": {"plant": plant, "noise": 1e-3},
    } | keys
    setilc.run(setilc.build(trials=12, **keys), "first.ilc").close()
    with setilc.run(setilc.build(trials=1, **keys | CARRIED)) as run:
        assert run.rms_error[0] < 0.006


def test_a_long_learned_delay_stays_a_delay(here):
    rig = families.rig("exact", 77)
    r, other = (np.pad(each, ((300, 0), (0, 0))) for each in (rig.reference, -rig.reference / 2))

    def late(u):
        return rig.play(np.pad(u, ((280, 0), (0, 0)))[:700])

    keys = family_keys(rig, False, reference=r, trials=10)
    with setilc.run(setilc.build(**keys), "first.ilc", rig=late) as run:
        run.export("rig.npz", model=True)
    with np.load("rig.npz") as saved:
        assert saved["delay"] > 200 and len(saved["A"]) <= 12
        y = signal.dlsim((*(saved[name] for name in "ABCD"), 1), np.roll(r, -280, axis=0))[1]
        y = np.pad(y, ((int(saved["delay"]), 0), (0, 0)))[:700]
    assert rms(y - late(np.roll(r, -280, axis=0))) < 0.05 * rms(y)
    carried = setilc.build(**keys | CARRIED | {"reference": other})
    assert rms(other - late(carried.problem.initial_input)) < 0.01 * rms(other)


def test_a_simulator_teaches_its_curves_to_a_rig_that_differs(here):
    rig = families.rig("saturating", 77)

    def simulator(u):
        return rig.plant(u)

    simulator.simulated = True
    keys = family_keys(rig, False, trials=10)
    with setilc.run(setilc.build(**keys), "first.ilc", rig=simulator) as run:
        feedforward = run.feedforward()
        assert run.simulated
    experiment = setilc.build(**keys | CARRIED | {"trials": 6})
    assert Curves.of(experiment.problem.carried)
    with setilc.run(experiment, rig=lambda u: 1.03 * rig.play(u)) as run:
        assert not run.simulated and any("SIMULATED" in event.message for event in run.events)
        assert np.array_equal(run.u[0], feedforward(rig.reference))
        assert run.rms_error[0] < 0.04 * rms(rig.reference) and run.rms_error[-1] < 2 * rig.sigma


def test_a_run_of_release_1_1_that_carried_habits_goes_on_and_serves_as_a_model(here):
    shutil.copy(Path(__file__).parents[1] / "promises" / "habits.ilc", "first.ilc")
    rig = families.rig("friction", 3)
    with setilc.resume("first.ilc", rig=rig.play, trials=6) as run:
        assert "extra" in run.experiment.problem.carried
        assert run.rms_error[3:].max() < 1.5 * run.rms_error[2]
        keys = family_keys(rig, reference=-0.8 * run.r[0]) | CARRIED
    u = setilc.build(**keys).problem.initial_input
    assert rms(keys["reference"] - rig.plant(u)) < 0.02 * rms(keys["reference"])
