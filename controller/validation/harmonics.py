"""The trial-to-trial map frequency by frequency, where nothing varies with the step.

That is exact round a period, and holds for a trial that outlasts the plant's response.
"""

from dataclasses import dataclass

import numpy as np

from controller.laws.learner import Learner
from controller.laws.smoothing import filter_gain
from controller.validation.verdict import Finding
from controller.validation.whole_trial import STEADY
from plant_sim.frequency import Response, frequency_response, is_constant
from plant_sim.plant import Plant
from plant_sim.steady import persistence
from setilc_core.signals import Array

POINTS = 128
DIED_OUT = 0.05


@dataclass(frozen=True, eq=False)
class Harmonics:
    """u⁺ = K u + L e at each of `angles`, in radians per sample, and the model's G there."""

    angles: Array
    K: Response
    L: Response
    G: Response

    def radii(self, rig: Response) -> Array:
        """Return the factor per trial at each frequency, on a rig with this response."""
        step = self.K - self.L @ rig
        values = step[:, 0] if step.shape[1] == 1 else np.linalg.eigvals(step)
        return np.asarray(np.abs(values).max(axis=1))


def find_harmonics(learner: Learner) -> Harmonics | None:
    """Return None where frequencies do not tell how the law behaves."""
    problem, plant = learner.problem, learner.problem.plant
    if not is_constant(plant) or not (plant.periodic or persistence(plant) < DIED_OUT):
        return None
    angles = _angles(plant)
    if (law := learner.law.at_frequencies(angles)) is None:
        return None
    K, L = law
    if learner.settings.filter is not None:
        F = filter_gain(learner.settings.filter, angles, problem.setup.sample_time)[:, None, None]
        K, L = F * K, F * L
    return Harmonics(angles, K, L, frequency_response(plant, angles)[1][:, :, learner.learned])


def check_harmonics(learner: Learner, fix: str = "") -> tuple[float | None, list[Finding]]:
    """Return the spectral radius of a periodic motion's map, and a refusal if it is above 1."""
    if not learner.problem.periodic or (harmonics := find_harmonics(learner)) is None:
        return None, []
    radii = harmonics.radii(harmonics.G)
    radius = float(radii.max())
    if radius <= STEADY:
        return radius, []
    hertz = harmonics.angles[radii.argmax()] / (2 * np.pi * learner.problem.setup.sample_time)
    message = f"At {hertz:.4g} Hz the error grows by a factor of {radius:.4g} per trial. {fix}"
    return radius, [Finding("diverges", "refuse", message)]


def _angles(plant: Plant) -> Array:
    """Return frequencies on a linear and a logarithmic scale, and across every resonance."""
    poles = np.linalg.eigvals(plant.A[0])
    poles = poles[poles.imag > 0, None]
    resonant = np.angle(poles) + (1 - np.abs(poles)) * np.linspace(-2, 2, 9)
    first = 2 * np.pi / plant.samples
    spread = np.linspace(0, np.pi, POINTS + 1), np.geomspace(first / 2, np.pi, POINTS)
    angles = np.concatenate([*spread, resonant.ravel().clip(0, np.pi)])
    return np.unique(first * np.round(angles / first) if plant.periodic else angles)
