"""The fixed laws round a period, against dense cyclic matrices."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.linalg import block_diag

import setilc
from controller.laws import constrained
from controller.laws.averaging import Averaging
from controller.laws.limits import limit_input
from controller.validation.validate import prepare, validate
from plant_sim import matrices
from plant_sim.model import LinearMachine
from setilc_core.channels import Channel
from tests.support.plants import at, codes, experiment_of, message, random_plant, seeds, small

few = settings(max_examples=15)
CLOSED = {"reference": "sin(2*pi*k/50)"}


def stable_plant(rng, degree=0, **options):
    plant = random_plant(rng, degree, **options)
    return replace(plant, A=0.9 * plant.A / np.linalg.norm(plant.A, 2, axis=(1, 2), keepdims=True))


def cyclic(plant):
    """Return the dense maps from a period of u to x and y, and x and y for u = 0."""
    N = plant.samples
    A, B, C, D = (block_diag(*(at(getattr(plant, n), k) for k in range(N))) for n in "ABCD")
    w, v = (np.concatenate([at(term, k) for k in range(N)]) for term in (plant.w, plant.v))
    spread = np.linalg.inv(np.roll(np.eye(len(A)), plant.states, axis=1) - A)
    C, D = (np.roll(each, plant.delay * plant.outputs, axis=0) for each in (C, D))
    return spread @ B, C @ spread @ B + D, spread @ w, C @ spread @ w + v


def signals(plant, rng):
    return (rng.standard_normal((plant.samples, n)) for n in (plant.inputs, plant.outputs))


def next_input(experiment, u, e):
    return prepare(experiment.problem)[0].wanted_input(u, e, Averaging())


@few
@given(seeds, st.integers(0, 1))
def test_the_plant_gives_its_steady_state(seed, degree):
    rng = np.random.default_rng(seed)
    problem = experiment_of(stable_plant(rng, degree), rng, periodic=True).problem
    plant = problem.plant
    (_, G, _, y0), (u, e) = cyclic(plant), signals(plant, rng)
    assert_allclose(plant.simulate(u).ravel(), G @ u.ravel() + y0, atol=1e-9)
    assert_allclose(plant.respond_transposed(e).ravel(), G.T @ e.ravel(), atol=1e-9)
    assert problem.reachable.all()
    played = LinearMachine(problem.model, 0).advance(np.tile(u, (problem.settling + 1, 1)))
    assert_allclose(played[-len(u) :], plant.simulate(u), atol=1e-3 * np.abs(played).max())


@pytest.mark.parametrize(
    ("model", "periods"),
    [
        ({"A": 0.5, "B": 1, "C": 1}, 1),
        ({"A": 0.99, "B": 1, "C": 1}, 23),
        ({"A": 0, "B": 1, "C": 1, "delay": 120}, 3),
        ({"A": 1, "B": 1, "C": 1}, None),
    ],
)
def test_the_periods_that_a_model_takes_to_settle(model, periods):
    assert small(model=model, periodic=True).problem.settling == periods


@few
@given(seeds, st.integers(0, 1), st.booleans())
def test_the_optimal_update_agrees_with_a_dense_solve(seed, degree, tiny_blocks):
    rng = np.random.default_rng(seed)
    plant = stable_plant(rng, degree, square_or_wide=False)
    N, n, m, p = plant.samples, plant.states, plant.inputs, plant.outputs
    Q, R, S = rng.random((N, p)) * (np.arange(N) % 3 > 0)[:, None], rng.random(m), rng.random(m)
    law = {"type": "optimal", "weights": {"error": Q, "input": R.tolist(), "change": S.tolist()}}
    u, e = signals(plant, rng)
    keys = {"law": law, "uncertainty": {"A": 0.3, "D": 0.6}, "periodic": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(matrices, "BLOCK_VALUES", 400 if tiny_blocks else 1 << 19)
        ours = next_input(experiment_of(plant, rng, **keys), u, e)

    X, G, x0, _ = cyclic(plant)
    W, traces = np.zeros((n, n)), np.zeros(N)
    for k in [*reversed(range(N))] * 100:
        traces[k] = np.trace(W)
        W = plant.C[k].T @ np.diag(Q[k]) @ plant.C[k] + plant.A[k].T @ W @ plant.A[k]
    on_x, on_u = np.repeat(0.03 * traces, n), np.repeat(0.12 * Q.sum(1), m) + np.tile(R, N)
    hessian = G.T * Q.ravel() @ G + X.T * on_x @ X + np.diag(on_u + np.tile(S, N))
    slope = G.T @ (Q * e).ravel() - X.T * on_x @ (X @ u.ravel() + x0) - on_u * u.ravel()
    assert_allclose((ours - u).ravel(), np.linalg.solve(hessian, slope), atol=1e-8)


@pytest.mark.parametrize("change", [1e-2, 1e-8])
@pytest.mark.parametrize(
    "keys",
    [
        {"model": {"num": [1, -1.5], "den": [1, -0.5, 0.1], "delay": 3}},
        {"model": {"num": [400], "den": [1, 0.05, 400], "continuous": True}},
        {"model": {"A": 0.9999, "B": 1, "C": 1}},
        {"model": {"A": 1, "B": 1, "C": 1}, "feedback": {"kp": 0.2, "ki": 1}},
    ],
)
def test_hard_plants_and_small_weights(keys, change):
    law = {"type": "optimal", "weights": {"change": change}}
    experiment = small(law=law, periodic=True, **keys)
    G, e = cyclic(experiment.problem.plant)[1], experiment.reference
    stacked = np.vstack([G, np.sqrt(change) * np.eye(50)])
    expected = np.linalg.lstsq(stacked, np.pad(e[:, 0], (0, 50)))[0]
    assert_allclose(next_input(experiment, 0 * e, e)[:, 0], expected, atol=1e-5 * expected.max())


@settings(max_examples=8)
@given(seeds)
def test_limits_hold_across_the_seam(seed):
    rng = np.random.default_rng(seed)
    plant = stable_plant(rng, 1, square_or_wide=False)
    N, m, p = plant.samples, plant.inputs, plant.outputs
    experiment = experiment_of(
        plant,
        rng,
        inputs=[{"name": f"u{j}", "min": -0.4, "max": 0.6, "max_rate": 3} for j in range(m)],
        outputs=[{"name": f"y{i}", "max": 0.2} for i in range(p)],
        law={"type": "optimal", "weights": {"change": 0.1}},
        periodic=True,
    )
    u, e = rng.uniform(-0.1, 0.1, (N, m)), experiment.reference
    new = cp.Variable((N, m))
    moved = cyclic(plant)[1] @ cp.vec(new - u, order="C")
    clearance = np.tile(constrained.CLEARANCE * experiment.problem.scales.outputs, N)
    limits = [new >= -0.4, new <= 0.6, cp.abs(new - np.roll(np.eye(N), 1, 0) @ new) <= 0.3]
    limits += [moved <= constrained.APPROACH * (0.2 - clearance)]
    cost = cp.sum_squares(e.ravel() - moved) + 0.1 * cp.sum_squares(new - u)
    cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    assert_allclose(next_input(experiment, u, e), new.value, atol=1e-4)


@few
@given(seeds, st.integers(1, 2))
def test_the_gain_and_gradient_laws_wrap(seed, lead):
    rng = np.random.default_rng(seed)
    plant = stable_plant(rng, 1)
    (u, e), G = signals(plant, rng), cyclic(plant)[1]
    Gamma = rng.standard_normal((plant.samples, plant.inputs, plant.outputs))
    L = block_diag(*Gamma) @ np.roll(np.eye(e.size), lead * plant.outputs, axis=1)
    for law, dense in (
        ({"type": "gain", "Gamma": Gamma, "lead": lead}, L),
        ({"type": "gradient", "step": 0.1}, 0.1 * G.T),
    ):
        learner = prepare(experiment_of(plant, rng, law=law, periodic=True).problem)[0]
        assert_allclose((learner.law.propose(u, e) - u).ravel(), dense @ e.ravel(), atol=1e-9)
        transposed = learner.trial_map().transposed(e).ravel()
        assert_allclose(transposed, e.ravel() - (G @ dense).T @ e.ravel(), atol=1e-9)


@pytest.mark.parametrize("samples", [50, 51])
def test_the_filter_is_a_butterworth_run_both_ways_over_many_periods(samples):
    law = {"type": "gain", "Gamma": 0.5, "filter": {"cutoff": 10, "order": 3}}
    u = np.random.default_rng(0).standard_normal((samples, 1))
    expected = signal.filtfilt(*signal.butter(3, 10, fs=100), np.tile(u, (9, 1)), axis=0)
    ours = next_input(small(law=law, samples=samples, periodic=True), u, 0 * u)
    assert_allclose(ours, expected[4 * samples : 5 * samples], atol=1e-12)


@few
@given(seeds)
def test_the_rate_limit_has_no_seam(seed):
    rng = np.random.default_rng(seed)
    channels = [Channel("u", min=-1, max=2, max_rate=rng.uniform(1, 100), safe=-1)]
    u = 3 * rng.standard_normal((60, 1))
    limited = limit_input(u, channels, 0.01, periodic=True)
    assert np.abs(limited - np.roll(limited, 1)).max() <= channels[0].max_rate * 0.01
    assert_array_equal(limit_input(limited, channels, 0.01, periodic=True), limited)
    turned = limit_input(np.roll(u, 17), channels, 0.01, periodic=True)
    assert_allclose(turned, np.roll(limited, 17), atol=1e-12)


@pytest.mark.parametrize(("Gamma", "verdict"), [(0.9, "pass"), (1.1, "refuse")])
def test_a_gain_is_judged_at_each_harmonic_and_not_at_each_step(Gamma, verdict):
    """At single steps the radius is 0.1 for both. The lag's gain is 2 at 0 Hz."""
    experiment = small(law={"type": "gain", "Gamma": Gamma}, periodic=True, **CLOSED)
    ours, L = setilc.check(experiment), Gamma * np.roll(np.eye(50), 1, axis=1)
    eigenvalues = np.linalg.eigvals(np.eye(50) - cyclic(experiment.problem.plant)[1] @ L)
    assert (ours.verdict, ours.spectral_radius) == (verdict, pytest.approx(abs(eigenvalues).max()))
    assert verdict == "pass" or message(ours, "diverges").startswith("At 0 Hz")


