"""How a run says that it stands, and which input it offers."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import setilc
from controller.judging.outcome import conclude
from setilc import overview
from setilc_core.units import amount
from tests.support.cli import setilc as command
from tests.support.cli import setilc_json
from tests.support.families import linear, pair

EXAMPLES = Path(__file__).parents[2] / "configs"
MOVE = np.sin(np.pi * np.arange(300) / 300)[:, None] ** 4
MODEL = {"continuous": True, "num": [1], "den": list(pair(20, 0.6))}
SERVO = linear([1], MODEL["den"])
DRIVE = {"name": "drive", "unit": "V", "min": -5, "max": 5}


def learned(plant=SERVO, **keys):
    noise = np.random.default_rng(5)
    keys = {"sample_time": 1e-3, "reference": MOVE, "inputs": [DRIVE], "trials": 8} | keys
    experiment = setilc.build(**{"model": MODEL, "outputs": [{"name": "y"}]} | keys)
    return setilc.run(
        experiment, "run.ilc", rig=lambda u: plant(u) + noise.normal(0, 1e-3, u.shape)
    )


@pytest.mark.parametrize(
    ("keys", "outcome", "words"),
    [
        ({}, "floor", "does not repeat"),
        ({"model": None, "trials": 10}, "floor", "does not repeat"),
        ({"law": {"type": "gradient", "step": 0.05}}, "improving", "more trials"),
        ({"inputs": [DRIVE | {"max": 0.7}]}, "limited", "drive is at its `max`, 700 mV"),
        ({"inputs": [DRIVE | {"max_rate": 6}]}, "limited", "`max_rate`"),
        ({"reference": 1.0 * (MOVE.cumsum(0) > 9)}, "limited", "where the error is largest"),
        ({"reference": 1 + 0 * MOVE}, "limited", "drive is at its `max`"),
        ({"law": {"weights": {"error": ["k > 20"]}}}, "floor", "Where it has weight"),
        ({"outputs": [{"name": "y", "max": 0.8}], "model": None, "trials": 20}, "limited", "y to"),
        ({"law": {"filter": {"cutoff": 6}, "adapt": False}}, "stalled", "`filter`"),
        ({"law": {"weights": {"input": 0.2}}}, "stalled", "`weights.input`"),
    ],
)
def test_a_run_says_how_it_stands_and_why(here, keys, outcome, words):
    with learned(**keys) as run:
        assert (run.outcome, words in run.reason) == (outcome, True)
        assert f"Outcome: {outcome}." in repr(run)


def test_the_terminal_and_the_json_give_the_outcome(here):
    with learned() as run:
        reason = run.reason
    assert "Outcome: floor." in command("show", "run.ilc").stdout
    shown = setilc_json("show", "run.ilc")
    assert (shown["outcome"], shown["reason"]) == ("floor", reason)


def test_an_error_that_has_risen_is_not_said_to_be_falling(here):
    with setilc.run(EXAMPLES / "paper_example_1.yaml", "run.ilc", trials=10) as run:
        assert (run.outcome, run.best_trial) == ("stalled", 7)
        assert "has risen since trial 7" in run.reason


def test_a_drifting_sensor_is_not_told_to_get_an_offset(here):
    drift = np.random.default_rng(2)
    with learned(lambda u: SERVO(u) + drift.normal(0, 0.02), trials=10) as run:
        assert "drift" in run.reason and "`offset`" not in run.reason


def test_an_error_that_overflows_has_an_outcome(here):
    with learned(law={"filter": {"cutoff": 6}, "adapt": False}) as run:
        wild = replace(run[7], y=1e200 * (1 + run[7].y))
        sound = [run.metrics(6), run.metrics(7)]
        assert conclude(run.experiment.problem, sound, wild).name == "stalled"


def test_a_stop_by_the_guard_is_not_shown_as_divergence(here):
    with pytest.raises(setilc.Diverged):
        learned(lambda u: SERVO(u) / 1000)
    shown = command("show", "run.ilc").stdout
    assert "stopped by the guard" in shown and "diverged" not in shown
    assert setilc_json("show", "run.ilc")["status"] == "diverged"


def test_the_table_shows_the_error_by_which_the_best_is_chosen(here):
    with learned(law={"weights": {"error": ["k > 150"]}}) as run:
        header, rows = overview.table(run)
        best = amount(min(run.metrics(n).weighted_rms[0] for n in range(len(run))), "")
    assert header[-2] == "RMS error where it counts"
    assert [row[-2] for row in rows if row[-1] == "best"] == [best]


def test_an_open_seam_is_told_before_the_run_and_in_its_outcome(here):
    keys = {"sample_time": 1e-3, "samples": 300, "model": MODEL, "inputs": [DRIVE], "trials": 4}
    keys |= {"reference": "sin(2.5*pi*k/300)", "periodic": True}
    Path("seam.yaml").write_text(json.dumps(keys, default=float))
    ran, shown = command("run", "seam.yaml"), command("show", "seam.ilc")
    assert " ".join((ran.stderr + ran.stdout).split()).count("does not close") == 2
    assert " ".join(shown.stdout.split()).count("does not close") == 1


def test_probes_are_no_outcome_and_never_the_best(here):
    with learned(model=None, trials=3) as run:
        assert (run.outcome, run.reason, run.best_trial, run.improved) == (None, None, 0, False)
    assert "best" not in command("show", "run.ilc").stdout


def test_with_no_model_check_says_what_trial_0_will_play():
    def said(**keys):
        keys |= {"inputs": [DRIVE | {"max": 0.5}], "outputs": [{"name": "y"}]}
        verdict = setilc.check(setilc.build(sample_time=1e-3, reference=MOVE, **keys))
        return next(each.message for each in verdict.findings if each.code == "first-input")

    assert "Trial 0 holds drive at 0 V" in said()
    assert "moves drive between 0 V and 500 mV" in said(initial_input="reference")


def test_the_forecast_peak_is_never_below_its_rms():
    keys = {"model": MODEL, "uncertainty": {"v": 0.01}, "initial_input": "model"}
    forecast = setilc.check(setilc.build(sample_time=1e-3, reference=MOVE, **keys)).forecast
    assert forecast.peak_error > max(forecast.rms_error)
