"""How far a step may go: within the limits, and clear of them by what is still unknown."""

from functools import partial

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.damping import increments_transposed, rate_spectrum
from controller.adapting.descent import Limit
from controller.adapting.evidence import TINY
from controller.laws.constrained import APPROACH, CLEARANCE, LUCK, NOISE_CLEARANCE
from controller.problem import Problem
from plant_sim.matrices import increments
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

SIDES = np.array([-1.0, 1.0])[:, None, None]


class Room:
    """Arrays with a first axis of two hold the way down and the way up, both counted positive."""

    def __init__(self, problem: Problem, learn: list[int], belief: Belief) -> None:
        self._problem, self._learn, self._belief = problem, learn, belief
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

    def input_limits(self, step: Signal, curvature: Array, reach: Array | float) -> list[Limit]:
        """Return the inputs' limits, as they bear on a change of drive that is near this one.

        No input may depart from the first trial's by more than `reach`, either.
        """
        belief, periodic, inputs = self._belief, self._problem.periodic, self._inputs
        u, shaping = belief.u + belief.move(step)[0], belief.rig.curves.only("input")
        ends = (
            np.maximum(values(inputs, "min"), belief.first_u - reach),
            np.minimum(values(inputs, "max"), belief.first_u + reach),
        )
        low, high = (
            step + shaping.drive(end, belief.y) - shaping.drive(u, belief.y) for end in ends
        )
        steepest = curvature.max(axis=0)
        limits = [Limit(lambda d: d, lambda d: d, low, high, steepest, steepest[None])]
        if np.isfinite(slew := values(inputs, "max_rate") * self._problem.setup.sample_time).any():
            rate, stiffness = increments(u - step, values(inputs, "safe"), periodic), 30 * steepest
            forward = partial(increments, before=0, periodic=periodic)
            back = partial(increments_transposed, periodic=periodic)
            spectrum = stiffness * rate_spectrum(len(curvature))
            limits.append(Limit(forward, back, -slew - rate, slew - rate, stiffness, spectrum))
        return limits

    def output_limit(self, step: Signal, curvature: Array, weight: Signal) -> Limit:
        """Return the limit on the effect of a step of about this size."""
        rig, squares = self._belief.rig, self._belief.scales**2
        effect, worst = self._at_worst(step)
        unknown = (worst - effect).max(axis=1, keepdims=True)
        down, up = np.minimum(
            self._planned, np.maximum(self._utmost - unknown / 2, self._planned / 4)
        )
        stiffness = 10 * (weight * squares).max() / squares
        y, sensed = self._belief.smooth, rig.curves.sensed
        low, high = sensed(y - down) - sensed(y), sensed(y + up) - sensed(y)
        return Limit(
            rig.mean, lambda e: rig.transposed(e[None]), low, high, stiffness, 10 * curvature
        )

    def clear(self, step: Signal, planned: bool = False) -> float:
        """Return the largest share of a step that keeps the outputs clear, even at its worst.

        A step that was `planned` around the limits has its clearance already.
        """
        if not self._limited:
            return 1.0
        effect, worst = self._at_worst(step)
        with np.errstate(over="ignore"):
            shares = self._utmost / np.maximum(worst, TINY)
            if not planned:
                shares = np.minimum(shares, self._planned / np.maximum(effect, TINY))
        return float(np.clip(shares.min(), 0, 1))

    def _at_worst(self, step: Signal) -> tuple[Array, Array]:
        """Return how far a step should move the outputs each way, and how far it may."""
        belief = self._belief
        effect, *errors = belief.effects(step)
        effect, spread = SIDES * effect, np.sqrt(np.mean(np.square(errors), axis=0))
        # A rig that defies prediction may yet answer as its stated model does.
        stated = self._problem.plant.from_inputs(self._learn).respond(step)
        either = np.maximum(np.maximum(effect, SIDES * stated), 0)
        return effect, effect + LUCK * (spread + belief.record.miss * either)
