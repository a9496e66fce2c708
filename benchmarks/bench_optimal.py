"""The optimal law against the dense lifted method, and against a bare gain update.

The dense method forms G, factors GᵀQG + S by Cholesky, and solves with that at each trial. It has
no term for stated uncertainty, which costs the optimal law a third pass through the states. Design
includes finding the default weights.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

import setilc
from benchmarks import plants
from benchmarks.harness import Figure, best_time
from benchmarks.processes import cost_of
from controller.laws.averaging import Averaging
from controller.laws.learner import Learner
from controller.laws.weights import resolve_weights

CASES = (("", {}), (", with uncertainty", plants.UNCERTAINTY))


def lifted(plant):
    N, m, p = plant.samples, plant.inputs, plant.outputs
    G, reach = np.zeros((N * p, N * m)), np.zeros((plant.states, N * m))
    for k in range(N):
        G[k * p : (k + 1) * p] = plant.C[k] @ reach
        G[k * p : (k + 1) * p, k * m : (k + 1) * m] = plant.D[k]
        reach = plant.A[k] @ reach
        # Subnormal numbers would slow the baseline down unfairly.
        reach[np.abs(reach) < 1e-100] = 0
        reach[:, k * m : (k + 1) * m] = plant.B[k]
    return G


def dense_design(problem, weights):
    root = np.tile(np.sqrt(weights.error[0]), problem.plant.samples)
    G = root[:, None] * lifted(problem.plant)
    hessian = G.T @ G
    hessian[np.diag_indices_from(hessian)] += np.tile(weights.change, problem.plant.samples)
    factor = cho_factor(hessian, overwrite_a=True, check_finite=False)

    def update(u, e):
        return u + cho_solve(factor, G.T @ (root * e.ravel()), check_finite=False).reshape(u.shape)

    return update


def design(problem):
    # A fresh copy, so that nothing is left in its caches.
    problem = replace(problem, model=replace(problem.model, plant=replace(problem.model.plant)))
    learner = Learner(problem, problem.law)
    return lambda u, e: learner.wanted_input(u, e, Averaging())


def problem_and_signals(samples, uncertainty):
    rng = np.random.default_rng(0)
    problem = setilc.build(**plants.keys(samples, uncertainty=uncertainty)).problem
    return problem, rng.standard_normal((samples, 3)), rng.standard_normal((samples, 2))


def first_update(designer, problem, u, e):
    return designer(problem)(u, e)


def against_dense() -> Iterator[Figure]:
    problem, u, e = problem_and_signals(2000, {})
    dense = partial(dense_design, weights=resolve_weights(problem, problem.law.rule))
    solve = dense(problem)
    assert np.allclose(design(problem)(u, e), solve(u, e), atol=1e-6)
    dense_first = best_time(partial(first_update, dense, problem, u, e), 2)
    dense_later = best_time(partial(solve, u, e), 10)
    for label, uncertainty in CASES:
        problem, u, e = problem_and_signals(2000, uncertainty)
        first = best_time(partial(first_update, design, problem, u, e), 10)
        later = best_time(partial(design(problem), u, e), 200)
        for what, ours, theirs, target in (
            ("design and one update", first, dense_first, 100),
            ("later update", later, dense_later, 50),
        ):
            name = f"2,000 samples, {what}{label}: speed over the dense method"
            detail = f"{ours * 1e3:.3g} ms against {theirs * 1e3:.4g} ms"
            yield Figure(name, theirs / ours, at_least=target, detail=detail)


def gain_update(gain, u, e):
    return u + np.einsum("kij,kj->ki", gain, e)


def against_gain() -> Iterator[Figure]:
    gain = np.random.default_rng(0).standard_normal((100_000, 3, 2))
    for label, uncertainty in CASES:
        problem, u, e = problem_and_signals(100_000, uncertainty)
        ours = best_time(partial(design(problem), u, e), 30)
        bare = best_time(partial(gain_update, gain, u, e), 30)
        name = f"100,000 samples, update{label}: time over one `einsum` with a gain"
        detail = f"{ours * 1e3:.3g} ms against {bare * 1e3:.3g} ms"
        yield Figure(name, ours / bare, at_most=25 if uncertainty else 18, detail=detail)


def measure() -> Iterator[Figure]:
    seconds, peak = cost_of("-m", __name__)
    name = "1,000,000 samples, load, design and one update, with uncertainty: peak memory"
    yield Figure(name, peak / 1e9, "GB", at_most=3, detail=f"in {seconds:.0f} s")
    yield from against_dense()
    yield from against_gain()


if __name__ == "__main__":
    first_update(design, *problem_and_signals(1_000_000, plants.UNCERTAINTY))
