"""Growth must be earned: how far beyond all earlier motions the next one may go.

A motion's size is its largest departure from the first trial, in each input and in the outputs'
travel. A larger one than any before is earned by what the last growth delivered, and by the fall in
error that it is expected to bring. Probes and learning steps obey the same bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from setilc_core.signals import Array, Signal

FAINT, FAINT_GROWTH, SILENT, LARGEST = 0.03, 30.0, 2.5, 0.3
"""Up to the first share of its range, an input that moves nothing may grow by the second number
each trial. Beyond, a dead zone may end at any moment, so it grows by the third, up to the last."""
LEAST, CURVED, STRAIGHT = 1.2, 3.0, 10.0
"""Growth in a trial: the least and the most on a rig that may be curved, and the most of all."""
EXPLAINED, UNDESERVED = 2.0, 1.2
"""Growth on a rig whose curves explain its answers, and after a growth that did not deliver."""
OVERSHOOT = 1.25
"""What a rig whose answer goes as the square of its input may reach, over what was wanted."""
PARTWAY, PLAINLY_BENT = 0.4, 0.1
"""A rig that is still faintly driven is next tried at the first share of the wanted travel, unless
the second share of its answer was nonlinear."""
BENT = 0.03
"""The share of an answer that may be nonlinear after a growth, if that share goes as its square."""
FAMILIAR = 0.02
"""So small a share of the first trial's own input is no new ground."""
DELIVERED = 0.2
"""A growth has delivered if the error fell by this share of what was expected."""
WORTH = 0.05
"""The fall in error that pays for any growth of the input. Doubling takes half of it."""
HARDLY, SIZEABLE = 0.03, 0.05
"""A range that can remove less than the first share of the error hardly helps. That is only
believed of a motion that used the second share of the range."""


@dataclass(frozen=True)
class Motion:
    """A departure from the first trial. Outputs and errors are in the outputs' scales."""

    u: Signal
    y: Signal
    error: float
    """The RMS error that it leaves."""


class Ground:
    """What the rig has been through."""

    def __init__(self, ranges: Array, first: Signal, error: float, alike: Array | None) -> None:
        """`ranges` is each input's, and `first` and `error` are the first trial's.

        With a model, `alike` is as much of each as does as much.
        """
        self._ranges, self._alike, self._first_error = ranges, alike, error
        self.inputs, self.travel = FAMILIAR * np.ptp(first, axis=0), 0.0
        self._delivered, self._promising, self._helps = True, False, 0.0
        self._heard = False
        """Some output has plainly answered an input."""
        self.futile: float | None = None
        """The share of the error that the inputs' whole range could remove, if next to none."""

    def take(self, motion: Motion, noise: float, fell: float | None) -> None:
        """`noise` is the RMS of what does not repeat. `fell` is the fall in error over the one
        that was expected, or None for a probe."""
        grew = self.growth(motion) > 1.05
        self.inputs = np.maximum(self.inputs, np.abs(motion.u).max(axis=0))
        self.travel = max(self.travel, float(np.abs(motion.y).max()))
        if fell is not None and (grew or fell > DELIVERED):
            self._delivered = fell > DELIVERED
        if grew:
            self._weigh_range(motion, noise)

    def growth(self, motion: Motion) -> float:
        """Return how many times larger than all before it a motion is."""
        travel = np.abs(motion.y).max() / self.travel if self.travel else np.inf
        return max(self._input_growth(motion), float(travel))

    def earned(self, wanted: Motion, bent: float, unexplained: float) -> float:
        """Return the growth that is allowed on the way to a motion.

        The largest answer so far may have been nonlinear by the share `bent`, and the share
        `unexplained` is beyond the model's curves too.
        """
        if not self.travel:
            return np.inf  # A stated model's first step has been validated instead.
        if not self._delivered:
            return UNDESERVED
        known = np.minimum(
            np.sqrt(BENT / np.maximum([bent, unexplained], 1e-9)), [STRAIGHT, EXPLAINED]
        )
        far = np.abs(wanted.y).max() / self.travel
        # A step may go as far as a faint probe would have.
        moved = self.inputs > 0
        faint = np.min(FAINT * self._ranges[moved] / self.inputs[moved], initial=STRAIGHT)
        return float(
            max(*known, _if_curved(far), min(faint, PARTWAY * far) * (bent < PLAINLY_BENT))
        )

    def pays(self, motion: Motion, error: float) -> bool:
        """Whether a motion lowers this error by enough for the input that it takes."""
        growth = self._input_growth(motion)
        if not (self.travel and 1 < growth < np.inf):
            return True
        return 1 - motion.error / error >= WORTH * (1 - 1 / growth)

    def largest_probe(self, size: Array, reached: Array) -> Array:
        """Return the most that may follow probes of these sizes, as shares of the ranges.

        They have `reached` this share of the answer that is sought.
        """
        growth = _if_curved(1 / reached) if self._promising else SILENT
        slowly = np.maximum(growth * size, FAINT)
        return np.minimum(np.minimum(FAINT_GROWTH * size, slowly), LARGEST)

    def _input_growth(self, motion: Motion) -> float:
        known = self.inputs
        if self._alike is not None:
            known = np.maximum(known, self._alike * (known / self._alike).max())
        peaks = np.abs(motion.u).max(axis=0)
        with np.errstate(divide="ignore"):
            return float(np.max(peaks[peaks > 0] / known[peaks > 0], initial=0))

    def _weigh_range(self, motion: Motion, noise: float) -> None:
        """Scale this motion's answer up to the whole range, to see what that could do."""
        used = np.abs(motion.u).max(axis=0) / self._ranges
        if not used.all():
            return
        power = np.mean(motion.y**2) - 2 * noise**2
        chance = 6 * noise**2 * (2 / motion.y.size) ** 0.5
        following = _following(motion.u, motion.y)
        plain = following > 40 * noise**2 / motion.y.size and following > 0.4 * power
        self._heard |= bool(plain or power > 2 * noise**2)
        # An input that fills its range has the RMS of half that range.
        filled = np.sqrt(np.mean((motion.u / self._ranges) ** 2, axis=0)).min()
        helps = float(np.sqrt(max(power, 0) + chance) / (2 * filled) / (self._first_error + 1e-300))
        # A rig that answers ever more strongly, as a square law does, may yet get there.
        steady = not self._helps or helps < 1.5 * self._helps
        settled = plain and steady and used.min() >= SIZEABLE
        self._helps, self._promising = helps, helps > (HARDLY if plain else 10 * HARDLY)
        hopeless = helps < HARDLY and (settled or used.min() >= 0.9 * LARGEST)
        self.futile = helps * self._heard if hopeless else None


def _if_curved(wanted: Array) -> Array:
    """Return the growth that is safe even under a square law, when so much is wanted."""
    return np.asarray(np.clip(np.sqrt(OVERSHOOT * wanted), LEAST, CURVED))


def _following(u: Signal, y: Signal) -> float:
    """Return the mean square of the part of y that is one input, scaled and delayed."""
    size = int(fft.next_fast_len(2 * len(u), real=True))
    spectra = fft.rfft(u / np.linalg.norm(u, axis=0), size, axis=0).conj()
    loudest = np.argmax(np.mean(y**2, axis=0))
    products = fft.irfft(spectra * fft.rfft(y[:, [loudest]], size, axis=0), size, axis=0)
    return float(np.max(products[: len(u) // 2] ** 2) / y.size)
