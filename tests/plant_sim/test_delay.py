"""A delay that is a shift gives what the same delay gives as states."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import setilc
from controller.laws.averaging import Averaging
from controller.validation.validate import prepare
from plant_sim.loop import delay_as_states
from plant_sim.steady import steady
from tests.support.plants import experiment_of, random_plant, seeds, small


def with_states(problem):
    other, loop = replace(problem), delay_as_states(problem.model)
    other.__dict__["loop"] = replace(loop, plant=steady(loop.plant)) if problem.periodic else loop
    return other


@given(seeds, st.integers(0, 1), st.integers(1, 5), st.booleans(), st.booleans())
def test_the_plant_and_the_optimal_step_are_the_same(seed, degree, delay, periodic, limited):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, degree, samples=12)
    model = {name: getattr(plant, name) for name in ("A", "B", "C", "D", "w", "v", "x0")}
    limits = {"min": -0.4, "max": 0.5, "max_rate": 4} if limited else {}
    problem = experiment_of(
        plant,
        rng,
        model=model | {"delay": delay},
        inputs=[{"name": f"u{j}", "safe": 0.2, **limits} for j in range(plant.inputs)],
        uncertainty={"A": 0.05, "B": "0.1 + 0.01*k", "D": 0.1},
        periodic=periodic or None,
        law={"weights": {"error": 1 + rng.random((12, plant.outputs)), "input": 0.1, "change": 1}},
    ).problem
    other = with_states(problem)
    u, e = rng.uniform(0, 0.3, (12, plant.inputs)), rng.standard_normal((12, plant.outputs))
    assert problem.plant.states == plant.states and problem.unreachable == other.unreachable
    assert_allclose(problem.plant.simulate(u), other.plant.simulate(u), atol=1e-9)
    assert_allclose(
        problem.plant.respond_transposed(e), other.plant.respond_transposed(e), atol=1e-9
    )
    ours, theirs = (prepare(each)[0].wanted_input(u, e, Averaging()) for each in (problem, other))
    assert_allclose(ours, theirs, atol=1e-6)


def test_thousands_of_samples_are_validated_learned_and_exported_within_an_output_limit(here):
    experiment = small(
        model={"A": 0.9, "B": 0.1, "C": 1, "delay": 2400},
        outputs=[{"name": "y", "max": 0.8}],
        samples=3000,
        reference=["(k > 2500) * sin(0.01*(k - 2500))**2"],
        law={"adapt": False},
        trials=7,
    )
    with setilc.run(experiment) as run:
        assert run.verdict.relative_degree == 2401
        assert_allclose(run.y[-1], np.minimum(experiment.reference, 0.8), atol=5e-3)
        run.export("model.npz", model=True)
    assert small(model={"file": "model.npz"}, samples=3000).problem.model.delay == 2400
