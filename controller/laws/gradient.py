"""The gradient law: u⁺ = u + step · Gᵀ e."""

from controller.laws.law import TrialMap, error_map, filtered_map
from controller.spectrum import Operator, largest_gain, probe
from drivers.channels import Signal
from plant_sim.plant import Plant


def default_step(plant: Plant) -> float:
    """Return 1 / ‖G‖², half the step at which the law starts to diverge."""
    start = probe((plant.samples, plant.inputs))
    return largest_gain(plant.respond, plant.respond_transposed, start, steps=20) ** -2


class GradientLaw:
    def __init__(self, step: float, plant: Plant, reachable: Signal) -> None:
        self._step, self._plant, self._reachable = step, plant, reachable

    def propose(self, u: Signal, e: Signal) -> Signal:
        return u + self._correction(e)

    def trial_map(self, smooth: Operator | None) -> TrialMap:
        if smooth is None:
            return error_map(self._plant, self._correction, self._transposed, self._reachable)
        return filtered_map(self._plant, self._correction, self._transposed, smooth)

    def _correction(self, e: Signal) -> Signal:
        return self._step * self._plant.respond_transposed(e)

    def _transposed(self, u: Signal) -> Signal:
        return self._step * self._plant.respond(u)
