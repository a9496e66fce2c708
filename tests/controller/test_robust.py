import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from scipy.stats import ortho_group

import setilc
from controller.validation.coupling_error import coupling_error
from controller.validation.robust import passes_in_some_norm, tolerated_scale
from tests.support.plants import codes, experiment_of, random_plant, seeds, small


def drawn(seed, steps=3):
    rng = np.random.default_rng(seed)
    p, a, b = rng.integers(1, 4, 3)
    N = rng.standard_normal((steps, p, p))
    N *= rng.uniform(0.1, 0.95, (steps, 1, 1)) / np.linalg.norm(N, 2, axis=(1, 2), keepdims=True)
    return rng, N, rng.standard_normal((steps, p, a)), rng.standard_normal((steps, b, p))


def sdp_slack(N, E, H):
    """The corrected LMI, linear in λ after a Schur complement."""
    p, a = E.shape
    lam, slack = cp.Variable(), cp.Variable()
    lmi = cp.bmat(
        [
            [np.eye(p) - lam * (H.T @ H), N.T, np.zeros((p, a))],
            [N, np.eye(p), E],
            [np.zeros((a, p)), E.T, lam * np.eye(a)],
        ]
    )
    cp.Problem(cp.Maximize(slack), [lmi >> slack * np.eye(2 * p + a)]).solve(cp.CLARABEL)
    return slack.value


@given(seeds)
def test_the_threshold_agrees_with_an_sdp_solver(seed):
    _, N, E, H = drawn(seed)
    scale, step = tolerated_scale(N, E, H)
    assert all(sdp_slack(N[k], 0.99 * scale * E[k], H[k]) > 0 for k in range(3))
    assert sdp_slack(N[step], 1.01 * scale * E[step], H[step]) < 0
    assert passes_in_some_norm(N, 0.99 * scale * E, H)[0]


@given(seeds)
def test_the_threshold_agrees_with_sampled_perturbations(seed):
    rng, N, E, H = drawn(seed)
    scale, _ = tolerated_scale(N, E, H)
    turns = ortho_group.rvs(3, 3000, random_state=rng)[:, None, : E.shape[2], : H.shape[1]]

    def worst(size):
        return np.linalg.norm(N - size * E @ turns @ H, 2, axis=(2, 3)).max()

    assert worst(0.999 * scale) < 1 < worst(1.3 * scale)


def test_the_search_finds_the_worst_of_many_steps():
    _, N, E, H = drawn(5, steps=700)
    each = [tolerated_scale(N[[k]], E[[k]], H[[k]])[0] for k in range(700)]
    assert tolerated_scale(N, E, H) == (pytest.approx(min(each)), np.argmin(each))


@given(seeds)
def test_what_passes_in_a_weighted_norm_dies_out_under_any_sequence(seed):
    rng = np.random.default_rng(seed)
    N = np.array([[[0.5, rng.uniform(1, 8)], [0, 0.4]]])
    E = H = np.eye(2)[None]
    assert tolerated_scale(N, E, H)[0] == 0
    size = max(s for s in np.geomspace(1e-4, 1, 20) if passes_in_some_norm(N, s * E, H)[0])
    error = np.eye(2)
    for turn in [*ortho_group.rvs(2, 100, random_state=rng), *[np.array([[0, 0], [1, 0]])] * 400]:
        error = (N[0] + size * turn) @ error
    assert np.abs(error).max() < 1e-3


@given(seeds)
def test_the_couplings_error_is_covered(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, degree=1)
    cover = coupling_error(experiment_of(plant, rng, uncertainty={"B": 0.3, "C": 0.2}).problem)
    B, C = plant.B[:-1], plant.C[1:]
    for _ in range(20):
        dB, dC = 0.3 * rng.choice([-1, 1], B.shape), 0.2 * rng.choice([-1, 1], C.shape)
        sigma = np.linalg.pinv(cover.E) @ ((C + dC) @ (B + dB) - C @ B) @ np.linalg.pinv(cover.F)
        assert np.linalg.norm(sigma, 2, axis=(1, 2)).max() <= 1 + 1e-9


@pytest.mark.parametrize(("bound", "robust"), [(0.99, True), (1.01, False)])
@pytest.mark.parametrize("delay", [0, 2])
def test_an_uncertain_b_is_refused_where_it_can_change_sign(bound, robust, delay):
    model = {"A": 0, "B": 1, "C": 1, "delay": delay}
    law = {"type": "gain", "Gamma": 0.5, "lead": 1 + delay}
    verdict = setilc.check(small(model=model, law=law, uncertainty={"B": bound}))
    assert verdict.robust is robust
    assert ("robust" in codes(verdict, "refuse")) is not robust


def test_example_2_with_uncertain_b_and_c_passes_in_a_weighted_norm():
    verdict = setilc.check(setilc.load("paper-example-2", uncertainty={"B": 1e-5, "C": 1e-5}))
    assert (verdict.robust, verdict.robust_margin, verdict.verdict) == (True, None, "pass")


def test_uncertain_feedthrough_is_not_called_robust():
    verdict = setilc.check(small(uncertainty={"D": 0.01}))
    assert verdict.robust is None
    assert "uncertain-degree" in codes(verdict, "warn")
