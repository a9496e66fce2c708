"""The forms of model and the curves, against filters, loops and dense least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from controller.adapting.bands import Bands
from controller.adapting.curves import Curve, Curves, slack
from controller.adapting.evidence import Evidence
from controller.adapting.forms.choosing import choose
from controller.adapting.forms.curved import Curved
from controller.adapting.forms.delays import find_delays
from controller.adapting.forms.equation import _lagged_sums, fit_equation
from controller.adapting.forms.grid import Grid
from controller.adapting.forms.steps import KEPT, Step, Steps
from controller.adapting.noise import Noise
from tests.support.field import band, linear, mass, pair
from tests.support.plants import seeds

SIGMA = 1e-4


def steps_of(plant, inputs):
    """Return the steps from rest to each of the inputs."""
    rng, bands = np.random.default_rng(0), Bands(len(inputs[0]), False)

    def play(u):
        y = plant(u)
        return y, y + rng.normal(0, SIGMA, y.shape)

    still, rest = play(0 * inputs[0])
    scales = np.ones(rest.shape[1])
    steps = Steps(bands, Noise(bands, rest, 0 * rest, scales), scales)
    for u in inputs:
        smooth, y = play(u)
        seen = Evidence.of(bands, y - rest, np.zeros((2, *y.shape)), 2 * steps.noise)
        steps.add(Step.between([0 * u, u], [rest, y], [still, smooth], seen, scales))
    return steps


def relative(answer, true):
    return np.linalg.norm(answer - true) / np.linalg.norm(true)


@pytest.mark.parametrize("a", [[1, -0.5], [1, -1], [1, -2, 1], [1, -1.9, 0.9999]])
@pytest.mark.parametrize("samples", [97, 500])
def test_a_product_on_the_grid_is_a_filter_however_long_it_lasts(a, samples):
    u, grid = np.random.default_rng(1).standard_normal(samples), Grid(samples, False)
    gain = grid.delay(np.array(7.0)) / np.polyval(a[::-1], 1 / grid.z)
    expected = signal.lfilter(np.eye(8)[7], a, u)
    assert relative(grid.signal(gain * grid.spectrum(u)), expected) < 1e-5


@given(seeds, st.integers(1, 3), st.integers(2, 9), st.booleans())
def test_lagged_sums_are_those_of_the_dense_regression(seed, width, lags, periodic):
    signals = np.random.default_rng(seed).standard_normal((2, width, 30))

    def late(x, lag):
        return np.roll(x, lag, axis=1) * (periodic | (np.arange(30) >= lag))

    rows = np.hstack([np.vstack([late(x, lag) for lag in range(lags)]) for x in signals])
    assert_allclose(_lagged_sums(signals, lags, periodic), rows @ rows.T, atol=1e-9)


@given(seeds)
def test_slack_is_the_play_operator_sample_by_sample(seed):
    u, radii = np.random.default_rng(seed).standard_normal(70).cumsum(), np.array([0.1, 1, 30])
    state, expected = np.zeros(3), []
    for value in u:
        state = np.clip(state, value - radii, value + radii)
        expected.append(value - state)
    assert_allclose(slack(u, radii, False), expected, atol=1e-12)


@given(seeds)
def test_curves_are_undone_and_survive_being_stored(seed):
    rng, x = np.random.default_rng(seed), np.linspace(-2, 2, 9)
    rising = [rng.uniform(0.7, 2, 9).cumsum() / 2 for _ in range(2)]
    each = (
        Curve("input", 1, 0, x, rising[0], 0 * x),
        Curve("hysteresis", 1, 0, np.array([0.1, 0.5]), np.array([-0.2, -0.1]), np.zeros(2)),
        Curve("position", 0, 0, x, rng.standard_normal(9), 0 * x, lead=1.5),
        Curve("speed", 1, 0, x, rng.standard_normal(9), 0 * x, "friction", seen=(-1.0, 1.0)),
        Curve("output", 0, 0, x, rising[1], 0 * x),
    )
    curves, u, y = Curves(each), 2 * rng.standard_normal((50, 2)), 2 * rng.standard_normal((50, 1))
    stored = Curves.of(curves.arrays())
    assert_allclose(stored.input_for(curves.drive(u, y), y), u, atol=1e-4)
    assert_allclose(stored.output_for(curves.sensed(y)), y, atol=1e-12)
    assert [(c.words, c.seen) for c in stored] == [(c.words, c.seen) for c in curves]


def test_each_paths_dead_time_is_found_and_is_never_late():
    g, true = np.random.default_rng(2), np.array([[0, 700], [310, 90]])
    paths = [[linear([1], pair(0.05, 0.05), delay) for delay in row] for row in true]
    steps = steps_of(
        lambda u: np.column_stack([a(u[:, :1]) + b(u[:, 1:]) for a, b in paths]),
        [band(g, 3000, 0.002, 0.1, 2) for _ in range(2)],
    )
    early = true - find_delays(steps, Grid(3000, False))
    assert (early >= 0).all() and (early < 40).all()


def test_one_equation_holds_outputs_that_share_their_poles():
    g, modes = np.random.default_rng(3), [linear([1], pair(f, 0.01)) for f in (0.03, 0.07, 0.11)]
    into, out = g.standard_normal((3, 2, 1)), g.standard_normal((3, 5))

    def plant(u):
        return np.hstack([mode(u @ b) for mode, b in zip(modes, into, strict=True)]) @ out

    *known, new = (band(g, 1000, 0.005, 0.2, 2) for _ in range(3))
    fit = fit_equation(
        steps_of(plant, known), Grid(1000, False), np.zeros((5, 2), int), Curves(), g, 8
    )
    answer, *errors = fit.rig.respond(new)
    doubt = np.linalg.norm(errors) / 8**0.5
    assert relative(answer, plant(new)) < 1e-3
    assert doubt / 10 < np.linalg.norm(answer - plant(new)) < 2 * doubt


SERVO, W = linear([1], pair(0.02, 0.5), 1), 2 * np.pi * 0.02
CURVED = {
    None: SERVO,
    "input": lambda u: SERVO(u - np.clip(u, -0.2, 0.2)),
    "output": lambda u: np.tanh(SERVO(u)),
    "position": mass(lambda q, v, u: W * W * (u - q - 0.5 * q**3) - W * v),
    "speed": mass(lambda q, v, u: W * W * (u - q - 0.1 * np.tanh(v / 3e-3)) - W * v),
}


@pytest.mark.parametrize("kind", CURVED)
def test_the_right_kind_of_curve_is_found_and_holds_for_another_motion(kind):
    g, plant = np.random.default_rng(4), CURVED[kind]
    *known, new = (size * band(g, 800, 0.001, 0.02) for size in (0.5, 1, 1, 0.8))
    steps, curved = steps_of(plant, known), Curved(Grid(800, False), np.ones((1, 1), bool))
    for _ in range(2):
        rig = curved.fit(steps, np.zeros((1, 1), int), g, 2).rig
    assert kind in [curve.kind for curve in rig.curves] if kind else not rig.curves
    y = plant(new)
    z = rig.curves.sensed(y) - rig.curves.sensed(0 * y)
    assert relative(rig.mean(rig.curves.drive(new, y) - rig.curves.drive(0 * new, 0 * y)), z) < 0.01


def test_terms_are_chosen_only_where_they_explain_more_than_chance():
    rng = np.random.default_rng(5)
    columns = 30 * rng.standard_normal((200, 6))
    target = columns[:, 2:4] @ [0.5, -0.3] + rng.standard_normal(200)
    groups = list(np.arange(6).reshape(3, 2))
    assert choose(columns.T @ columns, target @ columns, groups, [0, 0, 1], {2}) == {1}


def test_the_kept_steps_are_the_largest_and_the_latest():
    u = band(np.random.default_rng(6), 100, 0.01, 0.1)
    steps = steps_of(SERVO, [size * u for size in 0.5 ** np.arange(20)])
    kept = [round(-np.log2(np.abs(step.du).max())) for step in steps]
    assert len(kept) == KEPT and kept == [0, 1, 2, 3, 16, 17, 18, 19]
