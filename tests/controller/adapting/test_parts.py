"""The adapting law's mathematics, against dense matrices and cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal

from controller.adapting.bands import Bands
from controller.adapting.curves import Curves
from controller.adapting.descent import Limit, Quadratic, minimise, minimise_within
from controller.adapting.ensemble import Ensemble, Varying
from controller.adapting.forms.frame import Frame
from controller.adapting.forms.regression import Prior, Regression
from controller.adapting.learned import LearnedModel
from controller.adapting.noise import Noise
from controller.adapting.realising import realise
from tests.support.plants import lifted, random_plant, seeds


def convolution(response, periodic):
    return linalg.circulant(response) if periodic else np.tril(linalg.toeplitz(response))


@given(seeds, st.integers(2, 150), st.integers(6, 40), st.booleans())
def test_a_frames_columns_are_its_responses_to_the_signal(seed, samples, reach, periodic):
    rng, frame = np.random.default_rng(seed), Frame(samples, reach, periodic)
    heights, u = rng.standard_normal(frame.size), rng.standard_normal(samples)
    expected = convolution(frame.impulse(heights), periodic) @ u
    assert_allclose(frame.columns(u, np.arange(samples)) @ heights, expected, atol=1e-9)


@pytest.mark.parametrize("den", [[1, -1], [1, -1.9998, 0.99980001], [1, -1.97, 0.98]])
def test_a_few_hundred_bumps_hold_a_response_of_any_length(den):
    frame, response = (
        Frame.within(400, 4000, False),
        signal.lfilter([0, 1], den, np.eye(1, 4000)[0]),
    )
    bumps = frame.impulse(np.eye(frame.size)).T
    left = response - bumps @ np.linalg.lstsq(bumps, response)[0]
    assert frame.size <= 400
    assert np.linalg.norm(left) < 0.03 * np.linalg.norm(response)


@given(seeds)
def test_the_ensemble_and_its_transpose_are_the_dense_maps(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, square_or_wide=False)
    N, m, p = plant.samples, plant.inputs, plant.outputs
    responses, G = rng.standard_normal((3, p, 2 * m, N)), lifted(plant)[1]
    paths, (added, filters) = [plant.from_inputs([j]) for j in range(m)], np.split(responses, 2, 2)
    rig = Varying(Ensemble(added, False, Curves()), paths, added, filters)
    maps = np.zeros((3, N * p, N * m))
    for s, i, j in np.ndindex(3, p, m):
        added, filtered = (convolution(responses[s, i, k], False) for k in (j, m + j))
        maps[s, i::p, j::m] = added + filtered @ G[i::p, j::m]
    u, e = rng.standard_normal((N, m)), rng.standard_normal((3, N, p))
    assert_allclose(rig.respond(u).reshape(3, -1), maps @ u.ravel(), atol=1e-8)
    assert_allclose(rig.transposed(e).ravel(), e.ravel() @ np.vstack(maps), atol=1e-8)


@pytest.mark.parametrize("periodic", [False, True])
def test_whitening_makes_coloured_noise_white_and_commutes_with_a_plant(periodic):
    white, bands = np.random.default_rng(0).standard_normal((2000, 1)), Bands(2000, periodic)
    noise = 0.3 * signal.lfilter([1], [1, -0.95], white, axis=0)
    power = bands.power(noise)
    assert_allclose(bands.variance(power), (noise**2).mean(), rtol=0.02)
    plant = convolution(0.9 ** np.arange(2000), periodic)
    before, after = bands.whitened(np.hstack([noise, plant @ noise]), power[:, 0]).T
    assert 0.9 < before.std() < 1.15 and abs(np.corrcoef(before[1:], before[:-1])[0, 1]) < 0.1
    assert_allclose(plant @ before, after, atol=1e-8)


def test_a_regressions_doubt_covers_its_error():
    rng, frame = np.random.default_rng(1), Frame(200, 24, False)
    true, u = signal.lfilter([0, 0.2], [1, -1.6, 0.8], np.eye(1, 200)[0]), rng.standard_normal(200)
    columns = frame.columns(u, np.arange(200)) / 0.05
    fit = Regression(Prior.over([frame]), np.ones(len(frame.counts)))
    fit.information = columns.T @ columns
    fit.pull = (convolution(true, False) @ u / 0.05 + rng.standard_normal(200)) @ columns
    for _ in range(3):
        fit.fit()
    error = np.linalg.norm(frame.impulse(fit.mean) - true)
    doubt = np.linalg.norm(frame.impulse(fit.draw(rng.standard_normal((100, frame.size))))) / 10
    assert error < 0.1 * np.linalg.norm(true) and doubt / 3 < error < 1.5 * doubt


@pytest.mark.parametrize("kind", ["coloured", "coarse"])
def test_noise_is_found_from_quiet_trials(kind):
    rng, bands = np.random.default_rng(2), Bands(400, False)
    motion = np.sin(np.arange(400) / 60)[:, None]

    def read(y):
        if kind == "coarse":
            return 0.01 * 12**0.5 * np.round(y / 0.01 / 12**0.5)
        return (
            y
            + 0.01 * signal.lfilter([0.19**0.5], [1, -0.9], rng.normal(size=(500, 1)), axis=0)[100:]
        )

    noise = Noise(bands, read(0 * motion), 0 * motion, np.ones(1))
    for _ in range(20):
        noise.see_levels(y := read(motion))
        noise.update(bands.power(y - read(motion)) / 2, np.array([True]))
    assert 0.008 < noise.deviation[0] < 0.012


@pytest.mark.parametrize("bound", [np.inf, 0.8, 0.3])
def test_the_descent_finds_what_cvxpy_finds(bound):
    G = convolution(signal.lfilter([0, 0.1], [1, -1.5, 0.6], np.eye(1, 60)[0]), False)
    e, H = np.sin(np.arange(60) / 8)[:, None], G.T @ G + 1e-3 * np.eye(60)
    cost = Quadratic(
        float((e**2).sum()),
        G.T @ e,
        lambda x: H @ x,
        lambda added: lambda x: np.linalg.solve(H + (0.01 + np.mean(added)) * np.eye(60), x),
    )
    edge = np.full_like(e, bound)
    limit = Limit(lambda x: x, lambda x: x, -edge, edge, np.ones(1), np.ones((1, 1)))
    ours = np.clip(minimise_within(cost, [limit], minimise(cost)), -bound, bound)
    x = cp.Variable((60, 1))
    objective = cp.sum_squares(G @ x - e) + 1e-3 * cp.sum_squares(x)
    least = cp.Problem(cp.Minimize(objective), [cp.abs(x) <= min(bound, 1e3)]).solve("CLARABEL")
    x.value = ours
    assert least * (1 - 1e-6) <= objective.value < 1.01 * least


@pytest.mark.parametrize(
    ("num", "den", "delay"),
    [
        ([0.3], [1, -0.7], 0),
        ([0.02, 0.01], [1, -1.9, 0.96], 12),
        ([0.1], [1, -1], 2),
        ([2, 0], [1, -0.2], 0),
    ],
)
def test_a_response_is_realised_with_few_states(num, den, delay):
    z = np.exp(1j * np.geomspace(0.008, np.pi, 150) + 0.01)
    true = (np.polyval(num, z) / np.polyval(den, z) * z**-delay)[:, None, None]
    members = true * (1 + 0.01 * np.array([0, 1, -1, 1j, -1j]))[:, None, None, None]
    model = realise(LearnedModel("", *[np.zeros(0)] * 5, z, members), None)
    A, B, C, D = (model[name] for name in "ABCD")
    fitted = C @ np.linalg.solve(z[:, None, None] * np.eye(len(A)) - A, B[None]) + D
    assert_allclose(fitted, true, rtol=0.01)
    assert len(A) <= len(den) + delay


def test_the_descent_ends_when_only_rounding_is_left():
    for pull, bend, guess in np.random.default_rng(0).uniform(0.1, 10, (200, 3)):
        cost = Quadratic(
            pull**2 / bend,
            np.full((1, 1), pull),
            lambda x, bend=bend: bend * x,
            lambda _, guess=guess: lambda x: guess * x,
        )
        assert minimise(cost).item() == pytest.approx(pull / bend)
