"""The steps that the forms are fitted to, and how well a model explains them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.adapting.bands import Bands
from controller.adapting.curves import Curves
from controller.adapting.ensemble import Ensemble
from controller.adapting.evidence import TINY, Evidence
from controller.adapting.noise import Noise
from controller.linear.spectrum import length
from setilc_core.signals import Array, Signal

KEPT, KEPT_LARGEST = 8, 4
"""So many steps are kept, so that work does not grow: the largest few, and the latest."""
SHARPEST = 3e-4
"""No model is asked to explain an answer to better than this share, however quiet the sensor."""
HIDDEN = 15.0
"""A misfit with this many times the energy of one sample's noise could go unnoticed."""
WHOLE = 30.0
"""The size of all that a model leaves counts as much as a band of this many samples."""
STRONGEST = 20.0
"""A resonance's gain may be this many times the gain that the steps have shown as a whole."""
IDLE = 1e-4
"""An input is idle if it has moved by less than this share of the one that moved most. The gain to
expect of an input is the answer over its movement, which for an idle one would be boundless."""


@dataclass(frozen=True, eq=False)
class Step:
    """From one input and its output to another. All else that repeats drops out between them.

    `u` and `y` are (2, samples, channels): before, and after.
    """

    u: Array
    y: Array
    smooth: Array
    """y with its noise filtered out, as a curve should read it."""
    seen: Evidence
    scales: Array
    """The outputs'."""

    @classmethod
    def between(
        cls, u: list[Signal], y: list[Signal], smooth: list[Signal], seen: Evidence, scales: Array
    ) -> "Step":
        return cls(np.array(u), np.array(y), np.array(smooth), seen, scales)

    @cached_property
    def size(self) -> float:
        return length(self.dy / self.scales) + TINY

    @cached_property
    def du(self) -> Signal:
        return np.asarray(self.u[1] - self.u[0])

    @cached_property
    def dy(self) -> Signal:
        return np.asarray(self.y[1] - self.y[0])

    def straightened(self, curves: Curves) -> tuple[Signal, Signal, Signal]:
        """Return the changes of drive and of h(y), between which the rig is linear.

        Third is the part of that change of drive which loads take from the output.
        """
        if not curves:
            return self.du, self.dy, 0 * self.du
        shaped = [curves.shaped(u) for u in self.u]
        loads = [curves.load(y, self.du.shape[1]) for y in self.smooth]
        bends = [curves.sensed(y) - y for y in self.smooth]
        load = loads[1] - loads[0]
        return shaped[1] - shaped[0] + load, self.dy + bends[1] - bends[0], load


