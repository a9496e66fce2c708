import control
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from numpy.testing import assert_allclose

import setilc
from plant_sim import matrices, recursion
from tests.support.plants import by_sample, lifted, random_plant, seeds, small


def emulate(experiment, u):
    return experiment.machine().advance(u)


@given(seeds)
def test_a_varying_plant_agrees_with_python_control(seed):
    rng = np.random.default_rng(seed)
    P = random_plant(rng, square_or_wide=False)
    u = rng.standard_normal((P.samples, P.inputs))
    oracle = control.nlsys(
        lambda t, x, u, _: P.A[round(t)] @ x + P.B[round(t)] @ u + P.w[round(t)],
        lambda t, x, u, _: P.C[round(t)] @ x + P.D[round(t)] @ u + P.v[round(t)],
        inputs=P.inputs,
        outputs=P.outputs,
        states=P.states,
        dt=1,
    )
    y = control.input_output_response(oracle, np.arange(P.samples), u.T, P.x0, squeeze=False).y
    model = {name: getattr(P, name) for name in ("A", "B", "C", "D", "w", "v", "x0")}
    experiment = setilc.build(sample_time=1, samples=P.samples, model=model)
    assert_allclose(emulate(experiment, u), y.T, atol=1e-10)


@given(seeds)
def test_the_whole_trial_map_and_its_transpose(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, square_or_wide=False)
    _, G = lifted(plant)
    u, e = (rng.standard_normal((plant.samples, n)) for n in (plant.inputs, plant.outputs))
    assert_allclose(plant.respond(u).ravel(), G @ u.ravel(), atol=1e-9)
    assert_allclose(plant.respond_transposed(e).ravel(), G.T @ e.ravel(), atol=1e-9)


@pytest.mark.parametrize("kept", [0, 1 << 20])
def test_a_trial_of_many_blocks(monkeypatch, kept):
    monkeypatch.setattr(matrices, "BLOCK_VALUES", 100)
    monkeypatch.setattr(recursion, "KEPT_VALUES", kept)
    rng = np.random.default_rng(3)
    plant = random_plant(rng, samples=41)
    u, e = (rng.standard_normal((41, n)) for n in (plant.inputs, plant.outputs))
    assert_allclose(plant.simulate(u), by_sample(plant, u)[1], atol=1e-10)
    assert_allclose(plant.respond_transposed(e).ravel(), lifted(plant)[1].T @ e.ravel(), atol=1e-9)


@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("num", [[400], [2, -30, 400], [0, 0, 5, 1]])
def test_continuous_transfer_function_with_delay(num, delay):
    model = {"continuous": True, "num": num, "den": [2, 12, 400], "delay": delay}
    experiment = small(model=model)
    u = np.random.default_rng(0).standard_normal((50, 1))
    oracle = control.c2d(control.tf(num, [2, 12, 400]), 0.01) / control.tf("z") ** delay
    y = control.forced_response(oracle, np.arange(50) * 0.01, u[:, 0]).outputs
    assert_allclose(emulate(experiment, u)[:, 0], y, atol=1e-9)
    assert_allclose(experiment.problem.plant.simulate(u)[:, 0], y, atol=1e-9)


def test_continuous_disturbance_is_held_like_an_input():
    experiment = small(model={"continuous": True, "A": -2, "B": 1, "C": 1, "w": 4, "x0": 1})
    assert_allclose(emulate(experiment, np.zeros((50, 1)))[:, 0], 2 - np.exp(-2 * experiment.t))


@pytest.mark.parametrize(
    "system",
    [
        scipy.signal.lti([3], [1, 2]),
        scipy.signal.lti([], [-2], 3),
        scipy.signal.lti([3], [1, 2]).to_ss(),
        scipy.signal.lti([3], [1, 2]).to_ss().to_discrete(0.01),
        control.tf([3], [1, 2]),
        control.ss(-2, 1, 3, 0),
        control.c2d(control.ss(-2, 1, 3, 0), 0.01),
    ],
)
def test_systems_of_other_libraries(system):
    experiment = small(model=system)
    y = emulate(experiment, np.ones((50, 1)))[:, 0]
    assert_allclose(y, 1.5 * (1 - np.exp(-2 * experiment.t)), atol=1e-12)


def test_a_table_of_transfer_functions():
    system = control.tf(
        [[[1], [2, 1]], [[3], [4]]], [[[1, -0.5], [1, 0.1]], [[1], [1, 0, 0]]], 0.01
    )
    u = np.random.default_rng(0).standard_normal((50, 2))
    y = emulate(small(model=system, reference=[0, 0], law={"type": "optimal"}), u)
    for i in range(2):
        parts = [control.forced_response(system[i, j], U=u[:, j]).outputs for j in range(2)]
        assert_allclose(y[:, i], sum(parts), atol=1e-12)


def test_an_operating_point_starts_from_rest_at_the_safe_input():
    experiment = small(model={"A": 0.5, "B": 1, "C": 1, "u0": 10, "y0": 45, "delay": 2})
    assert_allclose(emulate(experiment, np.zeros((50, 1))), 25)
    assert_allclose(experiment.problem.plant.simulate(np.full((50, 1), 10.0))[-1], 45)
