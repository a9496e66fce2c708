"""Whether the model and its feedback loop are stable."""

import numpy as np

from controller.problem import Problem
from controller.validation.conditions import spectral_radius
from controller.validation.verdict import Finding
from plant_sim.plant import Plant

STEPS_EXAMINED = 2000
MARGINAL = 1 + 1e-9
CLEARLY_UNSTABLE = 1.001
"""Rounding splits the repeated poles of integrators by less than this."""


def check_feedback(closed: Plant) -> list[Finding]:
    stride = max(1, len(closed.A) // STEPS_EXAMINED)
    radii = spectral_radius(closed.A[::stride])
    if radii.max() < MARGINAL:
        # Poles frozen at each step do not settle the matter for a varying loop.
        if len(closed.A) == 1 or not _keeps_growing(closed):
            return []
        cause = "its free response keeps growing"
    else:
        where = f" at step {radii.argmax() * stride}" * (len(closed.A) > 1)
        cause = f"it has a pole of magnitude {radii.max():.5g}{where}"
    message = (
        f"The feedback loop is unstable: with its one-sample delay {cause}. Learning cannot "
        "repair that. Retune `feedback`: check its sign, lower its gains, or sample faster."
    )
    return [Finding("unstable-feedback", "refuse", message)]


def instability(problem: Problem) -> str | None:
    """Say so if the model is unstable, which is then the likeliest cause of growth."""
    A = problem.plant.A
    if len(A) > 1 or not A.size or (radius := spectral_radius(A)[0]) < CLEARLY_UNSTABLE:
        return None
    return (
        f"The model is unstable, with a pole of magnitude {radius:.4g}. Is `continuous: true` "
        "missing? If the rig is unstable too, stabilise it with `feedback:`."
    )


def _keeps_growing(closed: Plant) -> bool:
    start = np.random.default_rng(0).standard_normal(closed.states)
    sizes = np.abs(closed.recursion.forward(np.zeros((1, closed.states)), start)).max(axis=1)
    half = len(sizes) // 2
    return not sizes[half:].max() <= 10 * sizes[:half].max()
