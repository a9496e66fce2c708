"""The best filter of a given length, and the shortest that will do.

Its response T minimises Σ cost(ω) |T(ω) - F(ω)|², the error beside the whole inverse F on motions
like the learned one. A short filter also minimises its error on the learned motion itself, which
the best trial shows more sharply than the response is known.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from controller.feedforward.filter import Filter
from controller.feedforward.inverse import Inverse
from controller.feedforward.lesson import Lesson, rms
from plant_sim.frequency import Response
from setilc_core.signals import Array

Lags = NDArray[np.intp]

LENGTHS = (1, 3, 5, 7, 9, 13, *(base << n for n in range(9) for base in (16, 20, 24, 28)), 8192)
AHEAD = (0, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9)
"""Shares of a filter's length that may lie before its centre."""
NEARLY = 1.2
"""A shorter filter, or a shorter preview, wins if its error is within this factor."""
THRIFT = 0.25
"""The error must fall by this power of the length."""
STRAY = 5.0
"""A filter may differ from the whole inverse by this many times the error to expect of that."""
ENOUGH = 5e-5
"""Unless asked, no taps are spent on an error below this share of the motion."""
EXACT = 1e-6
"""An error below this share of the motion is lost in a float's rounding."""
MOST_FITTED, MOST_VALUES = 256, 3e6
"""Bounds on the taps that are fitted to the best trial, and on those times its samples."""
TRUST, SUREST = 0.05, 3e-3
"""The inverse's weight beside the best trial's is TRUST if it misses that trial by just its own
doubt, which is at least SUREST. A larger miss is likelier a disturbance, and is chased less."""
QUIET = 8.0
"""Above the band, a gain as large as the motion's own counts as this many times the error left."""
DENSE = 1024
"""Up to this length Cholesky's method is the quicker, and Levinson's beyond."""


