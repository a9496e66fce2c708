"""The paper's examples and the two traps, through the command line."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import setilc
from tests.support.cli import setilc as command
from tests.support.cli import setilc_json

CASES = Path(__file__).parents[1] / "cases"
TRIALS = [0, 1, 2, 5, 10, 20, 50, 100, 300]
ERRORS = {
    1: [18.7357, 25.0867, 29.9297, 19.7508, 31.4513, 5.66599, 1.16523, 0.343176, 0.00602545],
    2: [18.7357, 14.5557, 14.4669, 8.83112, 2.02909, 0.11042, 1.36589e-5, 1.47e-10, 0],
}


@pytest.mark.parametrize(("number", "largest_input"), [(1, 24.0361), (2, 18.9675)])
def test_the_errors_without_uncertainty(here, number, largest_input):
    run = setilc.run(setilc.load(f"paper-example-{number}", uncertainty={}))
    assert run.max_error[TRIALS] == approx(ERRORS[number], rel=1e-5, abs=1e-12)
    assert run.max_input.max() == approx(largest_input, rel=1e-5)


@pytest.mark.parametrize(("number", "largest", "rms"), [(1, 0.295, 0.043), (2, 0.375, 0.058)])
def test_the_floor_with_uncertainty(here, number, largest, rms):
    summary = setilc_json("run", f"paper-example-{number}")
    late = summary["trials"][200:]
    assert (summary["status"], len(summary["trials"])) == ("finished", 301)
    assert np.mean([trial["max_error"] for trial in late]) == approx(largest, abs=0.025)
    assert np.mean([trial["rms_error"] for trial in late]) == approx(rms, abs=0.003)
    assert setilc_json("show", f"paper-example-{number}.ilc") == summary


def test_the_verdict_on_example_1():
    verdict = setilc_json("check", "paper-example-1")
    assert (verdict["verdict"], verdict["worst_step"], verdict["robust"]) == ("warn", 47, True)
    assert verdict["spectral_radius"] == approx(0.849990, abs=1e-6)
    assert verdict["input_spectral_radius"] == 1
    assert verdict["robust_margin"] == approx(0.8856, abs=1e-4)
    assert (verdict["learning_inputs"], verdict["frozen_inputs"]) == (2, 1)
    assert verdict["forecast"] == {
        "peak_error": approx(31.45, abs=0.01),
        "peak_trial": 10,
        "peak_input": approx(24.04, abs=0.01),
        "floor_rms": approx(0.043, abs=0.003),
    }


def test_the_verdict_on_example_2():
    verdict = setilc.check("paper-example-2")
    assert (verdict.verdict, verdict.worst_step, verdict.robust_margin) == ("pass", 47, None)
    assert verdict.spectral_radius == approx(0.799989, abs=1e-6)


@pytest.mark.parametrize(
    ("case", "words"),
    [("lmi_trap", "may make the error grow"), ("transient_growth", "7e11-fold, by trial 13")],
)
def test_the_traps_are_refused_before_anything_is_stored(here, case, words):
    assert words in command("check", CASES / f"{case}.yaml", expect=3).stdout
    refused = command("run", CASES / f"{case}.yaml", expect=3)
    assert words in refused.stderr
    assert not refused.stdout
    assert not list(here.iterdir())
