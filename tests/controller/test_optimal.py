import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import setilc
from controller.laws import constrained
from controller.laws.averaging import Averaging
from controller.laws.bounded.programme import Bounds, Programme
from controller.laws.quadratic import Cost
from controller.validation.validate import prepare
from plant_sim import matrices
from tests.support.plants import (
    by_sample,
    codes,
    experiment_of,
    lifted,
    message,
    random_plant,
    seeds,
    small,
)

OPTIMAL = {"type": "optimal"}


def proposal(experiment, u, e):
    return prepare(experiment.problem)[0].law.propose(u, e)


def variance_weights(plant, Q, bounds):
    """V's weights on ‖x(k)‖² and ‖u(k)‖², by the plain recursion."""
    var = {name: bound**2 / 3 for name, bound in bounds.items()}
    W, on_x, on_u = np.zeros((plant.states,) * 2), [], []
    for k in reversed(range(plant.samples)):
        on_x.insert(0, var["A"] * np.trace(W) + Q[k].sum() * var["C"])
        on_u.insert(0, var["B"] * np.trace(W) + Q[k].sum() * var["D"])
        W = plant.C[k].T @ np.diag(Q[k]) @ plant.C[k] + plant.A[k].T @ W @ plant.A[k]
    return np.repeat(on_x, plant.states), np.repeat(on_u, plant.inputs)


@given(seeds, st.integers(0, 1), st.booleans())
def test_the_update_agrees_with_a_dense_solve(seed, degree, tiny_blocks):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, degree, square_or_wide=False)
    N, m, p = plant.samples, plant.inputs, plant.outputs
    Q, R, S = rng.random((N, p)) * (np.arange(N) % 3 > 0)[:, None], rng.random(m), rng.random(m)
    bounds = dict(zip("ABCD", rng.random(4), strict=True))
    learn = np.sort(rng.permutation(m)[: rng.integers(1, m + 1)])
    weights = {"error": Q, "input": R.tolist(), "change": S.tolist()}
    law = {**OPTIMAL, "weights": weights, "learn": [f"u{j + 1}" for j in learn]}
    u, e = rng.standard_normal((N, m)), rng.standard_normal((N, p))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(matrices, "BLOCK_VALUES", 400 if tiny_blocks else 1 << 19)
        ours = proposal(experiment_of(plant, rng, law=law, uncertainty=bounds), u, e)

    X, G = lifted(plant)
    on_x, on_u = variance_weights(plant, Q, bounds)
    on_u, x, eye = on_u + np.tile(R, N), by_sample(plant, u)[0].ravel(), np.eye(N * m)
    terms = [(Q.ravel(), G, e.ravel()), (on_x, X, -x), (on_u, eye, -u.ravel())]
    terms.append((np.tile(S, N), eye, np.zeros(N * m)))
    free = np.isin(np.arange(N * m) % m, learn)
    matrix = np.vstack([np.sqrt(w)[:, None] * A[:, free] for w, A, _ in terms])
    expected = u.ravel().copy()
    expected[free] += np.linalg.lstsq(matrix, np.hstack([np.sqrt(w) * b for w, _, b in terms]))[0]
    assert_allclose(ours.ravel(), expected, atol=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        {"num": [1, -1.5], "den": [1, -0.5, 0.1]},
        {"num": [1, -1.5], "den": [1, -0.5]},
        {"num": [1], "den": [1, -1.05], "delay": 4},
        {"num": [400], "den": [1, 12, 400], "continuous": True},
    ],
)
@pytest.mark.parametrize("change", [1e-2, 1e-8])
def test_hard_plants_and_small_weights(model, change):
    experiment = small(model=model, samples=120, law={**OPTIMAL, "weights": {"change": change}})
    _, G = lifted(experiment.problem.plant)
    e = experiment.reference
    stacked = np.vstack([G, np.sqrt(change) * np.eye(120)])
    expected = np.linalg.lstsq(stacked, np.pad(e[:, 0], (0, 120)))[0]
    ours = proposal(experiment, 0 * e, e)[:, 0]
    assert_allclose(ours, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize(
    "changes",
    [{"model": {"A": 0.7, "B": 1, "C": 1, "delay": 2}}, {"feedback": {"kp": 0.3, "ki": 5}}],
)
def test_v_is_the_variance_that_the_emulator_shows(changes, here):
    from controller.laws.variance import variance_cost
    from drivers.rig import Motion
    from setilc.rigs import build_rig

    uncertainty = {"A": 0.01, "B": 0.02, "C": 0.01, "D": 0.02}
    experiment = small(samples=12, law=OPTIMAL, uncertainty=uncertainty, **changes)
    problem, u = experiment.problem, np.cos(np.arange(12.0))[:, None]
    z = np.hstack([problem.plant.trajectory(u)[:-1], u])
    V = variance_cost(problem.model, problem.loop, np.ones((1, 1)))
    rig = build_rig(experiment, "emulator")
    outputs = np.array([rig.play(Motion(trial, 0, u)).y for trial in range(400)])
    assert np.einsum("ki,kij,kj", z, V, z) == pytest.approx(outputs.var(axis=0).sum(), rel=0.1)


@settings(max_examples=15)
@given(seeds)
def test_the_constrained_update_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, square_or_wide=False)
    N, m, p = plant.samples, plant.inputs, plant.outputs
    experiment = experiment_of(
        plant,
        rng,
        inputs=[{"name": f"u{j}", "min": -0.4, "max": 0.6, "max_rate": 5} for j in range(m)],
        outputs=[{"name": f"y{i}", "min": -0.3, "max": 0.2} for i in range(p)],
        law={**OPTIMAL, "weights": {"input": 0.01, "change": 0.1}},
    )
    u, e = rng.uniform(-0.1, 0.1, (N, m)), experiment.reference
    _, G = lifted(plant)
    new = cp.Variable((N, m))
    moved = G @ cp.vec(new - u, order="C")
    clearance = np.tile(constrained.CLEARANCE * experiment.problem.scales.outputs, N)
    limits = [new >= -0.4, new <= 0.6, cp.abs(cp.diff(cp.vstack([np.zeros((1, m)), new]))) <= 0.5]
    limits += [moved <= constrained.APPROACH * (0.2 - clearance)]
    limits += [moved >= constrained.APPROACH * (clearance - 0.3)]
    squares = map(cp.sum_squares, (e.ravel() - moved, 0.1 * new, np.sqrt(0.1) * (new - u)))
    cp.Problem(cp.Minimize(sum(squares)), limits).solve(
        cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11
    )
    assert_allclose(proposal(experiment, u, e), new.value, atol=1e-4)


