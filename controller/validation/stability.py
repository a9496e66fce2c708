"""Whether the model and its feedback loop are stable."""

import numpy as np

from controller.playing.periods import first_settling
from controller.problem import Problem
from controller.validation.conditions import spectral_radius
from controller.validation.verdict import Finding
from plant_sim.plant import Plant

STEPS_EXAMINED = 2000
MARGINAL = 1 + 1e-9
CLEARLY_UNSTABLE = 1.001
"""Rounding splits the repeated poles of integrators by less than this."""
ROUGHLY_SETTLED = 0.01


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


def check_steady_state(problem: Problem) -> list[Finding]:
    """A periodic motion is learned on its steady state, which the model must have, and reach."""
    if problem.setup.periodic is None:
        return []
    if problem.settling is None:
        cause = instability(problem) or (
            "The model has a mode that does not die out, as an integrator has. Close a loop around "
            "it, with `feedback:` or in the device, or learn a motion from rest without `periodic`."
        )
        message = f"A periodic motion needs a steady state, and this one never settles. {cause}"
        return [Finding("no-steady-state", "refuse", message)]
    played, needed = first_settling(problem), problem.periods_to_settle(ROUGHLY_SETTLED)
    if played >= needed:
        return []
    message = (
        f"A motion settles for {played} of the {needed} periods that the model takes to come "
        f"within {ROUGHLY_SETTLED:.0%} of its steady state. The law would learn the transient too, "
        "which the forecast leaves out. Raise `periodic.settle`."
    )
    return [Finding("settling", "warn", message)]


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
