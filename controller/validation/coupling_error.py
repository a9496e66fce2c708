"""How the stated uncertainty reaches the coupling M(k)."""

import numpy as np

from controller.linear.coupling import find_coupling
from controller.problem import Problem
from plant_sim.matrices import Matrices, during, eye, join, norm
from plant_sim.plant import at_rest
from plant_sim.uncertainty import Structured, Term


def coupling_error(problem: Problem) -> Structured | None:
    """Return a set that holds every δM, or None if M is certain."""
    model = problem.model
    plant, degree = model.plant, find_coupling(model.plant).degree
    steps = problem.coupling.steps
    # A delay or a controller passes the learned signal on to the model `lag` steps later.
    lag = problem.coupling.degree - degree

    # M is the product of these, from left to right.
    factors: list[tuple[Term, int]] = [("D", 0)]
    if degree:
        factors = [("C", degree), *(("A", j) for j in range(degree - 1, 0, -1)), ("B", 0)]
    nominal, errors = [], {}
    for place, (name, shift) in enumerate(factors):
        window = slice(lag + shift, lag + shift + steps)
        nominal.append(during(getattr(plant, name), window))
        if name in model.uncertainty:
            cover = model.uncertainty[name].cover()
            errors[place] = Structured(during(cover.E, window), during(cover.F, window))
    if not errors:
        return None
    error = _product_error(nominal, errors)
    return Structured(error.E, error.F @ _entry(problem, steps))


def acts_early(problem: Problem) -> list[str]:
    """Return the uncertain matrices that could let the input act before the relative degree."""
    degree = find_coupling(problem.model.plant).degree
    suspects = "D" * (degree > 0) + "BC" * (degree > 1) + "A" * (degree > 2)
    return [name for name in suspects if name in problem.model.uncertainty]


def _product_error(nominal: list[Matrices], errors: dict[int, Structured]) -> Structured:
    p, m = nominal[0].shape[1], nominal[-1].shape[2]
    terms = []
    for place, error in errors.items():
        E, F = error.E, error.F
        for factor in reversed(nominal[:place]):
            E = factor @ E
        for factor in nominal[place + 1 :]:
            F = F @ factor
        terms.append(Structured(E, F))
    if len(terms) == 1:
        return terms[0]

    # Products of two or more perturbations are bounded by norms alone.
    none, one, more = np.ones(1), np.zeros(1), np.zeros(1)
    for place, factor in enumerate(nominal):
        size = norm(factor)
        radius = norm(errors[place].E) * norm(errors[place].F) if place in errors else 0.0
        more = more * (size + radius) + one * radius
        none, one = none * size, one * size + none * radius
    terms.append(Structured(more[:, None, None] * eye(p), eye(m)))

    # Side by side the terms form one E Σ F, which is tightest when each has ‖E‖ = ‖F‖.
    shares = [np.sqrt((norm(t.F) + 1e-300) / (norm(t.E) + 1e-300))[:, None, None] for t in terms]
    return Structured(
        join([term.E * share for term, share in zip(terms, shares, strict=True)], axis=2),
        join([term.F / share for term, share in zip(terms, shares, strict=True)], axis=1),
    )


def _entry(problem: Problem, steps: int) -> Matrices:
    """Return the first effect of the learned signal on the drive."""
    plant, drive = problem.plant, problem.loop.drive
    n = plant.states
    to_drive = at_rest(plant.samples, plant.A, plant.B, drive[:, :, :n], drive[:, :, n:])
    return during(find_coupling(to_drive).matrix, slice(steps))
