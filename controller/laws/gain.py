"""The paper's law (3): u⁺(k) = u(k) + Ξ(k) e(k) + Γ(k) e(k + lead)."""

import numpy as np

from controller.laws.law import LinearLaw
from controller.problem import Gain
from plant_sim.frequency import Response
from plant_sim.matrices import ahead, apply, during
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal


class GainLaw(LinearLaw):
    """Where k + lead is past the end, that term is zero; or, round a period, it wraps."""

    def __init__(self, gain: Gain, plant: Plant, reachable: Signal) -> None:
        super().__init__(plant, reachable)
        self._terms = [
            (matrix, lead, plant.samples if plant.periodic else plant.samples - lead)
            for matrix, lead in ((gain.Xi, 0), (gain.Gamma, gain.lead))
            if matrix is not None
        ]

    def _response(self, angles: Array) -> Response | None:
        if any(len(matrix) > 1 for matrix, _, _ in self._terms):
            return None
        z = np.exp(1j * angles)[:, None, None]
        return np.asarray(sum(matrix * z**lead for matrix, lead, _ in self._terms))

    def _correction(self, e: Signal) -> Signal:
        change = np.zeros((len(e), self._plant.inputs))
        for matrix, lead, steps in self._terms:
            change[:steps] += apply(during(matrix, slice(steps)), ahead(e, lead, steps))
        return change

    def _transposed(self, u: Signal) -> Signal:
        e = np.zeros((len(u), self._plant.outputs))
        for matrix, lead, steps in self._terms:
            term, lead = apply(during(matrix, slice(steps)).mT, u[:steps]), lead % len(u)
            e[lead:] += term[: len(u) - lead]
            e[: steps + lead - len(u)] += term[len(u) - lead :]
        return e
