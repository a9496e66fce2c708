"""V: the error variance that the stated uncertainty is expected to cause, as a cost on x and u."""

import numpy as np

from controller.laws.riccati import Steps, round_a_period, sweep
from plant_sim.loop import Loop
from plant_sim.matrices import Matrices, blocks, diagonal, during, eye, zeros
from plant_sim.model import Model
from setilc_core.signals import Signal


def variance_cost(model: Model, loop: Loop, error_weight: Signal) -> Matrices | None:
    """Return V(k), whose sum of [x; u]ᵀ V [x; u] is the expected weighted squared error.

    δA x + δB u disturbs the next state, at the cost W(k+1), where W(k) = CᵀQC + AᵀW(k+1)A.
    δC x + δD u disturbs the output. The other kinds of uncertainty do not depend on the input.
    """
    if not any(name in model.uncertainty for name in "ABCD"):
        return None
    plant, own = loop.plant, model.plant.states
    n, width = plant.states, plant.states + plant.inputs
    cost = np.zeros((plant.samples, width, width))

    def lyapunov(block: slice) -> tuple[Steps, int]:
        Q, C = diagonal(plant.earlier(error_weight, block)), during(plant.C, block)
        return Steps(during(plant.A, block), C.mT @ Q @ C), block.stop - block.start

    cuts = list(blocks(plant.samples, 4 * width**2))
    last = round_a_period(map(lyapunov, cuts)) if plant.periodic else zeros(n, n)
    for block in reversed(cuts):
        Q, W = diagonal(plant.earlier(error_weight, block)), sweep(*lyapunov(block), last)
        last, W = W[:1], W[1:]
        arrivals = (np.arange(block.start, block.stop) + plant.delay) % plant.samples
        on_state = W[:, :own, :own]
        on_output = Q + loop.noise_gain.mT @ W @ loop.noise_gain
        for name, weight, signal in (
            ("A", on_state, eye(own, width)),
            ("B", on_state, loop.arrival),
            ("C", on_output, eye(own, width)),
            ("D", on_output, loop.arrival),
        ):
            if (term := model.uncertainty.get(name)) is not None:  # type: ignore[call-overload]
                cost[block] += signal.mT @ term.expected_cost(weight, arrivals) @ signal
    return cost
