"""How a run says that it stands, and which input it offers."""

import numpy as np
import pytest

import setilc
from tests.support.cli import setilc as command
from tests.support.cli import setilc_json
from tests.support.families import linear, pair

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
