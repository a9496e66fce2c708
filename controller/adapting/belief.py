"""What the trials so far say of the rig: how it answers, where it stands, and how surely.

Trial j is y = G u + d + noise, where d is all else that repeats. Inputs and outputs are averaged
with the same weights into ū and ȳ, so d drops out of y - ȳ = G (u - ū) + noise.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from controller.adapting.bands import Bands
from controller.adapting.correction import Correction
from controller.adapting.ensemble import Ensemble, impulse_response, padded
from controller.adapting.evidence import Evidence, Record
from controller.adapting.noise import Noise
from controller.adapting.scrutiny import best_match
from controller.linear.spectrum import length
from controller.problem import Problem
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

ERRORS, LONG, ERRORS_IF_LONG = 8, 10_000, 3
"""Each error in the ensemble costs a convolution, so a long trial makes do with fewer."""
FOLLOWS = 0.95
"""An output that correlates this well with an input was moved by it."""
RIPPLE = 6.0
"""A band of the input is ripple if its effect has at most this many times the noise's power."""
SCATTER = 1.3
"""A miss of up to this many times the noise's power is no sign that d has moved."""


class Belief:
    """It knows the inputs that learn, and no others."""

    def __init__(self, problem: Problem, learn: list[int], u: Signal, y: Signal) -> None:
        """`u` is the first trial's whole input."""
        whole, self._problem = problem.plant, problem
        self._paths = [whole.from_inputs([j]) for j in learn if problem.modelled]
        self.u, self.y = self.first_u, self.first_y = u[:, learn], y
        self.spread = 1.0
        """The variance of ȳ, as a share of one trial's."""
        self.scales, self.input_scales = problem.scales.outputs, problem.scales.inputs[learn]
        self.record = Record(len(learn), y.shape[1], problem.modelled)
        self.bands = Bands(len(y), problem.periodic)
        reference = problem.reference
        self._idle = np.ptp(reference, axis=0) <= 1e-12 * np.abs(reference).max(axis=0)
        sizes = np.where(self._idle & (not problem.modelled), np.abs(reference[0]), self.scales)
        self.noise = Noise(self.bands, y, whole.simulate(u), sizes)
        self._stated = impulse_response(whole)[:, learn]
        self._corrections = [
            Correction(problem, self.bands, self._stated[i], i, self.input_scales)
            for i in range(y.shape[1])
        ]
        size = padded(len(y), problem.periodic)
        motion = fft.rfft((problem.reference - y) / self.scales, size, axis=0)
        self.motion = (np.abs(motion) ** 2).sum(axis=1)
        """The power, by frequency, of what the outputs have to do."""
        self._vagueness = np.inf
        self.revision = 0
        if not (problem.modelled or problem.periodic) and problem.setup.feedback is None:
            self._take_first(self.u - values(problem.channels, "safe")[learn], y - y[0])
        self._renew()

    def take(self, u: Signal, y: Signal, stay: bool = False) -> None:
        """Take a trial, or the start of one. With `stay`, the next step is not taken from it."""
        du, measured = u - self.u, len(y)
        predicted = self.rig.respond(du)
        dy = np.vstack([y - self.y[:measured], predicted[0, measured:]])
        self.noise.see_levels(y)
        seen = Evidence.of(self.bands, dy, predicted, self.noise.power)
        if measured == len(u) and seen.doubt.any():
            self.noise.update(seen.miss / (1 + self.spread), seen.quiet)
        seen = replace(seen, noise=self.noise.power * (1 + self.spread))
        self.record.take(du, length(dy / self.scales), seen)
        # A probe that moved nothing tells much too.
        if du.any() and (telling := seen.telling | (stay and not self._paths)).any():
            stated = self.rig.stated(du)
            for i in np.flatnonzero(telling).tolist():
                self._corrections[i].take(du, stated[i].T, dy[:, i], measured, seen.output(i))
            self._renew()
        if not stay:
            self.spread = self._weight(seen)
            self.u, self.y = self.u + self.spread * du, self.y + self.spread * dy

    def calm(self) -> None:
        """Take out of ū the ripple that a fixed law has made of noise."""
        learned, bands = self.u - self.first_u, self.bands
        # It also leaves the last samples alone, as they reach no output, and so ends with a jump.
        last = len(learned) - 1 - self._problem.unreachable
        learned[last:] = learned[last]
        effects = (self.rig.mean(learned * one) for one in np.eye(learned.shape[1]))
        above = np.column_stack([(bands.power(y) / self.noise.power).max(axis=1) for y in effects])
        ripple = bands.filtered(
            learned, 1.0 * np.logical_and.accumulate(above[::-1] < RIPPLE)[::-1]
        )
        change = self.first_u + learned - ripple - self.u
        self.u, self.y = self.u + change, self.y + self.rig.mean(change)

    def loosen(self) -> None:
        """The rig has changed, so what was learned is now only a guess."""
        for correction in self._corrections:
            correction.loosen()
        self._vagueness = np.inf
        self._renew()

    def _take_first(self, du: Signal, dy: Signal) -> None:
        """Take the first trial as a step from rest, for each output that plainly follows an input.

        No later step shows the slow response as well as this, the whole motion, does.
        """
        moved = self.bands.power(dy)
        seen = Evidence(self.bands, moved, moved, 0 * moved, 0 * moved, 2 * self.noise.power)
        for i, correction in enumerate(self._corrections):
            if (
                max(
                    abs(best_match(each - each.mean(), dy[:, i] - dy[:, i].mean())) for each in du.T
                )
                > FOLLOWS
            ):
                correction.take(du, du[:, :0], dy[:, i], len(dy), seen.output(i))

    def _weight(self, seen: Evidence) -> float:
        """Return a Kalman filter's gain: 1 after a step or a surprise, and 1/n at the floor."""
        if self._problem.law.averaging is False:
            return 1.0
        change = self.bands.variance((seen.miss + seen.effect) / self.noise.power).max()
        wander = max(change - SCATTER * (1 + self.spread), 0)
        return float(1 - 1 / (1 + self.spread + wander))

    def _renew(self) -> None:
        self.revision += 1
        rng = np.random.default_rng(self.revision)
        count = ERRORS if len(self.y) <= LONG else ERRORS_IF_LONG
        responses = np.stack([each.draw(rng, count) for each in self._corrections], axis=1)
        self.rig = Ensemble(self._paths, self._stated, responses, self._problem.periodic)
        if not self._paths:
            self.scales = self._sized_by_reach()
        squares = np.abs(self.rig.spectra / self.scales[:, None, None]) ** 2 @ self.motion
        effect, *errors = (squares @ self.input_scales**2).sum(axis=1)
        vagueness = np.mean(errors) / effect if self.record.reach.any() and effect else np.inf
        if vagueness <= 2 * self._vagueness:
            self._vagueness = min(vagueness, self._vagueness)
            self.clearest = self.rig
            """The rig when the motion as a whole was known best. With friction, later and smaller
            steps correct the model for small steps, which is not what its user asks about."""

    def _sized_by_reach(self) -> Array:
        """With no model, size an output that should stand still by how far the inputs move it."""
        scales, reference, idle = self._problem.scales.outputs, self._problem.reference, self._idle
        if not idle.any():
            return scales
        gains = (np.abs(self.rig.spectra).max(axis=(0, 3)) * self.input_scales).max(axis=1)
        sizes = np.where(idle, np.sqrt(np.mean((reference - self.first_y) ** 2, axis=0)), scales)
        if not (gains.all() and sizes.any()):
            return scales
        return np.where(idle, gains * (sizes / gains).max(), scales)
