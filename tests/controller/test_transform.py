import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import setilc
from controller.laws.gain import GainLaw
from controller.linear.coupling import find_coupling
from controller.problem import Gain
from controller.transform import build_transform, square_system
from tests.support.plants import by_sample, codes, message, random_plant, seeds, small

degrees = st.integers(0, 1)


def drawn(seed, degree):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, degree)
    if plant.inputs > plant.outputs:
        # The paper's first p columns are then singular at some steps.
        (plant.B if degree else plant.D)[::2, :, 0] = 0
    coupling = find_coupling(plant)
    M = coupling.matrix
    spare = np.eye(plant.inputs) - np.linalg.pinv(M) @ M
    L = 0.5 * np.linalg.pinv(M) + spare @ rng.standard_normal(M.mT.shape)
    return rng, plant, L, build_transform(M, L, coupling.steps)


@given(seeds, degrees)
def test_q_times_its_inverse_is_the_identity(seed, degree):
    _, plant, L, transform = drawn(seed, degree)
    identity = np.broadcast_to(np.eye(plant.inputs), transform.Q.shape)
    assert_allclose(transform.Q @ transform.inverse, identity, atol=1e-7)
    assert_allclose(transform.Q @ L, 0.5 * identity[:, :, : plant.outputs], atol=1e-7)


@given(seeds, degrees)
def test_frozen_channels_stay_and_the_square_system_gives_the_same_outputs(seed, degree):
    rng, plant, L, transform = drawn(seed, degree)
    law = GainLaw(Gain(Gamma=L) if degree else Gain(Xi=L), plant, np.ones((plant.samples, 1)))
    u = first = rng.standard_normal((plant.samples, plant.inputs))
    square = square_system(plant, transform, first)
    assert square.inputs == square.outputs
    for _ in range(4):
        u = law.propose(u, rng.standard_normal((plant.samples, plant.outputs)))
        learning, frozen = transform.split(u)
        assert_allclose(frozen, transform.split(first)[1], atol=1e-6)
        assert transform.drift(u, first) < 1e-9
        learning = np.pad(learning, ((0, degree), (0, 0)))
        assert_allclose(by_sample(square, learning)[1], by_sample(plant, u)[1], atol=1e-6)
    one_to_one = find_coupling(square).matrix
    assert_allclose(one_to_one, np.broadcast_to(np.eye(plant.outputs), one_to_one.shape), atol=1e-7)


def test_q_is_lemma_1_where_no_pivot_is_needed():
    D, Xi = np.array([[1, 0.5, 2.0]]), np.array([[0.2], [0.1], [0.05]])
    K = np.linalg.inv(D @ Xi)
    paper = np.block(
        [[D[:, :1], D[:, 1:]], [-Xi[1:] @ K @ D[:, :1], np.eye(2) - Xi[1:] @ K @ D[:, 1:]]]
    )
    assert_allclose(build_transform(D[None], Xi[None], 5).Q[0], paper)


WIDE = {"A": 0.2, "B": [[1, 1]], "C": 1}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"inputs": [{"name": "a", "max": 0.2}, {"name": "b"}]}, "the limits clipped"),
        ({"law": {"type": "gain", "Gamma": [0.3, 0.2], "Xi": [0.1, -0.1]}}, "its Xi"),
    ],
)
def test_a_run_says_when_its_frozen_channels_move(here, changes, cause):
    keys = {"model": WIDE, "law": {"type": "gain", "Gamma": [0.3, 0.2]}}
    assert "frozen-channels" not in [event.kind for event in setilc.run(small(**keys)).events]
    told = [e for e in setilc.run(small(**keys | changes)).events if e.kind == "frozen-channels"]
    assert len(told) == 1
    assert cause in told[0].message


def test_check_warns_of_a_xi_outside_gammas_range():
    inside = setilc.check(
        small(model=WIDE, law={"type": "gain", "Gamma": [0.4, 0.2], "Xi": [0.2, 0.1]})
    )
    outside = setilc.check(
        small(model=WIDE, law={"type": "gain", "Gamma": [0.4, 0.2], "Xi": [0.1, 0.1]})
    )
    assert "frozen-channels" not in codes(inside)
    assert "outside the range of Gamma" in message(outside, "frozen-channels")
    assert outside.spectral_radius == pytest.approx(0.4)
