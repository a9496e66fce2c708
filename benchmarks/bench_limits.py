"""Updates of the optimal law whose limits bind, against release 1.0 and against a plain update.

Both releases get the same inputs and errors. "Cost" is the law's own, at today's answer over that
of release 1.0, less one: at or below zero, no accuracy is lost.
"""

from collections.abc import Iterator

import numpy as np

import setilc
from benchmarks import plants
from benchmarks.harness import Figure
from benchmarks.released import in_present, in_release
from controller.laws.weights import resolve_weights

SAMPLES, TRIALS, ROUNDS = 2000, 6, 3
SERVO = {
    "sample_time": 0.001,
    "samples": SAMPLES,
    "model": {"num": [400], "den": [1, 12, 400], "continuous": True},
    "reference": "min(1, max(0, 6*(t - 0.2))) - min(1, max(0, 4*(t - 1.1)))",
}
BOXED = plants.keys(SAMPLES, inputs=[{"name": f"u{j}", "min": -1, "max": 1} for j in range(3)])
RUNS = {
    "three inputs, size": BOXED,
    "servo, size": SERVO | {"inputs": [{"name": "u", "min": -0.6, "max": 1.2}]},
    "servo, rate": SERVO | {"inputs": [{"name": "u", "max_rate": 8}]},
    "servo, output": SERVO | {"outputs": [{"name": "y", "max": 0.9}]},
}


def updates(keys, trials):
    """Return the time that these trials' updates take in all, and the inputs that they give."""
    import time

    import setilc
    from controller.laws.averaging import Averaging
    from controller.laws.learner import Learner

    problem = setilc.build(**keys).problem
    learner, seconds, inputs = Learner(problem, problem.law), 0, []
    for u, e in trials:
        timings = []
        for _ in range(4):
            start = time.perf_counter()
            wanted = learner.wanted_input(u, e, Averaging())
            timings.append(time.perf_counter() - start)
        seconds += min(timings)
        inputs.append(wanted)
    return seconds, inputs


def noisy_run(keys):
    problem, rng = setilc.build(**keys).problem, np.random.default_rng(0)
    u, trials = problem.initial_input, []
    for _ in range(TRIALS):
        e = problem.reference - problem.plant.simulate(u)
        trials.append((u, e + 1e-4 * rng.standard_normal(e.shape)))
        u = updates(keys, trials[-1:])[1][0]
    return trials


def cost(keys, trials, inputs):
    problem = setilc.build(**keys).problem
    weights = resolve_weights(problem, problem.law.rule)
    return sum(
        (weights.error * (e - problem.plant.respond(new - u)) ** 2).sum()
        + (weights.change * (new - u) ** 2).sum()
        for (u, e), new in zip(trials, inputs, strict=True)
    )


def against_release(name, keys, trials, target=3):
    rounds = [
        [run(updates, keys, trials) for run in (in_present, in_release)] for _ in range(ROUNDS)
    ]
    ours, theirs = (min(each[side][0] for each in rounds) / len(trials) for side in (0, 1))
    loss = cost(keys, trials, rounds[0][0][1]) / cost(keys, trials, rounds[0][1][1]) - 1
    assert loss < 1e-6, f"{name}: the cost is higher by {loss:.1e}"
    detail = f"{ours * 1e3:.3g} ms against {theirs * 1e3:.3g} ms; cost {loss:+.0e}"
    return Figure(
        f"2,000 samples, {name}: speed over 1.0", theirs / ours, at_least=target, detail=detail
    )


def measure() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    u, e = rng.standard_normal((SAMPLES, 3)).clip(-1, 1), rng.standard_normal((SAMPLES, 2))
    yield against_release("update with limits that bind", BOXED, [(u, e)])
    bound, plain = (updates(keys, [(u, e)])[0] for keys in (BOXED, plants.keys(SAMPLES)))
    name = "2,000 samples, update with limits that bind: time over one without"
    yield Figure(name, bound / plain, detail=f"{bound * 1e3:.3g} ms against {plain * 1e3:.3g} ms")
    for label, keys in RUNS.items():
        yield against_release(f"{TRIALS} updates at a limit ({label})", keys, noisy_run(keys), None)
