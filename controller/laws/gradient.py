"""The gradient law: u⁺ = u + step · Gᵀ e."""

from controller.laws.law import LinearLaw
from controller.spectrum import largest_gain, probe
from plant_sim.plant import Plant
from setilc_core.signals import Signal


def default_step(plant: Plant) -> float:
    """Return 1 / ‖G‖², half the step at which the law starts to diverge."""
    start = probe((plant.samples, plant.inputs))
    return largest_gain(plant.respond, plant.respond_transposed, start, steps=20) ** -2


class GradientLaw(LinearLaw):
    def __init__(self, step: float, plant: Plant, reachable: Signal) -> None:
        super().__init__(plant, reachable)
        self._step = step

    def _correction(self, e: Signal) -> Signal:
        return self._step * self._plant.respond_transposed(e)

    def _transposed(self, u: Signal) -> Signal:
        return self._step * self._plant.respond(u)
