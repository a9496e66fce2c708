"""What the trials so far say of the rig: how it answers, where it stands, and how surely.

Trial j is y = G u + d + noise, where d is all else that repeats. Inputs and outputs are averaged
with the same weights into ū and ȳ, so d drops out of y - ȳ = G (u - ū) + noise.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from controller.adapting.bands import Bands
from controller.adapting.correction import Correction, Evidence
from controller.adapting.ensemble import Ensemble, impulse_response, padded
from controller.adapting.noise import Noise
from controller.adapting.tune import T
from controller.problem import Problem
from controller.spectrum import length
from setilc_core.signals import Array, Signal


FORGIVEN = 0.8
"""A miss fades by this factor with each step that is too small to tell, or none would grow."""
LONG = 10_000
"""A longer trial makes do with fewer members, each of which costs a convolution."""


class Belief:
    """It knows the inputs that learn, and no others."""

    def __init__(self, problem: Problem, learn: list[int], u: Signal, y: Signal) -> None:
        """`u` is the first trial's whole input."""
        whole = problem.plant
        plant = replace(whole, B=whole.B[:, :, learn], D=whole.D[:, :, learn])
        self._problem, self._plant = problem, plant if problem.modelled else None
        self.u, self.y, self.first_y = u[:, learn], y, y
        self.spread = 1.0
        """The variance of ȳ, as a share of one trial's."""
        self.scales, self.input_scales = problem.scales.outputs, problem.scales.inputs[learn]
        self.reach = np.zeros(len(learn))
        """The largest step that each input has taken."""
        self.unruly = 0.0
        """The share by which recent steps were mispredicted beyond all doubt: nonlinearity."""
        self.answered = 0.0
        """The largest answer of the outputs so far, in their scales."""
        self.miss = np.full(y.shape[1], 0.0 if problem.modelled else 1.0)
        """By what share the last sizeable step's effect was mispredicted, for each output."""
        self.bands = Bands(len(y), problem.periodic)
        self.noise = Noise(self.bands, y, whole.simulate(u), self.scales)
        self.stated = impulse_response(plant)
        self._corrections = [
            Correction(problem, self.bands, self.stated[i], i, self.input_scales)
            for i in range(y.shape[1])
        ]
        self.fading = 0.0 if problem.periodic else T.fade / len(y)
        self._vagueness, wanted = np.inf, (problem.reference - y) / self.scales
        self._wanted = (
            np.abs(fft.rfft(wanted, padded(len(y), problem.periodic), axis=0)) ** 2
        ).sum(axis=1)
        self.revision = 0
        self._renew()

    def take(self, u: Signal, y: Signal, stay: bool = False) -> None:
        """Take a trial, or the start of one. With `stay`, the next step is not taken from it."""
        bands, total, du = self.bands, self.bands.variance, u - self.u
        self.noise.see_levels(y)
        predicted, measured = self.rig.respond(du), len(y)
        dy = np.vstack([y - self.y[:measured], predicted[0, measured:]])
        miss, effect, moved = (bands.power(each) for each in (dy - predicted[0], predicted[0], dy))
        doubt = (
            bands.power(np.hstack(predicted[1:])).reshape(len(miss), -1, y.shape[1]).mean(axis=1)
        )
        if measured == len(u) and doubt.any():
            self.noise.update(
                miss / (1 + self.spread),
                (total(miss) > T.qt * total(effect + doubt)) & (miss > T.qb * effect),
            )
        noise = self.noise.power * (1 + self.spread)
        self.reach = np.maximum(self.reach, np.abs(du).max(axis=0))
        sizeable = total(np.maximum(effect, moved)) > 3 * total(noise)
        beyond = np.maximum(total(miss) - 1.5 * total(noise), 0)
        share = np.sqrt(beyond / np.maximum(np.maximum(total(effect), beyond), 1e-300))
        self.miss = np.where(sizeable, share, FORGIVEN * self.miss)
        surprise = np.maximum(total(miss - 2 * doubt - 2 * noise), 0) / np.maximum(
            total(effect), 1e-300
        )
        unruly = np.sqrt(np.minimum(surprise, 1)) * sizeable * (total(effect) > 3 * total(noise))
        self.unruly = max(unruly.max(), T.un * self.unruly)
        self.answered = max(self.answered, length(dy / self.scales))
        if T.v:
            print(
                f"   miss {np.sqrt(total(miss))} doubt {np.sqrt(total(doubt))} eff {np.sqrt(total(effect))} noise {self.noise.deviation} P {self.spread:.2f} {stay}"
            )

        # A step that is lost in the noise was made of it, and would teach the wrong thing.
        telling = (
            sizeable
            | (total(effect + doubt) > 1.5 * total(noise))
            | (effect > T.tb * noise).any(axis=0)
            | stay
        )
        if du.any() and telling.any():
            stated = self.rig.stated(du)
            for i in np.flatnonzero(telling):
                spectra = (each[:, i] for each in (noise, moved, effect, miss, doubt))
                self._corrections[i].take(du, stated[:, i], dy[:, i], measured, Evidence(*spectra))
            self._renew()
        if not stay:
            # The weights are a Kalman filter's, for which a step or a surprise moves d.
            wander = total((miss + T.kq * effect) / self.noise.power).max() - 1.3 * (
                1 + self.spread
            )
            self.spread = 1 - 1 / (1 + self.spread + max(wander, 0))
            if self._problem.law.averaging is False:
                self.spread = 1.0
            self.u, self.y = self.u + self.spread * du, self.y + self.spread * dy

    def loosen(self) -> None:
        """The rig has changed: what was learned is now a guess, and the next trial stands alone."""
        for correction in self._corrections:
            correction.loosen()
        self._vagueness = np.inf
        self._renew()

    def _renew(self) -> None:
        self.revision += 1
        rng = np.random.default_rng(self.revision)
        responses = np.stack(
            [each.draw(rng, T.S if len(self.y) <= LONG else 3) for each in self._corrections],
            axis=1,
        )
        self.rig = rig = Ensemble(self._plant, responses, self._problem.periodic)
        self.impulses = rig.impulses(self.stated)
        fade = np.exp(-self.fading * np.arange(rig.samples))
        self.spectra = fft.rfft(self.impulses * fade, rig.size)
        """Of (members, outputs, inputs), faded so that a response that outlasts the trial is smooth."""
        if self._plant is None:
            self.scales = self._sized_by_reach()
        squares = np.abs(self.spectra / self.scales[:, None, None]) ** 2 @ self._wanted
        squares = (squares @ self.input_scales**2).sum(axis=1)
        vagueness = squares[1:].mean() / squares[0] if self.reach.any() and squares[0] else np.inf
        if vagueness <= 2 * self._vagueness:
            self.clearest, self._vagueness = (
                (self.impulses, self.spectra),
                min(vagueness, self._vagueness),
            )
            """As they were when the motion as a whole was known best. Small steps on a rig with
            friction correct the model for small steps, which is not what its user asks about."""

    def _sized_by_reach(self) -> Array:
        """With no model, size an output that should stand still by how far the inputs move it."""
        scales, reference = self._problem.scales.outputs, self._problem.reference
        idle = np.ptp(reference, axis=0) <= 1e-12 * np.abs(reference).max(axis=0)
        gains = (np.abs(self.spectra).max(axis=(0, 3)) * self.input_scales).max(axis=1)
        if not idle.any() or not gains.all():
            return scales
        sizes = np.where(idle, np.sqrt(np.mean((reference - self.first_y) ** 2, axis=0)), scales)
        return np.where(idle, gains * (sizes / gains).max(), scales) if sizes.any() else scales
