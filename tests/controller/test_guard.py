import re

import numpy as np
import pytest

import setilc
from controller.judging.guard import STOP_AT
from controller.judging.history import Trend
from controller.judging.rules import OF_A_RECORDING, OF_A_RUN
from tests.support import families
from tests.support.courses import family_keys, follow, plan_of
from tests.support.manual import ROOT
from tests.support.plants import LAG, small


def stopped(experiment, words=None, **options):
    with pytest.raises(setilc.Diverged, match=words):
        setilc.run(experiment, "run.ilc", **options)
    run = setilc.open_run("run.ilc")
    assert run.status == "diverged"
    return run


@pytest.mark.parametrize(
    "law",
    [
        {"type": "gain", "Gamma": 0.5},
        {"type": "gain", "Gamma": 0.02},
        {"type": "gain", "Gamma": 0.1, "averaging": True},
        {"type": "gradient"},
        {"type": "optimal"},
    ],
)
def test_the_opposite_sign_is_stopped_within_six_trials(here, law):
    emulator = {"plant": LAG | {"B": -1}, "noise": 0.01}
    run = stopped(small(law=law, emulator=emulator, trials=50), "opposite way")
    assert len(run) <= 6
    assert not (run.best_input.any() or run.improved or "best" in run.reason)
    assert run.outcome == "stalled"


@pytest.mark.parametrize("example", ["paper-example-1", "paper-example-2"])
@pytest.mark.parametrize("signs", [(-1, -1), (1, -1), (-1, 1)])
def test_a_miswired_sensor_on_the_papers_plants(here, example, signs):
    plant = setilc.load(example).problem.plant
    flip = np.array(signs)[:, None]
    true = {"A": plant.A, "B": plant.B, "C": flip * plant.C, "D": flip * plant.D}
    true |= {"w": plant.w, "v": plant.v, "x0": plant.x0}
    assert len(stopped(setilc.load(example, emulator={"plant": true}))) <= 6


@pytest.mark.parametrize("noise", [0, 0.001])
def test_a_dead_sensor_is_stopped_before_the_input_winds_up(here, noise):
    emulator = {"plant": LAG | {"C": 0}, "noise": noise}
    run = stopped(small(law={"type": "optimal"}, emulator=emulator, trials=50), "does not answer")
    assert len(run) == 3


def test_a_sensor_at_the_end_of_its_range_is_stopped(here):
    experiment = small(law={"type": "optimal"}, trials=100)

    def clipping(u):
        return np.minimum(experiment.problem.plant.simulate(u), 0.7)

    assert len(stopped(experiment, "does not answer", rig=clipping)) < 20


@pytest.mark.parametrize("model", [True, False])
@pytest.mark.parametrize("way", [1, -1])
def test_an_adapting_law_does_not_drive_the_rig_far_past_a_clipping_sensor(model, way):
    rig, peaks = families.rig("late", 1), []
    rig.reference *= way

    def clipping(u, _):
        peaks.append((way * (y := rig.play(u))).max())
        return way * np.minimum(way * y, 0.8)

    run = follow(plan_of(**family_keys(rig, model, trials=30)), clipping)
    assert "end of its range" in run.alarm
    assert max(peaks) < 2.5


def test_an_input_that_diverges_while_the_output_looks_clean(here):
    # The rig has more lag than its model, and passes little of the highest frequencies.
    experiment = small(
        model={"num": [0.05], "den": [1, -0.95]},
        emulator={"plant": {"num": [0.02, 0.03], "den": [1, -0.95, 0]}, "noise": 1e-6},
        reference="sin(pi*k/300)^4",
        samples=300,
        trials=300,
        law={"type": "optimal", "averaging": False, "adapt": False},
    )
    run = stopped(experiment)
    assert run.rms_error[-1] < 0.01 * run.rms_error[0]


def test_a_forced_run_is_still_guarded_unless_the_guard_is_off(here):
    keys = {"model": {"num": [1, 0], "den": [1, -1.8, 0.81]}, "reference": 1, "samples": 51}
    assert len(stopped(small(**keys), force=True)) <= 3
    run = setilc.run(small(**keys, guard=False, trials=20), force=True)
    assert run.max_error.max() == pytest.approx(7.09e11, rel=1e-3)
    assert "forced" in [event.kind for event in run.events]


