"""Random plants, and the slow, plain mathematics that the product is compared with."""

import numpy as np
from hypothesis import strategies as st

import setilc
from plant_sim.plant import Plant

seeds = st.integers(0, 2**32 - 1)

LAG = {"A": 0.5, "B": 1, "C": 1}
"""First order, with relative degree one."""


def small(**changes):
    keys = {
        "name": "small",
        "sample_time": 0.01,
        "samples": 50,
        "trials": 6,
        "model": LAG,
        "reference": ["sin(0.1*k)"],
        "law": {"type": "gain", "Gamma": 0.5},
    }
    return setilc.build(**keys | changes)


def random_plant(rng, degree=0, samples=None, square_or_wide=True):
    """Return a time-varying plant, with no feedthrough if `degree` is 1."""
    N, p = samples or int(rng.integers(3, 14)), int(rng.integers(1, 4))
    m = p + int(rng.integers(0, 3)) if square_or_wide else int(rng.integers(1, 4))
    n = p + int(rng.integers(0, 3))

    def draw(*shape):
        return rng.standard_normal((N, *shape))

    D = draw(p, m) if degree == 0 else np.zeros((1, p, m))
    A = 0.6 * draw(n, n) / np.sqrt(n)
    return Plant(N, A, draw(n, m), draw(p, n), D, draw(n), draw(p), rng.standard_normal(n))


def experiment_of(plant, rng, **changes):
    model = {name: getattr(plant, name) for name in ("A", "B", "C", "D", "w", "v", "x0")}
    reference = rng.standard_normal((plant.samples, plant.outputs))
    keys = {"sample_time": 0.1, "samples": plant.samples, "model": model, "reference": reference}
    return setilc.build(**keys | changes)


def at(term, k):
    return term[k if len(term) > 1 else 0]


def by_sample(plant, u):
    """Return x and y, one step at a time."""
    x, states, outputs = plant.x0, [], []
    for k in range(plant.samples):
        states.append(x)
        outputs.append(at(plant.C, k) @ x + at(plant.D, k) @ u[k])
        x = at(plant.A, k) @ x + at(plant.B, k) @ u[k] + at(plant.w, k)
    late = np.roll(outputs, plant.delay, axis=0)
    late[: 0 if plant.periodic else plant.delay] = 0
    return np.array(states), late + plant.v


def lifted(plant):
    """Return the dense maps from the input to the states and to the outputs."""
    shape = (plant.samples, plant.inputs)
    x0, y0 = by_sample(plant, np.zeros(shape))
    answers = [by_sample(plant, unit.reshape(shape)) for unit in np.eye(shape[0] * shape[1])]
    X = np.array([(x - x0).ravel() for x, _ in answers]).T
    return X, np.array([(y - y0).ravel() for _, y in answers]).T


def codes(verdict, severity=None):
    return [f.code for f in verdict.findings if severity in (None, f.severity)]


def message(verdict, code):
    return next(f.message for f in verdict.findings if f.code == code)