class Shortening:
    def __init__(self, lesson: Lesson, inverse: Inverse, whole: Filter) -> None:
        lesson = replace(lesson, curves=whole.curves)
        self._lesson, self._inverse, self._whole = lesson, inverse, whole
        self._size, outputs = len(whole.taps), lesson.weight.max(axis=0)
        self._per_output = 1 / np.where(outputs > 0, outputs, outputs.max()) ** 2 / len(outputs)
        self._gain = self._spectrum(whole)
        self._left = max(self.error(whole), EXACT)
        self._floor = max(rms(lesson.error) / lesson.size, ENOUGH)
        self._trust = TRUST * (self._left / max(inverse.expected, SUREST)) ** 2
        self._beyond = lesson.known.angles > 2 * inverse.band[1]
        leaks = self._beyond[:, None] / max(self._beyond.sum(), 1) / inverse.typical**2
        cost = inverse.cost + (QUIET * self._left) ** 2 / self._trust * leaks
        self._cost = np.maximum(cost, 1e-11 * cost.max(axis=0))
        # The normal equations are Toeplitz, and the same for every output.
        self._correlation = fft.irfft(self._cost, axis=0) * self._size / 2
        self._pull = fft.irfft(self._cost[:, :, None] * self._gain, axis=0) * self._size / 2
        loads = (*whole.curves.of_kind("position"), *whole.curves.of_kind("speed"))
        self._soonest = max((math.ceil(c.lead) + (c.kind == "speed") for c in loads), default=0)
        """The preview that the curves need."""
        self._centre = max(inverse.centre, self._soonest - 1)
        self._trial = _Trial(lesson, whole, self._centre)

    @cached_property
    def shortest(self) -> Filter:
        inverse, tried = self._inverse, []
        allowed = STRAY * max(inverse.expected, self._left, SUREST)
        for length in (n for n in LENGTHS if n <= self._size):
            short = self.of_length(length)
            leak = np.sqrt(self._missed(short)[self._beyond].max(axis=0, initial=0))
            if self._misfit(short) < allowed and (leak < inverse.typical).all():
                tried.append(short)
                # No longer filter can go below the floor, or below the whole one that it follows.
                least = max(self._floor, self._left * (length > self._trial.longest))
                if self.error(short) < NEARLY * least:
                    break
        return min(tried, key=self.price, default=short)

    def price(self, short: Filter) -> float:
        """Return its error, with a charge for its length."""
        length, lesson = len(short.taps), self._lesson
        # Taps that were fitted to the trial flatter themselves, as in cross-validation.
        spent = (length <= self._trial.longest) * length * len(lesson.learning) / len(lesson.drive)
        error = self.error(short) / (1 - spent)
        if self._trust > 1:  # A disturbance drowns the trial, so the inverse tells more.
            error = math.hypot(error / self._trust, self._misfit(short))
        return float(max(error, NEARLY * self._floor) * length**THRIFT)

    def of_length(self, length: int) -> Filter:
        """Taps beyond the length of two trials are zero."""
        fitted = min(length, self._size)
        # A centre that lies within the filter may be no dead time, but only a lag.
        starts = (0, self._centre) if self._centre < fitted else (self._centre,)
        previews = sorted({max(s + int(x * fitted), self._soonest) for s in starts for x in AHEAD})
        if fitted <= self._trial.longest:
            tried = [self._with_trial(fitted, preview) for preview in previews]
            errors = [
                np.hypot(self._trial.error(f), self._trust**0.5 * self._misfit(f)) for f in tried
            ]
        else:
            tried = self._from_inverse(fitted, previews)
            errors = [self._misfit(each) for each in tried]
        short = next(
            f for f, error in zip(tried, errors, strict=True) if error <= NEARLY * min(errors)
        )
        short = replace(short, offset=self._trial.offset(short))
        return replace(short, taps=np.pad(short.taps, ((0, length - fitted), (0, 0), (0, 0))))

    def error(self, filter: Filter) -> float:
        """Return the share of the learned motion that it is expected to leave, noise included."""
        return rms(_left_by(self._lesson, filter)) / self._lesson.size

    def _from_inverse(self, length: int, previews: list[int]) -> list[Filter]:
        lags = np.arange(length)[:, None] - previews
        within = (lags + self._whole.preview) // self._size == 0
        lags %= self._size
        taps = np.zeros((length, len(previews), *self._whole.taps.shape[1:]))
        for j in self._lesson.learning:
            pull, first = self._pull[lags, j].reshape(length, -1), self._correlation[:length, j]
            if length > DENSE:
                solved = linalg.solve_toeplitz(first, pull)
            else:
                solved = _solve(linalg.toeplitz(first), pull)
            taps[:, :, j] = solved.reshape(length, len(previews), -1)
        # In a spectrum, a tap beyond one end of the whole inverse would pass for one at the other.
        taps[~within] = 0
        return [replace(self._whole, taps=taps[:, n], preview=p) for n, p in enumerate(previews)]

    def _with_trial(self, length: int, preview: int) -> Filter:
        learning, lags = self._lesson.learning, np.arange(length) - preview
        gram, pull = self._trial.equations(lags)
        for n, j in enumerate(learning):
            for i, weight in enumerate(self._trust * self._per_output):
                path = np.ravel_multi_index((n, i), (len(learning), len(self._per_output)))
                own = slice(path * length, (path + 1) * length)
                gram[own, own] += weight * linalg.toeplitz(self._correlation[:length, j])
                pull[own] += weight * self._pull[lags % self._size, j, i]
        taps = np.zeros((length, *self._whole.taps.shape[1:]))
        taps[:, learning] = _solve(gram, pull).reshape(len(learning), -1, length).transpose(2, 0, 1)
        return replace(self._whole, taps=taps, preview=preview)

    def _spectrum(self, filter: Filter) -> Response:
        taps = np.pad(filter.taps, ((0, self._size - len(filter.taps)), (0, 0), (0, 0)))
        return np.asarray(fft.rfft(np.roll(taps, -filter.preview, axis=0), axis=0))

    def _missed(self, short: Filter) -> Array:
        """Return |T - F|², as (frequencies, inputs)."""
        return np.asarray(np.abs(self._spectrum(short) - self._gain) ** 2 @ self._per_output)

    def _misfit(self, short: Filter) -> float:
        """Return the share of a motion by which it moves the rig otherwise than the whole does."""
        return float(np.sqrt((self._cost * self._missed(short)).sum()))