def test_limits_that_do_not_bind_change_no_bit_and_call_no_solver(here, monkeypatch):
    monkeypatch.delattr(constrained, "Programme")
    roomy = {
        "inputs": [{"name": "u", "max": 9, "max_rate": 1e3}],
        "outputs": [{"name": "y", "min": -9}],
    }
    assert_array_equal(setilc.run(small(law=OPTIMAL, **roomy)).u, setilc.run(small(law=OPTIMAL)).u)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_an_output_bound_holds_on_a_plant_that_is_stronger_than_its_model(here, unit):
    experiment = small(
        model={"A": 0.5, "B": 1, "C": unit},
        emulator={"plant": {"A": 0.5, "B": 1.15, "C": unit}},
        reference=f"{unit}*sin(0.1*k)",
        outputs=[{"name": "y", "max": 0.8 * unit}],
        law=OPTIMAL,
        trials=10,
    )
    assert 0.795 < setilc.run(experiment).y[-1].max() / unit < 0.8


def test_a_stronger_plant_keeps_a_bound_that_the_reference_keeps_too(here):
    experiment = small(
        emulator={"plant": {"A": 0.5, "B": 1.2, "C": 1}},
        outputs=[{"name": "y", "max": 1.1}],
        law=OPTIMAL,
        trials=8,
    )
    assert setilc.run(experiment).y.max() == pytest.approx(0.8 * 1.1 * 1.2, abs=0.01)


