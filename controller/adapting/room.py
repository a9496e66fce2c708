"""How far a step may go: within the limits, and clear of them by what is still unknown."""

from functools import partial

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.cost import increments_transposed
from controller.adapting.descent import Limit
from controller.adapting.tune import T
from controller.laws.constrained import APPROACH, CLEARANCE, LUCK, NOISE_CLEARANCE
from controller.problem import Problem
from plant_sim.matrices import increments
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

SIDES = np.array([-1.0, 1.0])[:, None, None]


class Room:
    """Arrays with a first axis of two hold the way down and the way up, both counted positive."""

    def __init__(self, problem: Problem, learn: list[int], belief: Belief) -> None:
        self._problem, self._belief = problem, belief
        self._inputs, outputs = [problem.channels[j] for j in learn], problem.setup.outputs
        limits = np.array([values(outputs, "min"), values(outputs, "max")])[:, None]
        self._limited, noise = np.isfinite(limits).any(), belief.noise.deviation
        if not self._limited:
            return
        room = np.where(problem.reachable, SIDES * (limits - belief.y), np.inf)
        clearance = CLEARANCE * belief.scales + NOISE_CLEARANCE * noise
        clear = room - np.where(problem.reference == limits, 0, clearance)
        # Lifting a rig off a limit at which it rests would take a violent step.
        resting = np.minimum(np.abs(belief.first_y - limits), room) < 2 * clearance
        resting &= np.abs(belief.first_y[0] - limits) < 2 * clearance
        clear = np.where(resting, np.maximum(clear, 0), clear)
        self._planned = np.minimum(clear, APPROACH * clear)
        self._utmost = np.where(resting, np.inf, np.maximum(room - LUCK * noise, clearance / 10))

    def limits(self, step: Signal, steepest: Array, weight: Signal) -> list[Limit]:
        """Return the limits on a step of about this size."""
        u, rig, inputs = self._belief.u, self._belief.rig, self._inputs
        low, high = values(inputs, "min") - u, values(inputs, "max") - u
        limits = [Limit(lambda d: d, lambda d: d, low, high, steepest)]
        if np.isfinite(slew := values(inputs, "max_rate") * self._problem.setup.sample_time).any():
            rate = increments(u, values(inputs, "safe"), rig.periodic)
            forward = partial(increments, before=0, periodic=rig.periodic)
            back = partial(increments_transposed, periodic=rig.periodic)
            limits.append(Limit(forward, back, -slew - rate, slew - rate, 10 * steepest))
        if self._limited:
            wary = np.maximum(self._utmost - self._unknown(self.trusted(step) * step)[1], 0)
            down, up = np.minimum(self._planned, wary)
            stiffness = 10 * weight.max(axis=0).clip(
                1e-3 * (weight * self._belief.scales**2).max() / self._belief.scales**2
            )
            limits.append(Limit(rig.mean, lambda e: rig.transposed(e[None]), -down, up, stiffness))
        return limits

    def trusted(self, step: Signal) -> float:
        """Return the share of a step that the rig has earned, by answering as predicted."""
        belief = self._belief
        if not belief.reach.any():
            return 1.0
        growth = np.clip(T.g0 + 1 / max(belief.miss.max(), 1e-3), T.ming, T.grow)
        reach = belief.reach
        if self._problem.modelled:
            sizes = belief.input_scales
            reach = np.maximum(reach, sizes * (reach / sizes).max())
        return float(np.min(growth * reach / (np.abs(step).max(axis=0) + 1e-300), initial=1))

    def share(self, step: Signal) -> float:
        """Return the largest share of a step that is trusted, and safe at its worst."""
        share = self.trusted(step)
        if not self._limited:
            return share
        effect, unknown = self._unknown(step)
        worst = np.maximum(SIDES * effect + unknown, 1e-300)
        with np.errstate(over="ignore"):
            return min(share, float((self._utmost / worst).min()))

    def _unknown(self, step: Signal) -> tuple[Signal, Signal]:
        effect, *errors = self._belief.rig.respond(step)
        spread = np.sqrt(np.mean(np.square(errors), axis=0))
        # A rig that defies prediction may yet answer as its stated model does.
        either = (
            np.abs(effect)
            + 2 * np.abs(self._belief.rig.stated(step) - effect) * self._problem.modelled
        )
        return effect, LUCK * spread + self._belief.miss * either
