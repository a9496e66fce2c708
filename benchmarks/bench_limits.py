"""Updates of the optimal law whose limits bind, against the same updates with no limits.

Each figure is for the six updates of one noisy run of 2,000 samples.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import setilc
from benchmarks import plants
from benchmarks.harness import Figure, best_time
from controller.laws.averaging import Averaging
from controller.laws.learner import Learner

SAMPLES, TRIALS = 2000, 6
SERVO = {
    "sample_time": 0.001,
    "samples": SAMPLES,
    "model": {"num": [400], "den": [1, 12, 400], "continuous": True},
    "reference": "min(1, max(0, 6*(t - 0.2))) - min(1, max(0, 4*(t - 1.1)))",
}
BOX = {"inputs": [{"name": f"u{j}", "min": -1, "max": 1} for j in range(3)]}
RUNS = {
    "the size of three inputs": (plants.keys(SAMPLES), BOX),
    "a servo's input": (SERVO, {"inputs": [{"name": "u", "min": -0.6, "max": 1.2}]}),
    "the rate of a servo's input": (SERVO, {"inputs": [{"name": "u", "max_rate": 8}]}),
    "a servo's output": (SERVO, {"outputs": [{"name": "y", "max": 0.9}]}),
}


def mean_update(keys):
    problem, rng = setilc.build(**keys).problem, np.random.default_rng(0)
    learner, u, seconds = Learner(problem, problem.law), problem.initial_input, []
    for _ in range(TRIALS):
        e = problem.reference - problem.plant.simulate(u)
        e += 1e-4 * rng.standard_normal(e.shape)
        update = partial(learner.wanted_input, u, e, Averaging())
        seconds.append(best_time(update, 4))
        u = update()
    return np.mean(seconds)


def measure() -> Iterator[Figure]:
    for what, (keys, limits) in RUNS.items():
        bound, plain = mean_update(keys | limits), mean_update(keys)
        name = f"An update with a limit on {what}, over one with none"
        yield Figure(
            name, bound / plain, detail=f"{bound * 1e3:.3g} ms against {plain * 1e3:.3g} ms"
        )