def test_frozen_channels_stay_frozen_up_to_the_last_step():
    model = {"A": 0.2, "B": [[1, "0.5*cos(2*pi*k/50)"]], "C": "2 + sin(2*pi*k/50)"}
    plan = validate(small(model=model, law={"type": "gain"}, periodic=True, **CLOSED).problem)
    u = plan.learner.wanted_input(np.zeros((50, 2)), np.ones((50, 1)), Averaging())
    learning, frozen = plan.transform.split(u)
    assert (plan.verdict.verdict, len(frozen)) == ("pass", 50)
    assert np.abs(frozen).max() < 1e-12 < 0.1 < np.abs(learning).min()


@pytest.mark.parametrize("law", ["optimal", "gain", "gradient"])
@pytest.mark.parametrize(("pole", "cause"), [(1, "integrator"), (1.2, "unstable")])
def test_a_model_with_no_steady_state_is_refused(law, pole, cause):
    model = {"A": pole, "B": 1, "C": 1}
    verdict = setilc.check(small(model=model, law={"type": law}, periodic=True))
    assert codes(verdict, "refuse") == ["no-steady-state"]
    assert cause in message(verdict, "no-steady-state")


def test_too_little_settling_is_a_warning():
    keys = {"model": {"A": 0.99, "B": 0.01, "C": 1}, "law": {"type": "optimal"}} | CLOSED
    assert codes(setilc.check(small(**keys, periodic={"settle": 2}))) == ["settling"]
    assert codes(setilc.check(small(**keys, periodic={"settle": 12}))) == []


