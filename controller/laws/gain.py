"""The paper's law (3): u⁺(k) = u(k) + Ξ(k) e(k) + Γ(k) e(k + lead)."""

import numpy as np

from controller.laws.law import LinearLaw
from controller.problem import Gain
from plant_sim.matrices import apply, during
from plant_sim.plant import Plant
from setilc_core.signals import Signal


class GainLaw(LinearLaw):
    """Where k + lead is past the end of the trial, that term is zero."""

    def __init__(self, gain: Gain, plant: Plant, reachable: Signal) -> None:
        super().__init__(plant, reachable)
        self._terms = [
            (during(matrix, slice(plant.samples - lead)), lead)
            for matrix, lead in ((gain.Xi, 0), (gain.Gamma, gain.lead))
            if matrix is not None
        ]

    def _correction(self, e: Signal) -> Signal:
        change = np.zeros((len(e), self._plant.inputs))
        for matrix, lead in self._terms:
            change[: len(e) - lead] += apply(matrix, e[lead:])
        return change

    def _transposed(self, u: Signal) -> Signal:
        e = np.zeros((len(u), self._plant.outputs))
        for matrix, lead in self._terms:
            e[lead:] += apply(matrix.mT, u[: len(u) - lead])
        return e
