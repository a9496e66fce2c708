"""The gradient law: u⁺ = u + step · Gᵀ e."""

from controller.laws.law import LinearLaw
from controller.linear.spectrum import largest_gain, probe
from plant_sim.frequency import Response, adjoint, frequency_response
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal


def default_step(plant: Plant) -> float:
    """Return 1 / ‖G‖², half the step at which the law starts to diverge."""
    start = probe((plant.samples, plant.inputs))
    return largest_gain(plant.respond, plant.respond_transposed, start, steps=20) ** -2


class GradientLaw(LinearLaw):
    def __init__(self, step: float, plant: Plant, reachable: Signal) -> None:
        super().__init__(plant, reachable)
        self._step = step

    def _response(self, angles: Array) -> Response:
        return self._step * adjoint(frequency_response(self._plant, angles)[1])

    def _correction(self, e: Signal) -> Signal:
        return self._step * self._plant.respond_transposed(e)

    def _transposed(self, u: Signal) -> Signal:
        return self._step * self._plant.respond(u)