class Steps:
    def __init__(
        self, bands: Bands, noise: Noise, wanted: Array, scales: Array | float = 1.0
    ) -> None:
        """`wanted` is how far each output is to travel, and `scales` are the inputs'."""
        self._scales = scales
        self.bands, self._noise, self.wanted, self._kept = bands, noise, wanted, list[Step]()

    @property
    def noise(self) -> Array:
        """The power of one trial's noise, as (bands, outputs)."""
        return self._noise.power

    def __iter__(self) -> Iterator[Step]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def only(self, steps: list[Step]) -> "Steps":
        some = Steps(self.bands, self._noise, self.wanted, self._scales)
        some._kept = steps
        return some

    def clear(self) -> None:
        self._kept.clear()

    def add(self, step: Step) -> None:
        self._kept.append(step)
        if len(self._kept) > KEPT:
            largest = sorted(self._kept, key=lambda each: -each.size)[:KEPT_LARGEST]
            self._kept.remove(next(each for each in self._kept if each not in largest))

    @property
    def largest(self) -> Step:
        return max(self, key=lambda each: each.size)

    @property
    def strongest(self) -> Array:
        """More than any gain that the rig is expected to have, as (outputs, inputs)."""
        came = self.bands.variance(self.largest.seen.moved + self.noise)
        asked = np.max([np.mean(each.du**2, axis=0) for each in self], axis=0)
        return np.asarray(STRONGEST * np.sqrt(came[:, None] / self.not_idle(asked)))

    def not_idle(self, squares: Array) -> Array:
        """Return the inputs' mean squares, with an idle one as large as the largest, in scale."""
        most = np.max(squares / self._scales**2) * self._scales**2
        return np.asarray(np.where(squares > IDLE**2 * most, squares, most) + TINY**0.25)

    def misfit_of(self, rig: Ensemble) -> Array:
        """Return a model's `misfit` on each step. An unstable model's is very large."""
        with np.errstate(over="ignore", invalid="ignore"):
            misfit = self.misfit(self._left_by(rig), self.floors())
        return np.nan_to_num(misfit, nan=1e12, posinf=1e12)

    def unexplained(self, rig: Ensemble) -> float:
        """Return the most that a model may leave of the largest answer, as a share of it.

        That is what it leaves beyond the noise, and a little more that noise could hide.
        """
        if not self._kept:
            return 1.0
        step, bands, noise = self.largest, self.bands, 2 * self.noise
        dv, dz, _ = step.straightened(rig.curves)
        with np.errstate(over="ignore", invalid="ignore"):
            left = self.power(dz - rig.mean(dv)) - noise * (1 + 3 / np.sqrt(bands.widths))
        energy = (bands.widths * np.maximum(left, 0)).sum(axis=0) + HIDDEN * bands.variance(noise)
        return float(np.nan_to_num(np.sqrt(energy @ step.scales**-2) / step.size, nan=1.0))

    def _left_by(self, rig: Ensemble) -> Array:
        powers = []
        for step in self:
            dv, dz, load = step.straightened(rig.curves)
            powers.append(self.power(dz - rig.mean(dv)))
            if rig.curves:
                powers[-1] *= self.feedback(step.dy[None], (dz - rig.mean(load))[None])
        return np.array(powers)

    def feedback(self, dy: Array, driven: Array) -> Array:
        """Return by how much a model's own loop would amplify the power of what it leaves.

        Curves read the measured output, so part of each answer dy explains itself. `driven` is
        the rest. Both are (steps, samples, outputs).
        """
        whole, rest = (self.mean_power(each) + self.noise for each in (dy, driven))
        return np.asarray(np.maximum(whole / rest, 1))

    def mean_power(self, signals: Array) -> Array:
        """Return the mean `power` of (steps, samples, outputs)."""
        power = self.power(np.hstack(list(signals)))
        return np.asarray(power.reshape(len(power), len(signals), -1).mean(axis=1))

    def power(self, left: Signal) -> Array:
        """A sensor's offset may drift between trials, which is no fault of a model."""
        return self.bands.power(left if self.bands.periodic else left - left.mean(axis=0))

    @property
    def tempo(self) -> float:
        """In radians a sample, the frequency below which nearly all of the answers lie."""
        moved = np.sum([np.maximum(step.seen.moved - 2 * self.noise, 0) for step in self], axis=0)
        power = (self.bands.widths * moved / (self.bands.variance(moved) + TINY)).sum(axis=1)
        return float(np.pi * self.bands.centres[np.argmax(np.cumsum(power) >= 0.98 * power.sum())])

    def floors(self) -> Array:
        """Return the power that even the right model leaves, as (steps, bands, outputs)."""
        moved, noise = np.array([step.seen.moved for step in self]), self.noise
        sizes = np.array([self.bands.variance(each) + TINY for each in moved])[:, None]
        # An encoder's error is white only under enough noise. Otherwise it moves with the signal.
        coarse = self._noise.coarseness**2 / self.bands.variance(noise)
        return np.asarray(2 * noise + SHARPEST**2 * (moved + sizes) + coarse * moved / sizes)

    def excess(self, left: Array, floors: Array) -> Array:
        """Return the variance that is left beyond the floors, for each output."""
        widths = self.bands.widths
        return np.asarray((widths * np.maximum(left - 2 * floors, 0)).sum(axis=-2) / widths.sum())

    def misfit(self, left: Array, floors: Array) -> Array:
        """Return each step's negative log-likelihood, above that of a model that leaves the floor.

        What is left in each band counts as noise of whatever power fits it best (Whittle's
        likelihood), so a step or a band that no model explains does not drown the rest.
        """
        widths, ratio = self.bands.widths, left / floors
        by_band = np.where(ratio > 1, np.log(np.maximum(ratio, 1)), ratio - 1)
        # Faint harmonics fill more bands than the motion does, so the whole counts once more.
        whole = np.log1p(self.excess(left, floors) * widths.sum() / (widths * floors).sum(axis=-2))
        return np.asarray(((widths * by_band).sum(axis=-2) + WHOLE * whole).sum(axis=-1) / 2)


@dataclass(frozen=True, eq=False)
class Fit:
    rig: Ensemble
    freedom: float
    """How many numbers the steps had to fix."""
