"""What a law is."""

from dataclasses import dataclass
from typing import Literal, Protocol

from controller.spectrum import Operator
from drivers.channels import Signal
from plant_sim.plant import Plant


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
