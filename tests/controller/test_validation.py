import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings

import setilc
from controller.laws.smoothing import zero_phase
from controller.problem import Filter
from controller.validation.validate import prepare
from tests.support.plants import codes, experiment_of, lifted, message, random_plant, seeds, small

SERVO = {"continuous": True, "num": [400], "den": [1, 12, 400]}
GROWER = {"num": [1, 0], "den": [1, -1.8, 0.81]}


def gain(**keys):
    return {"type": "gain", **keys}


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"law": gain(Gamma="where(k == 17, 2.5, 0.5)")}, "spectral-radius", "step 17"),
        ({"law": gain(Gamma=2.5)}, "spectral-radius", "multiply it by about 0.4"),
        ({"law": gain(Gamma=2)}, "spectral-radius", "must be below 1"),
        ({"law": gain(Gamma=-0.1)}, "spectral-radius", "check its signs"),
        ({"law": gain(Xi=0.5)}, "relative-degree", "Gamma with `lead: 1`"),
        ({"model": {"num": 1, "den": [1, 0], "delay": 2}}, "relative-degree", "`lead: 3`"),
        ({"model": {"A": 0.5, "B": "k - 9", "C": 1}}, "rank", "At step 9"),
        ({"outputs": [{"name": "lift", "max": 0.9}]}, "output-limit", "lift reaches"),
        ({"model": GROWER, "reference": 1, "trials": 2}, "transient-growth", "0.50"),
        ({"model": GROWER, "reference": 0}, "noise-growth", "amplifies noise"),
        ({"model": {"A": 1e9, "B": 1, "C": 1, "x0": 1}}, "unstable", "continuous: true"),
        ({"law": {"type": "gradient", "step": 1}}, "transient-growth", "Lower `step`"),
        (
            {"model": {"A": 0, "B": 1, "C": 1, "D": 1}, "law": gain(Xi=0.9, Gamma=0.9)},
            "transient-growth",
            "grows",
        ),
    ],
)
def test_refusals_name_the_cause_and_the_cure(changes, code, words):
    verdict = setilc.check(small(**changes))
    assert verdict.verdict == "refuse"
    assert words in message(verdict, code)


def test_slow_divergence_that_the_forecast_misses_is_refused():
    law = gain(Gamma=0.1, lead=2)
    verdict = setilc.check(small(model={"A": 0, "B": 1, "C": 1}, law=law, samples=400))
    assert verdict.forecast.peak_error < 2
    assert codes(verdict, "refuse") == ["diverges"]


def test_feedthrough_with_gamma_rests_on_the_whole_trial_map():
    model = {"A": 0, "B": 0.2, "C": 1, "D": 1}
    verdict = setilc.check(small(model=model, law=gain(Xi=0.5, Gamma=0.1)))
    assert (verdict.verdict, verdict.spectral_radius, verdict.monotonic) == ("warn", None, True)
    assert "proves nothing" in message(verdict, "not-triangular")


def test_a_higher_relative_degree_learns_with_its_lead(here):
    experiment = small(
        model={"num": 2, "den": [1, -0.1, 0, 0]}, law=gain(Gamma=0.25, lead=3), trials=40
    )
    verdict = setilc.check(experiment)
    assert (verdict.relative_degree, verdict.spectral_radius) == (3, pytest.approx(0.5))
    run = setilc.run(experiment)
    assert run.max_error[-1] < 1e-8 < 0.1 < np.abs(run.e[-1, :3]).max()


def test_the_forecast_includes_the_input_limits():
    verdict = setilc.check(small(inputs=[{"name": "valve", "min": -0.25, "max": 0.25}]))
    assert verdict.forecast.peak_input == 0.25
    assert verdict.forecast.floor_rms > 0.2
    assert "valve" in message(verdict, "saturation")


def test_a_model_that_no_input_reaches_is_bad_input():
    with pytest.raises(setilc.InputError, match="no input reaches any output"):
        setilc.check(small(model={"A": [[0.5, 0], [0, 0.5]], "B": [1, 0], "C": [0, 1]}))


@pytest.mark.parametrize("model", [SERVO, GROWER])
def test_a_refusal_proposes_a_law_that_converges_monotonically(here, model):
    keys = {"model": model, "reference": 1, "samples": 101, "trials": 30}
    coupling = small(**keys).problem.coupling.matrix.item()
    verdict = setilc.check(small(**keys, law=gain(Gamma=0.5 / coupling)))
    assert codes(verdict) == ["transient-growth", "proposal"]
    proposed = small(**keys, law={"type": "optimal"})
    assert setilc.check(proposed).monotonic
    errors = setilc.run(proposed).rms_error
    assert (np.diff(errors) <= 1e-15).all()
    assert errors[-1] < 0.05 * errors[0]


def test_no_law_is_proposed_unless_it_passes():
    limits = {"outputs": [{"name": "y", "max": 0.5}], "initial_input": 1}
    assert codes(setilc.check(small(**limits))) == ["output-limit"]


@pytest.mark.parametrize("name", ["servo", "stage", "heater", "paper-example-2"])
def test_a_designed_gain_passes_and_learns(here, name):
    experiment = setilc.load(name, law=gain(), trials=40)
    assert "Gamma: [[" in message(setilc.check(experiment), "design")
    errors = setilc.run(experiment).rms_error
    assert errors[-1] < 0.03 * errors[0]


def test_a_design_has_a_filter_only_where_it_needs_one():
    assert "filter" not in message(setilc.check(small(law=gain())), "design")
    assert "filter" in message(setilc.check(setilc.load("servo", law=gain())), "design")


@settings(max_examples=10)
@given(seeds)
@pytest.mark.parametrize("kind", ["gain", "gradient", "optimal", "filtered", "leaky"])
def test_the_contraction_factor_is_the_norm_of_the_dense_map(kind, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, samples=6)
    law = {
        "gain": gain(Xi=0.5 * np.linalg.pinv(plant.D)),
        "gradient": {"type": "gradient"},
        "optimal": {"type": "optimal", "weights": {"change": 2}},
        "filtered": gain(Xi=0.5 * np.linalg.pinv(plant.D), filter={"cutoff": 2}),
        "leaky": {"type": "optimal", "weights": {"change": 2, "input": 1}},
    }[kind]
    experiment = experiment_of(plant, rng, law=law)
    learner, _ = prepare(experiment.problem)
    _, G = lifted(plant)
    trial_map, (rows, columns) = learner.trial_map(), G.shape

    def step(u, e):
        u, e = u.reshape(6, -1), e.reshape(6, -1)
        return learner.wanted_input(u, e, learner.averaging_after(None, e, None)).ravel()

    if trial_map.of == "error":
        dense = [e - G @ step(np.zeros(columns), e) for e in np.eye(rows)]
    else:
        dense = [step(u, -G @ u) for u in np.eye(columns)]
    assert setilc.check(experiment).contraction == pytest.approx(np.linalg.norm(dense, 2), rel=1e-3)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_filter_is_filtfilt_on_the_mirrored_signal(order):
    u = np.random.default_rng(0).standard_normal((500, 2))
    sections = scipy.signal.butter(order, 12, fs=100, output="sos")
    mirrored = scipy.signal.sosfiltfilt(sections, np.vstack([u[::-1], u, u[::-1]]), axis=0)
    np.testing.assert_allclose(
        zero_phase(Filter(12, order), 500, 0.01)(u), mirrored[500:1000], atol=1e-9
    )
