"""What a law is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from controller.linear.spectrum import Operator
from plant_sim.frequency import Response
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal


@dataclass(frozen=True)
class TrialMap:
    """Takes one trial's distance from the limit to the next trial's, on the model."""

    forward: Operator
    transposed: Operator
    shape: tuple[int, int]
    of: Literal["error", "input"]


class Law(Protocol):
    def propose(self, u: Signal, e: Signal) -> Signal:
        """Return the next input, before any filter, averaging or limit."""

    def trial_map(self, smooth: Operator | None) -> TrialMap:
        """Return the whole-trial map, with the given filter."""

    def map_on(self, rig: Operator, smooth: Operator | None) -> Operator:
        """Return that map for a rig that answers a change of input with `rig`, and not with G."""

    def at_frequencies(self, angles: Array) -> tuple[Response, Response] | None:
        """Return K and L of u⁺ = K u + L e on a constant plant; None if the law varies with k."""


class LinearLaw(ABC):
    """u⁺ = u + L e."""

    def __init__(self, plant: Plant, reachable: Signal) -> None:
        self._plant, self._reachable = plant, reachable

    def propose(self, u: Signal, e: Signal) -> Signal:
        return u + self._correction(e)

    def trial_map(self, smooth: Operator | None) -> TrialMap:
        if smooth is None:
            return error_map(self._plant, self._correction, self._transposed, self._reachable)
        return filtered_map(self._plant, self._correction, self._transposed, smooth)

    def map_on(self, rig: Operator, smooth: Operator | None) -> Operator:
        if smooth is None:
            return lambda e: self._reachable * (e - rig(self._correction(self._reachable * e)))
        return lambda u: smooth(u - self._correction(rig(u)))

    def at_frequencies(self, angles: Array) -> tuple[Response, Response] | None:
        L = self._response(angles)
        return None if L is None else (np.eye(self._plant.inputs, dtype=complex)[None], L)

    @abstractmethod
    def _response(self, angles: Array) -> Response | None:
        """Return L at each frequency, or None if it varies with k."""

    @abstractmethod
    def _correction(self, e: Signal) -> Signal:
        """Return L e."""

    @abstractmethod
    def _transposed(self, u: Signal) -> Signal:
        """Return Lᵀ u."""


def error_map(plant: Plant, L: Operator, L_transposed: Operator, counted: Signal) -> TrialMap:
    """Return I - G L on the samples that are `counted`, for u⁺ = u + L e."""

    def forward(e: Signal) -> Signal:
        return counted * (e - plant.respond(L(counted * e)))

    def transposed(e: Signal) -> Signal:
        return counted * (e - L_transposed(plant.respond_transposed(counted * e)))

    return TrialMap(forward, transposed, (plant.samples, plant.outputs), "error")


def filtered_map(plant: Plant, L: Operator, L_transposed: Operator, smooth: Operator) -> TrialMap:
    """Return F (I - L G), for u⁺ = F (u + L e). The error alone is no state of such a law."""

    def transposed(u: Signal) -> Signal:
        u = smooth(u)
        return u - plant.respond_transposed(L_transposed(u))

    shape = (plant.samples, plant.inputs)
    return TrialMap(lambda u: smooth(u - L(plant.respond(u))), transposed, shape, "input")