@pytest.mark.parametrize("feedback", [None, {"kp": 0.2}])
def test_the_forecast_has_no_seam_and_knows_of_averaged_periods(feedback):
    def floor(**keys):
        keys |= {"reference": "cos(2*pi*k/50)", "feedback": feedback, "law": {"type": "optimal"}}
        return setilc.check(small(**keys)).forecast.floor_rms

    assert floor(periodic=True) < 1e-9
    one, nine = (floor(periodic={"average": n}, uncertainty={"v": 0.01}) for n in (1, 9))
    assert one / nine == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(("drive", "sight"), [(0, 0), (1, 0), (0, 1)])
@pytest.mark.parametrize("ripple", [0, 0.2])
def test_an_integrator_that_is_not_driven_or_not_seen_does_not_count(drive, sight, ripple):
    pole = 0.5 + ripple * np.sin(np.arange(50))[:, None, None]
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    A = turn @ (pole * np.diag([1, 0]) + np.diag([0, 1])) @ turn.T
    model = {"A": A if ripple else A[0], "B": turn @ [[1], [drive]], "C": [[1, sight]] @ turn.T}
    keys = {"law": {"type": "optimal"}, "periodic": True} | CLOSED
    ours, bare = (small(model=m, **keys) for m in (model, {"A": pole, "B": 1, "C": 1}))
    e = ours.reference
    assert_allclose(next_input(ours, 0 * e, e), next_input(bare, 0 * e, e), atol=1e-8)
    assert setilc.check(small(model=model, uncertainty={"A": 1e-3}, **keys)).verdict == "pass"
