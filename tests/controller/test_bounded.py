"""Updates whose limits bind. test_optimal.py compares small ones with cvxpy."""

from types import SimpleNamespace

import numpy as np
import piqp
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from controller.laws.averaging import Averaging
from controller.laws.bounded import active, general
from controller.validation.validate import prepare
from tests.support.plants import small

LIMITS = {
    "size": {"inputs": [{"name": "u", "min": -0.6, "max": 1.1}]},
    "rate": {"inputs": [{"name": "u", "max_rate": 6, "max": 1.2}]},
    "output": {"outputs": [{"name": "y", "max": 0.9}]},
}


def learner_for(kind, **changes):
    keys = {
        "model": {"num": [400], "den": [1, 12, 400], "continuous": True, "delay": 1},
        "samples": 151,
        "reference": "(t > 0.3)*(t < 1)",
        "law": {"type": "optimal"},
    }
    return prepare(small(**keys | LIMITS[kind] | changes).problem)[0]


def noisy_trials(learner, count):
    problem, rng, u = learner.problem, np.random.default_rng(1), learner.first_input
    for _ in range(count):
        e = problem.reference - problem.plant.simulate(u) + 1e-4 * rng.standard_normal(u.shape)
        wanted = learner.wanted_input(u, e, Averaging())
        yield u, e, wanted
        u = learner.limit(wanted)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("kind", LIMITS)
def test_guessing_alone_finds_what_piqp_does(kind, periodic, monkeypatch):
    learner = learner_for(kind, periodic=periodic)
    with monkeypatch.context() as patch:
        patch.delattr(general, "minimise")
        trials = list(noisy_trials(learner, 4))
    monkeypatch.setattr(active, "minimise", lambda *_: None)
    for u, e, wanted in trials:
        assert_allclose(wanted, learner.wanted_input(u, e, Averaging()), atol=1e-4)
        assert_array_equal(learner.limit(wanted), wanted)


@pytest.mark.parametrize("kind", LIMITS)
def test_an_update_depends_on_the_last_trial_alone(kind):
    *_, (u, e, wanted) = noisy_trials(learner_for(kind), 4)
    assert_array_equal(learner_for(kind).wanted_input(u, e, Averaging()), wanted)


def test_a_long_delay_in_a_loop_is_left_to_piqp():
    model, feedback = {"A": 0.9, "B": 0.1, "C": 1, "delay": 70}, {"kp": 1e-9}
    learner = learner_for("size", model=model, feedback=feedback, reference=4)
    ((_, _, wanted),) = noisy_trials(learner, 1)
    assert_allclose(wanted[:70], learner.problem.channels[0].max, atol=1e-6)


@pytest.mark.parametrize(
    "status", ["MAX_ITER_REACHED", "NUMERICS", "PRIMAL_INFEASIBLE", "DUAL_INFEASIBLE", "UNSOLVED"]
)
def test_only_a_solved_programme_is_an_answer(status, monkeypatch):
    class Unfinished:
        """It stops at a point that breaks no limit, and is no minimum either."""

        settings = SimpleNamespace()

        def setup(self, hessian, slope, *_):
            self.result = SimpleNamespace(x=0 * slope, info=SimpleNamespace(primal_res=0.0))

        def solve(self):
            return getattr(piqp, f"PIQP_{status}")

    monkeypatch.setattr(active, "minimise", lambda *_: None)
    monkeypatch.setattr(piqp, "SparseSolver", Unfinished)
    learner = learner_for("size")
    ((u, e, wanted),) = noisy_trials(learner, 1)
    assert_array_equal(wanted, learner.law.without_limits(u, e))
