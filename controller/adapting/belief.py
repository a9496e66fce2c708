"""What the trials so far say of the rig: how it answers, where it stands, and how surely.

Trial j is y = G u + d + noise, where d is all else that repeats. Inputs and outputs are averaged
with the same weights into ū and ȳ, so d drops out of y - ȳ = G (u - ū) + noise. On a rig with
curves the same holds between the drive v and h(y), so a step is planned in the drive.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from controller.adapting.bands import Bands
from controller.adapting.curves import Curves
from controller.adapting.ensemble import Ensemble, padded
from controller.adapting.evidence import TINY, Evidence, Record
from controller.adapting.forms.contest import Contest
from controller.adapting.forms.steps import Step
from controller.adapting.noise import Noise
from controller.linear.spectrum import length
from controller.problem import Problem
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

FOLLOWS = 0.95
"""An output that correlates this well with an input was moved by it."""
RIPPLE = 6.0
"""A band of the input is ripple if its effect has at most this many times the noise's power."""
ROUGH = 0.15
"""An equation of many channels leaves up to this share even of a linear rig's answer."""
SCATTER = 1.3
"""A miss of up to this many times the noise's power is no sign that d has moved."""
SLIGHT = 0.1
"""A step did not cause a surprise if it is below this share of all that the input has learned, and
was to move the outputs by less than this share of what came. A larger share would discard the
steps that free a rig from friction."""


