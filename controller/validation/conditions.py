"""The paper's conditions on a gain, step by step: rank, spectral radius and robustness."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.linear.coupling import row_rank
from controller.problem import Gain, Problem
from controller.validation.coupling_error import acts_early, coupling_error
from controller.validation.robust import passes_in_some_norm, tolerated_scale
from controller.validation.verdict import Finding, Verdict
from plant_sim.matrices import Matrices, during, eye
from setilc_core.signals import Array

ROUNDING = 1e-12


def error_contraction(coupling: Matrices, gain: Matrices) -> Matrices:
    """Return I - M(k) L(k), which maps one trial's error at step k to the next trial's."""
    return np.eye(coupling.shape[-2]) - coupling @ gain


def spectral_radius(matrix: Matrices) -> Array:
    radius: Array = np.abs(np.linalg.eigvals(matrix)).max(axis=1)
    return radius


def deciding_gain(problem: Problem, gain: Gain) -> Matrices | None:
    """Return L, the gain on the first error that u(k) can change.

    Returns None if the law looks further ahead than that. The trial-to-trial map is then not
    triangular, and no condition on single steps proves anything.
    """
    degree, plant = problem.coupling.degree, problem.plant
    if gain.Gamma is not None and gain.Gamma.any() and gain.lead > degree:
        return None
    matrix = gain.Xi if degree == 0 else gain.Gamma if gain.lead == degree else None
    if matrix is None:
        return np.zeros((1, plant.inputs, plant.outputs))
    return during(matrix, slice(problem.coupling.steps))


def check_gain(problem: Problem, gain: Gain, filtered: bool) -> Verdict:
    """With a filter the conditions neither prove nor disprove, so they never refuse."""
    M, L = problem.coupling.matrix, deciding_gain(problem, gain)
    if problem.periodic:
        return _check_periodic(problem)
    if L is None:
        return Verdict((_not_triangular(problem, gain),))
    N = error_contraction(M, L)
    radii = spectral_radius(N)
    radius, step = float(radii.max()), int(radii.argmax())
    p, m = M.shape[1:]
    # I - L M has the eigenvalues of I - M L, and m - p more that equal 1.
    input_radius = max(radius, 1.0) if m >= p + 1 else radius
    if m < p:
        input_radius = float(spectral_radius(error_contraction(L, M)).max())
    verdict = Verdict(spectral_radius=radius, worst_step=step, input_spectral_radius=input_radius)
    if radius >= 1 - ROUNDING:
        verdict = replace(verdict, findings=(_diverges(problem, gain, L, radius, step),))
    else:
        verdict = _check_robustness(problem, verdict, N, L)
    if not filtered:
        return verdict
    softened = [
        replace(f, severity="warn", message=f"Without its filter: {f.message}")
        if f.severity == "refuse"
        else f
        for f in verdict.findings
    ]
    return replace(verdict, findings=tuple(softened))


def largest_factor(problem: Problem, gain: Gain) -> float:
    """Return the factor on the coupling at which some step's spectral radius reaches 1."""
    L = deciding_gain(problem, gain)
    assert L is not None
    return 2 * _best_factor(np.linalg.eigvals(problem.coupling.matrix @ L))


def _best_factor(eigenvalues: NDArray[np.inexact[Any]]) -> float:
    return float((eigenvalues.real / np.abs(eigenvalues) ** 2).min())


def _check_periodic(problem: Problem) -> Verdict:
    """Round a period each sample acts on those before it too, so single steps prove nothing."""
    p, m = problem.coupling.matrix.shape[1:]
    return Verdict((_rank(problem),) if m < p else ())


def _rank(problem: Problem) -> Finding:
    ranks, p = row_rank(problem.coupling.matrix), problem.plant.outputs
    return Finding(
        "rank",
        "refuse",
        f"At step {ranks.argmin()} the coupling {_names(problem)[0]} has rank {ranks.min()}, but "
        f"there are {p} outputs, so no gain can track every reference. Add an input, drop an "
        "output, or use `type: optimal`, which gets as close as the inputs allow.",
    )


def _names(problem: Problem) -> tuple[str, str]:
    degree = problem.coupling.degree
    coupling = {0: "D", 1: "C·B", 2: "C·A·B"}.get(degree, f"C·A^{degree - 1}·B")
    return coupling, "Gamma" if degree else "Xi"


def _not_triangular(problem: Problem, gain: Gain) -> Finding:
    degree = problem.coupling.degree
    cause = (
        f"Gamma looks {gain.lead} samples ahead and the input acts after {degree}"
        if degree
        else "The model has feedthrough (D ≠ 0) and the law has a Gamma"
    )
    return Finding(
        "not-triangular",
        "warn",
        f"{cause}, so the trial-to-trial map is not triangular and the spectral radius at each "
        "step proves nothing. The verdict rests on the whole-trial map and the forecast.",
    )


def _diverges(problem: Problem, gain: Gain, L: Matrices, radius: float, step: int) -> Finding:
    M, degree = problem.coupling.matrix, problem.coupling.degree
    coupling, name = _names(problem)
    if row_rank(M).min() < M.shape[1]:
        return _rank(problem)
    if not L.any():
        fix = f"Gamma with `lead: {degree}`" if degree else "Xi"
        return Finding(
            "relative-degree",
            "refuse",
            f"The input first acts on the output after {degree} samples (the relative degree), "
            f"and this law has no gain on that error, so it cannot converge. Use {fix}.",
        )
    at_step = slice(step, step + 1)
    eigenvalues = np.linalg.eigvals(during(M, at_step) @ during(L, at_step))[0]
    if eigenvalues.real.min() > 0:
        fix = f"{name} is too large there: multiply it by about {_best_factor(eigenvalues):.2g}."
    else:
        fix = f"{name} pushes the error the wrong way there, or not at all: check its signs."
    return Finding(
        "spectral-radius",
        "refuse",
        f"At step {step} the spectral radius of I − {coupling}·{name} is {radius:.4g}, and it must "
        f"be below 1 for the error to shrink. {fix}",
    )


def _check_robustness(problem: Problem, verdict: Verdict, N: Matrices, L: Matrices) -> Verdict:
    margin, _ = tolerated_scale(N, eye(N.shape[1]), L)
    verdict = replace(verdict, robust_margin=margin or None)
    if not problem.model.uncertainty:
        return verdict
    coupling, name = _names(problem)
    if (error := coupling_error(problem)) is not None:
        robust, step = passes_in_some_norm(N, error.E, error.F @ L)
        if not robust:
            tolerated = f" It tolerates an error in {coupling} of up to {margin:.4g}." * (
                margin > 0
            )
            message = (
                f"At step {step} the stated uncertainty allows a {coupling} for which this gain "
                f"may make the error grow.{tolerated} Lower {name}, or state a smaller "
                "uncertainty if you know the rig better."
            )
            return replace(verdict, robust=False, findings=(Finding("robust", "refuse", message),))
    if early := acts_early(problem):
        message = (
            f"The uncertainty in {' and '.join(early)} lets the input act sooner than the model "
            "says, which the robust condition does not cover. Only the forecast accounts for it."
        )
        return replace(verdict, findings=(Finding("uncertain-degree", "warn", message),))
    return replace(verdict, robust=True)