class _Trial:
    """The error on the learned motion, as a function of the taps, with the best offset for them."""

    def __init__(self, lesson: Lesson, whole: Filter, centre: int) -> None:
        self._lesson, r = lesson, lesson.problem.reference
        paths = len(lesson.learning) * r.shape[1]
        self.longest = int(
            min(len(r) / 2 / len(lesson.learning), min(MOST_FITTED, MOST_VALUES / r.size) / paths)
        )
        """The most taps on each path that it can fit."""
        self._first = -centre - self.longest
        self._span = 2 * self.longest + min(centre, self.longest)
        z = whole.curves.sensed(r)
        self._level = z.mean(axis=0)
        self._bare = replace(whole, taps=0 * whole.taps[:1], preview=0)
        self._mean_drive = whole.offset + whole.taps.sum(axis=0) @ self._level
        steady = np.transpose([lesson.column(j, np.ones(len(r))) for j in lesson.learning])
        self._steady = lesson.settled(steady)
        self._to_offset = np.linalg.pinv(self._steady, 1e-6)

        lags = self._first + np.arange(self._span)
        mode = "wrap" if lesson.problem.periodic else "clip"
        late = (z - self._level).take(np.arange(len(r)) - lags[:, None], axis=0, mode=mode)
        columns = [lesson.columns(j, each.T) for j in lesson.learning for each in late.T]
        target = _left_by(lesson, replace(self._bare, offset=self._mean_drive))
        both = lesson.settled(np.column_stack([*columns, target]))
        both -= self._steady @ (self._to_offset @ both)
        both /= lesson.size * np.sqrt(r.size)
        # An error is far smaller than the motion, and would drown in the rounding of the squares.
        self._root = np.asarray(np.linalg.qr(both, mode="r"))
        self._gram, self._paths = self._root.T @ self._root, paths

    def equations(self, lags: Lags) -> tuple[Array, Array]:
        """Return the normal equations for taps at these lags, path after path."""
        chosen = self._columns(lags)
        return self._gram[np.ix_(chosen, chosen)], self._gram[chosen, -1]

    def error(self, short: Filter) -> float:
        amounts = np.append(np.zeros(len(self._gram) - 1), -1)
        chosen = self._columns(np.arange(len(short.taps)) - short.preview)
        amounts[chosen] = short.taps[:, self._lesson.learning].transpose(1, 2, 0).ravel()
        return float(np.linalg.norm(self._root @ amounts))

    def offset(self, short: Filter) -> Array:
        offset: Array = self._mean_drive - short.taps.sum(axis=0) @ self._level
        left = _left_by(self._lesson, replace(short, offset=offset))
        offset[self._lesson.learning] += self._to_offset @ left
        return offset

    def _columns(self, lags: Lags) -> Lags:
        return (self._span * np.arange(self._paths)[:, None] + lags - self._first).ravel()


def _left_by(lesson: Lesson, filter: Filter) -> Array:
    drive = filter.drive(lesson.problem.reference, lesson.problem.periodic)
    return lesson.settled(lesson.left_by(drive))


def _solve(gram: Array, sides: Array) -> Array:
    gram[np.diag_indices_from(gram)] *= 1 + 1e-15 * len(gram) + 1e-13
    return np.asarray(linalg.cho_solve(linalg.cho_factor(gram), sides))