@pytest.mark.parametrize(("floor", "noise"), [(0, {}), (-1e-4, {}), (-0.01, {"v": 0.003})])
def test_a_rig_that_rests_at_a_limit_is_not_torn_away_from_it(floor, noise):
    keys = {
        "model": {"num": [1e4], "den": [1, 40, 600, 4000, 1e4], "continuous": True},
        "sample_time": 0.01,
        "samples": 201,
        "reference": "sin(pi*t/2)^2",
        "uncertainty": noise,
        "law": OPTIMAL,
    }
    free = setilc.check(small(**keys))
    limited = setilc.check(small(**keys, outputs=[{"name": "y", "min": floor}]))
    assert limited.verdict != "refuse"
    assert limited.forecast.peak_input == pytest.approx(free.forecast.peak_input, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_let_an_undershoot_creep_up_to_a_limit_near_rest(here, seed):
    experiment = small(
        model={"num": [-40, 400], "den": [1, 30, 400], "continuous": True},
        sample_time=0.01,
        samples=101,
        reference="sin(pi*t)^2",
        uncertainty={"v": 0.0035},
        outputs=[{"name": "y", "min": -0.012}],
        emulator={"seed": seed},
        law={**OPTIMAL, "averaging": False},
        trials=40,
    )
    assert setilc.run(experiment).y.min() > -0.008


@pytest.mark.parametrize("outputs", [{}, {"max": 0.5}])
def test_a_solver_that_stalls_is_not_taken_for_limits_that_cannot_be_met(
    here, monkeypatch, outputs
):
    monkeypatch.setattr(constrained.Programme, "solve", lambda *_: None)
    limits = {"inputs": [{"name": "u", "max": 0.4}], "outputs": [{"name": "y", **outputs}]}
    run = setilc.run(small(law=OPTIMAL, trials=4, **limits))
    assert run.rms_error[-1] < 0.7 * run.rms_error[0]
    assert run.u.max() <= 0.4
    assert run.y.max() <= outputs.get("max", np.inf)


def test_bounds_far_from_a_tiny_step_do_not_stall_the_solver():
    problem = small(law=OPTIMAL).problem
    N = problem.plant.samples
    cost = Cost(np.ones((1, 1)), np.ones((1, 1)), None)
    wanted, far = np.full((N, 1), 1e-12), np.full((N, 1), 10.0)
    bounds = Bounds((-far, wanted / 2), (-far, far), (-far, far))
    linear = np.hstack([np.zeros((N, 1)), 100 * wanted])
    assert_allclose(Programme(problem.plant, cost).solve(linear, bounds, wanted), wanted / 2, 1e-5)


def test_a_forecast_that_hardly_learns_is_a_warning():
    unstable = small(model={"num": [0.1], "den": [1, -1.1]}, samples=201, law=OPTIMAL)
    assert "needs `feedback:`" in message(setilc.check(unstable), "little-progress")


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("drive", {"inputs": [{"name": "drive", "min": -0.4, "max": 0.4}]}),
        ("drive", {"inputs": [{"name": "drive", "max_rate": 0.1}]}),
        ("lift", {"outputs": [{"name": "lift", "min": -5, "max": 100}], "reference": "1e3*k"}),
    ],
)
def test_a_reference_that_the_limits_put_out_of_reach_is_a_warning(name, changes):
    verdict = setilc.check(small(law=OPTIMAL, **changes))
    assert verdict.verdict == "warn"
    assert f"The limits of {name} keep" in message(verdict, "saturation")


def test_a_continuous_model_that_is_not_marked_so_gets_that_hint():
    experiment = small(model={"num": [3.2e6], "den": [1, 250, 4e5]}, samples=30, law=OPTIMAL)
    with pytest.raises(setilc.Refused, match="`continuous: true` missing"):
        setilc.Learner(experiment)


def test_an_infeasible_problem_names_the_limit():
    experiment = small(
        inputs=[{"name": "u", "min": -0.1, "max": 0.1}],
        outputs=[{"name": "lift", "unit": "m", "min": -5, "max": 1}],
        model={"A": 0.5, "B": 1, "C": 1, "v": "2*(k == 20)"},
        law=OPTIMAL,
    )
    assert "lift's max of 1 m" in message(setilc.check(experiment), "infeasible")


def test_default_weights_do_not_depend_on_units(here):
    def learned(inputs, outputs):
        B, C = np.array([[1, 0.3, 0.1], [0.2, 1, -1]]) / inputs, np.diag(outputs)
        model = {"A": [[0.8, 0.1], [0, 0.6]], "B": B, "C": C}
        reference = np.sin(0.2 * np.arange(50))[:, None] * [1, 0] * outputs
        return (
            setilc.run(small(model=model, reference=reference, law=OPTIMAL, trials=2)).u[1] / inputs
        )

    assert_allclose(learned([1e3, 1, 1e-4], [1e-6, 1e2]), learned([1, 1, 1], [1, 1]), atol=1e-7)


