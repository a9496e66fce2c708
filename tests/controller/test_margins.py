"""Margins, against the law as it really runs on a later, stronger or weaker plant."""

import json
from dataclasses import replace

import numpy as np
import pytest

import setilc
from controller.laws.averaging import Averaging
from controller.validation.validate import validate
from controller.validation.verdict import Verdict
from plant_sim.loop import build_loop
from tests.support.plants import codes, message, small

SERVO = {"model": {"num": [400], "den": [1, 12, 400], "continuous": True}, "samples": 200}
OPTIMAL, FILTER = {"type": "optimal"}, {"filter": {"cutoff": 5}}
WINDOW = {"weights": {"error": "t > 0.5"}}
CASES = {
    "optimal": SERVO | {"law": OPTIMAL},
    "filtered": SERVO | {"law": OPTIMAL | FILTER},
    "windowed and filtered": SERVO | {"law": OPTIMAL | FILTER | WINDOW},
    "periodic": SERVO | {"law": OPTIMAL | FILTER, "periodic": True},
    "periodic and windowed": SERVO | {"law": OPTIMAL | WINDOW, "periodic": True},
    "gain": {"samples": 200},
    "gradient": {"law": {"type": "gradient"}, "model": {"A": 0.3, "B": 1, "C": 1}},
    "varying gain": {"model": {"A": 0.1, "B": "1 + 0.5*sin(0.3*k)", "C": 1}, "samples": 200},
    "varying, with V": {
        "model": {"A": 0.5, "B": ["1 + 0.5*sin(0.3*k)"], "C": 1},
        "uncertainty": {"B": 0.05},
        "law": OPTIMAL,
    },
    "integrator": {"model": {"A": 1, "B": 1, "C": 1}, "law": OPTIMAL},
    "feedback": {
        "model": {"A": 1.1, "B": 1, "C": 1},
        "feedback": {"kp": 0.3},
        "samples": 600,
        "law": OPTIMAL | FILTER,
    },
}


def growth(learner, gain=1.0, delay=0):
    """Return the largest error of 150 trials over the first, for a reference of white noise."""
    problem, model = learner.problem, learner.problem.model
    plant = replace(model.plant, B=gain * model.plant.B, D=gain * model.plant.D)
    model = replace(model, plant=plant, delay=model.delay + delay)
    rig = build_loop(model, problem.setup.feedback, problem.reference, problem.periodic).plant
    wanted = np.random.default_rng(3).standard_normal(problem.reference.shape)
    u, reference = 0 * wanted, problem.plant.respond(wanted)
    worst = 0
    for _ in range(150):
        e = reference - rig.respond(u)
        worst = max(worst, np.linalg.norm(e) / np.linalg.norm(reference))
        if worst > 1e3:
            break
        u = learner.wanted_input(u, e, Averaging())
    return worst


@pytest.mark.parametrize("case", CASES)
def test_the_law_converges_within_its_margins_and_not_far_beyond(case):
    plan = validate(small(**CASES[case]).problem)
    learner, delay, (low, high) = plan.learner, *vars(plan.verdict.margins).values()
    assert growth(learner, delay=delay) < 3
    assert growth(learner, delay=(3 * delay + 3) // 2) > 10
    assert growth(learner, gain=1 + 0.9 * (high - 1)) < 10
    assert growth(learner, gain=1.25 * high) > 100
    assert growth(learner, gain=max(1.1 * low, 0.05)) < 10
    assert (low > 0) == (case == "feedback")
    assert not low or growth(learner, gain=0.8 * low) > 10


def test_a_plain_gain_has_the_margins_of_the_textbook():
    experiment = small(model={"A": 0, "B": 0, "C": 0, "D": 2}, law={"type": "gain", "Xi": 0.1})
    margins = setilc.check(experiment).summary()["margins"]
    assert margins == {"delay": 0, "gain": [0, pytest.approx(10, rel=0.01)]}


def test_a_law_that_diverges_on_its_model_has_none():
    assert setilc.check(small(law={"type": "gain", "Gamma": 3})).summary()["margins"] is None


def test_margins_are_stored_and_may_be_absent():
    verdict = validate(small().problem).verdict
    assert Verdict.loads(verdict.dumps()) == verdict
    old = json.loads(verdict.dumps())
    del old["margins"], old["forecast"]["output_rms"]
    assert Verdict.loads(json.dumps(old)).margins is None


def test_a_forecast_that_ends_above_its_first_error_is_no_plain_pass():
    verdict = setilc.check(small(reference=0, uncertainty={"v": 0.01}))
    assert verdict.forecast.floor_rms > verdict.forecast.rms_error[0]
    assert verdict.verdict == "warn"
    assert "averaging" in message(verdict, "ends-worse")


def test_starting_from_the_models_best_input_gives_no_warning():
    verdict = setilc.check(setilc.load("heater", initial_input="model"))
    assert verdict.forecast.floor_rms > verdict.forecast.rms_error[0]
    assert verdict.verdict == "pass"


def unmodelled(unit=1, **changes):
    keys = {
        "sample_time": 0.01,
        "samples": 50,
        "inputs": [{"name": "u", "min": 0, "max": 8 * unit}],
        "outputs": [{"name": "y", "unit": "m", "max": 9 * unit}],
        "reference": f"{unit}*(5 + sin(0.3*k))",
    }
    return setilc.build(**keys | changes)


def test_with_no_model_scales_follow_the_units_and_there_are_no_margins():
    plain, tiny = (unmodelled(unit).problem.scales for unit in (1, 1e-9))
    assert [*tiny.inputs, *tiny.outputs] == pytest.approx([4e-9, 1e-9 * plain.outputs[0]], abs=0)
    verdict = setilc.check(unmodelled())
    assert (verdict.verdict, verdict.summary()["margins"]) == ("pass", None)


@pytest.mark.parametrize(
    ("code", "changes"),
    [
        ("output-limit", {"reference": "k"}),
        ("saturation", {"initial_input": 9}),
        ("unchecked-feedback", {"feedback": {"kp": 1}}),
    ],
)
def test_with_no_model_what_can_be_known_is_a_warning(code, changes):
    assert codes(setilc.check(unmodelled(**changes)), "warn") == [code]