class Belief:
    """It knows the inputs that learn, and no others."""

    def __init__(self, problem: Problem, learn: list[int], u: Signal, y: Signal) -> None:
        """`u` is the first trial's whole input."""
        self._problem = problem
        self.u, self.y = self.first_u, self.first_y = u[:, learn], y
        self.spread = 1.0
        """The variance of ȳ, as a share of one trial's."""
        self._changed = False
        self.stronger = 1.0
        """How many times stronger than its model a rig that has just changed may be."""
        self.scales, self.input_scales = problem.scales.outputs, problem.scales.inputs[learn]
        self.record = Record(y.shape[1], problem.modelled)
        self.bands = Bands(len(y), problem.periodic)
        reference = problem.reference
        self._idle = np.ptp(reference, axis=0) <= 1e-12 * np.abs(reference).max(axis=0)
        sizes = np.where(self._idle & (not problem.modelled), np.abs(reference[0]), self.scales)
        self.noise = Noise(self.bands, y, problem.plant.simulate(u), sizes)
        self.smooth = self._smoothed(y, 1.0)
        """ȳ with its noise filtered out."""
        self.contest = Contest(problem, learn, self.bands, self.noise)
        size = padded(len(y), problem.periodic)
        motion = fft.rfft((problem.reference - y) / self.scales, size, axis=0)
        self._motion = (np.abs(motion) ** 2).sum(axis=1)
        if not (problem.modelled or problem.periodic) and problem.setup.feedback is None:
            self._take_first(np.tile(values(problem.channels, "safe")[learn], (len(y), 1)))

    @property
    def rig(self) -> Ensemble:
        return self.contest.rig

    @property
    def motion(self) -> Array:
        """The power of what the outputs have to do, at each of the model's frequencies."""
        own, wanted = (np.linspace(0, 1, n) for n in (len(self._motion), self.rig.size // 2 + 1))
        return np.asarray(np.interp(wanted, own, self._motion))

    def unexplained(self) -> tuple[float, float]:
        """Return the share of the largest answer that is left without the curves, and with them."""
        steps, rig = self.contest.steps, self.contest.clearest
        if not len(steps):
            return 1.0, 0.0  # None is kept of a model that varies in time, which is then trusted.
        bent, left = steps.unexplained(rig.with_curves(Curves())), steps.unexplained(rig)
        return bent, 0.0 if self.contest.wide and left < ROUGH else left

    def take(self, u: Signal, y: Signal, stay: bool = False, foreign: bool = False) -> None:
        """Take a trial, or the start of one. With `stay`, the next step is not taken from it.

        A `foreign` input is a fixed law's.
        """
        du, measured = u - self.u, len(y)
        changed, self._changed, self.stronger = self._changed, False, 1.0
        if changed and not stay and self._too_slight(du, y - self.y):
            self._start_from(u, y)
            return
        smooth = self._smoothed(np.vstack([y, self.y[measured:]]), 1.0)
        predicted = self.answer(du, smooth - self.smooth)
        dy = np.vstack([y - self.y[:measured], predicted[0, measured:]])
        self.noise.see_levels(y)
        seen = Evidence.of(self.bands, dy, predicted, self.noise.power)
        if measured == len(u) and seen.doubt.any():
            self.noise.update(seen.miss / (1 + self.spread), seen.quiet)
        seen = replace(seen, noise=self.noise.power * (1 + self.spread))
        self.record.take(seen)
        # A probe that moved nothing tells much too.
        if du.any() and (telling := seen.telling | (stay and not self._problem.modelled)).any():
            # A fixed law makes its step of the last recording's noise too. Left in, that noise
            # would seem to answer the step, and the rig would seem stronger than it is.
            before = self.smooth if foreign else self.y
            ends = [self.u, u], [before, self.y + dy], [self.smooth, smooth]
            self._teach(Step.between(*ends, seen, self.scales), measured, telling)
        if not stay:
            self.spread = self._weight(seen)
            self.u, self.y = self._towards(u, self.spread), self.y + self.spread * dy
            self.smooth = self._smoothed(self.y, self.spread)

    def loosen(self) -> None:
        """The rig has changed since the last trial."""
        self._changed = True
        self.contest.loosen()

    def effects(self, dv: Signal) -> Array:
        """Return what a change of drive does to ȳ, and then what each error of the model adds."""
        dz, curves = self.rig.respond(dv), self.rig.curves
        if not curves.of_kind("output"):
            return dz
        z = curves.sensed(self.smooth) + dz[0]
        y = curves.output_for(z)
        return np.array([y - self.smooth, *(curves.output_for(z + error) - y for error in dz[1:])])

    def move(self, dv: Signal) -> tuple[Signal, Signal]:
        """Return the change of input that a change of drive takes, and the change of output."""
        curves, y, dz = self.rig.curves, self.smooth, self.rig.mean(dv)
        if not curves:
            return dv, dz
        moved, v = curves.output_for(curves.sensed(y) + dz), curves.drive(self.u, y)
        return curves.input_for(v + dv, moved) - curves.input_for(v, y), moved - y

    def answer(self, du: Signal, dy: Signal) -> Array:
        """Return `effects` for a change of input, with the loads that this change of output has."""
        curves, y = self.rig.curves, self.smooth
        if not curves:
            return self.rig.respond(du)
        return self.effects(curves.drive(self.u + du, y + dy) - curves.drive(self.u, y))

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
        self.u, self.y = self.u + change, self.y + self.answer(change, 0 * self.y)[0]
        self.smooth = self._smoothed(self.y, self.spread)

    def _too_slight(self, du: Signal, dy: Signal) -> bool:
        """Whether the step du cannot have caused the change of output dy."""
        effect = self.answer(du, 0 * dy)[0]
        step, learned = (length(each / self.input_scales) for each in (du, self.u - self.first_u))
        expected, came = (length(each / self.scales) for each in (effect, dy))
        return step < SLIGHT * learned and expected < SLIGHT * came

    def _start_from(self, u: Signal, y: Signal) -> None:
        """Go on from a changed rig's trial. How it differs from ȳ is neither answer nor noise."""
        before, now, change = (
            length(each / self.scales) + TINY
            for each in (self.y - self.first_y, y - self.first_y, y - self.y)
        )
        self.stronger = max(now / before, 1.0)
        self.record.miss = np.maximum(self.record.miss, min(change / before, 1.0))
        self.u, self.y, self.smooth, self.spread = u, y, self._smoothed(y, 1.0), 1.0

    def _teach(self, step: Step, measured: int, telling: NDArray[np.bool_]) -> None:
        self.contest.take(step, measured, np.flatnonzero(telling))
        if not self._problem.modelled:
            self.scales = self._sized_by_reach()

    def _take_first(self, rest: Signal) -> None:
        """Take the first trial as a step from rest, if each output plainly follows an input.

        No later step shows the slow response as well as this, the whole motion, does.
        """
        du, dy = self.u - rest, self.y - self.y[0]
        follows = np.array([_likeness(du, each) > FOLLOWS for each in dy.T])
        if follows.all():
            moved = self.bands.power(dy)
            seen = Evidence(self.bands, moved, moved, 0 * moved, 0 * moved, 2 * self.noise.power)
            ends = [rest, self.u], [self.y - dy, self.y], [self.y - dy, self.smooth]
            self._teach(Step.between(*ends, seen, self.scales), len(dy), follows)

    def _towards(self, u: Signal, share: float) -> Signal:
        """Return the input whose drive is this share of the way from ū's to u's."""
        curves = self.rig.curves.only("input")
        if share == 1 or not curves:
            return self.u + share * (u - self.u)
        v, to = curves.drive(self.u, self.y), curves.drive(u, self.y)
        return curves.input_for(v + share * (to - v), self.y)

    def _smoothed(self, y: Signal, share: float) -> Signal:
        """Filter out this share of the noise. What is like the reference needs no filter."""
        r = self._problem.reference - self._problem.reference.mean(axis=0)
        like = y.mean(axis=0) + r * (r * y).sum(axis=0) / ((r * r).sum(axis=0) + TINY)
        return np.asarray(like + self.noise.repeating(y - like, 2 * share))

    def _weight(self, seen: Evidence) -> float:
        """Return a Kalman filter's gain: 1 after a step or a surprise, and 1/n at the floor."""
        if self._problem.law.averaging is False:
            return 1.0
        change = self.bands.variance((seen.miss + seen.effect) / self.noise.power).max()
        wander = max(change - SCATTER * (1 + self.spread), 0)
        return float(1 - 1 / (1 + self.spread + wander))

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


def _likeness(u: Signal, y: Array) -> float:
    """Return the best correlation of y with any input, up to a tenth of the trial earlier."""
    u, y, size = u - u.mean(axis=0), y - y.mean(), padded(len(y), periodic=False)
    products = fft.irfft(fft.rfft(y, size) * fft.rfft(u.T, size).conj(), size)[
        :, : 1 + len(y) // 10
    ]
    energy = np.cumsum(u**2, axis=0)[::-1][: products.shape[1]].T * (y @ y)
    return float(np.max(np.abs(products) / np.sqrt(energy + TINY)))