@pytest.mark.parametrize(("gain", "speed"), [(1.2, 1), (0.8, 1), (1, 1.2), (1, 0.8), (1.2, 0.8)])
def test_defaults_tolerate_a_model_that_is_a_fifth_off(here, gain, speed):
    plant = {
        "continuous": True,
        "num": [400 * gain * speed**2],
        "den": [1, 12 * speed, 400 * speed**2],
    }
    errors = setilc.run(setilc.load("servo", emulator={"plant": plant}, trials=40)).rms_error
    assert errors[15:].max() < 1e-3


def test_only_the_weighted_points_matter(here):
    law = {**OPTIMAL, "weights": {"error": "k == 20 or k == 40"}}
    e = setilc.run(small(law=law)).e[-1, :, 0]
    assert np.abs(e[[20, 40]]).max() < 1e-9 < 0.5 < abs(e[10])


def test_inputs_that_do_not_learn_keep_their_first_values(here):
    law = {**OPTIMAL, "learn": ["u1", "u2"], "filter": {"cutoff": 45}}
    experiment = setilc.load(
        "paper-example-1", law=law, trials=3, initial_input=[0, 0, "0.01*sin(3*k)"]
    )
    run = setilc.run(experiment)
    assert (run.verdict.learning_inputs, run.verdict.frozen_inputs) == (2, 1)
    assert_array_equal(run.u[2, :, 2], run.u[0, :, 2])


def test_fewer_inputs_than_outputs_gives_least_squares(here):
    model = {"A": 0, "B": 0, "C": [[0], [0]], "D": [[1], [1]]}
    experiment = small(model=model, reference=[1, 3], law={**OPTIMAL, "weights": {"error": 1}})
    assert codes(setilc.check(experiment)) == ["least-squares"]
    assert_allclose(setilc.run(experiment).u[-1], 2)


@pytest.mark.parametrize("example", ["paper-example-1", "paper-example-2"])
def test_the_papers_examples_reach_the_floor_in_a_few_trials(here, example):
    runs = [setilc.load(example, law=OPTIMAL, trials=50, emulator={"seed": s}) for s in (1, 2, 3)]
    errors = np.mean([setilc.run(experiment).rms_error for experiment in runs], axis=0)
    assert errors[3:8].mean() <= 0.016
    assert errors[30:].mean() <= 0.010


def test_the_double_mass_gives_the_published_error(here):
    norms = np.linalg.norm(setilc.run("double-mass").e, axis=(1, 2))
    assert norms[0] == pytest.approx(2.63337, abs=1e-5)
    assert norms[4] == pytest.approx(0.5615131022, abs=1e-10)


def test_the_gradient_law(here):
    experiment = small(law={"type": "gradient", "step": 0.1}, trials=2)
    run = setilc.run(experiment)
    assert_allclose(run.u[1], 0.1 * lifted(experiment.problem.plant)[1].T @ run.e[0], atol=1e-14)


@pytest.mark.parametrize("law", [{"type": "gain", "Gamma": 1}, OPTIMAL, {"type": "gradient"}])
def test_averaging_lowers_every_laws_floor(here, law):
    def floor(averaging):
        keys = {"samples": 500, "trials": 30, "emulator": {"noise": 0.01}}
        experiment = small(
            model={"A": 0, "B": 1, "C": 1}, law=law | {"averaging": averaging}, **keys
        )
        return setilc.run(experiment).rms_error[20:].mean()

    assert floor(False) == pytest.approx(0.0141, rel=0.05)
    assert floor(True) == pytest.approx(0.0102, rel=0.05)
    assert floor("auto") == pytest.approx(0.0102, rel=0.05)


def test_auto_takes_full_steps_again_when_the_error_rises():
    rng, state, counts, before = np.random.default_rng(0), Averaging(), [], None
    for repeating in [100, 10, 0, 0, 0, 0, 10]:
        e = repeating + rng.standard_normal((200, 1))
        state, before = state.after("auto", e, before), e
        counts.append(state.count)
    assert counts == [1, 1, 1, 2, 3, 4, 1]