def test_a_stopped_run_moves_again_only_by_force(here):
    count = len(stopped(small(emulator={"plant": LAG | {"B": -1}}, trials=50)))
    with pytest.raises(setilc.Diverged):
        setilc.resume("run.ilc")
    assert len(setilc.open_run("run.ilc")) == count
    with pytest.raises(setilc.Diverged):
        setilc.resume("run.ilc", force=True)
    assert len(setilc.open_run("run.ilc")) == count + 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "changes",
    [
        {"reference": 0},
        {"reference": 0, "samples": 4},
        {"law": {"type": "optimal"}},
        {"law": {"type": "optimal"}, "reference": 0},
        {"law": {"type": "gain", "Gamma": 0.05}},
        {"emulator": {"quantisation": 0.1}},
        {"emulator": {}},
        {"emulator": {}, "reference": 0, "uncertainty": {"x0": 1}},
        {"emulator": {"plant": LAG | {"v": "100*sin(0.2*k)"}}},
    ],
)
def test_a_run_at_its_floor_is_never_stopped(here, changes, seed):
    keys = {"trials": 150, "emulator": {"noise": 0.05}} | changes
    keys["emulator"] = keys["emulator"] | {"seed": seed}
    assert setilc.run(small(**keys)).status == "finished"


def test_a_diverging_fixed_law_is_warned_of_and_can_go_on_adapting(here):
    late = {"num": [1], "den": [1, -0.5, 0]}
    keys = {"law": {"type": "optimal", "adapt": False}, "emulator": {"plant": late, "noise": 1e-4}}
    run = stopped(small(**keys, reference="sin(pi*k/50)^2", trials=60), r"Hz.*adapt=True")
    (hertz,) = re.findall(r"near ([\d.]+) Hz", run.events[-1].message)
    # One sample of delay turns the phase by more than 60 degrees from a sixth of the rate on.
    assert 100 / 6 < float(hertz) <= 50
    assert [e.trial < len(run) - 1 for e in run.events if "rising" in e.message] == [True]
    run = setilc.resume("run.ilc", adapt=True, trials=len(run) + 12)
    assert run.rms_error[-1] < 1e-3


def test_an_input_that_oscillates_against_its_limits_is_stopped(here):
    keys = {
        "model": {"num": [1], "den": [1]},
        "emulator": {"plant": {"num": [2.2], "den": [1]}},
        "reference": "sin(0.1*k)^2",
    }
    keys |= {"inputs": [{"name": "u", "min": 0, "max": 1}], "law": {"type": "gain", "Xi": 1}}
    assert len(stopped(small(**keys, trials=60), "oscillated against its limits")) < 12


def test_a_run_that_stays_worse_than_its_first_trial_is_stopped(here):
    experiment, disturbed = small(trials=60, inputs=[{"name": "u", "min": -1, "max": 1}]), []

    def play(u):
        disturbed.append(u.any())
        return (
            experiment.problem.plant.simulate(u) + 4 * any(disturbed) * (np.arange(50) > 9)[:, None]
        )

    assert len(stopped(experiment, "stayed above the first", rig=play)) < 15


def test_hardware_is_not_driven_without_a_word_on_limits_and_margins(here):
    def warnings(**options):
        run = setilc.run(experiment, **options)
        return " ".join(event.message for event in run.events if event.kind == "warning")

    experiment = small(trials=1)
    told = warnings(rig=experiment.problem.plant.simulate)
    assert "u1 has no limits" in told
    assert "one more sample of delay" in told
    assert not warnings()
    experiment = small(
        trials=1, law={"type": "optimal"}, inputs=[{"name": "u", "min": -9, "max": 9}]
    )
    assert not warnings(rig=experiment.problem.plant.simulate)


def first_alarm(values):
    trend = Trend([])
    for trial, value in enumerate(values):
        trend.take(value)
        if trend.growth > STOP_AT and trend.growth_before > 1:
            return trial
    return None


def test_ten_thousand_trials_of_the_most_erratic_noise():
    noise = np.abs(np.random.default_rng(0).standard_normal(10_000))
    assert first_alarm([1.0, *(1e-3 * noise)]) is None


def test_slow_growth_under_noise_is_caught():
    errors = 1e-3 * 1.02 ** np.arange(300) * np.random.default_rng(0).uniform(0.8, 1.2, 300)
    assert first_alarm([1.0, *errors]) < 110


def test_a_step_that_triples_is_caught_before_the_error_shows_it():
    assert first_alarm([1, 0.1, *(1e-3 * 3.0 ** np.arange(17))]) <= 7


def test_the_manual_lists_every_rule():
    page = (ROOT / "docs" / "measurements.md").read_text(encoding="utf-8")
    rules = [*OF_A_RECORDING, *(rule for rule, _ in OF_A_RUN)]
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == [rule.__name__ for rule in rules]
