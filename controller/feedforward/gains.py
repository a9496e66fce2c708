"""The learned input in the terms that a motion controller has:

    u(t - delay) = offset + position r + velocity r' + acceleration r'' + jerk r'''
                   + friction sign(r')

They are fitted to the best trial so as to leave the least error at the output.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from controller.adapting.curves import Curves, speed
from controller.feedforward.lesson import SLIPS, TINY, Lesson, rms
from setilc_core.channels import Channel
from setilc_core.signals import Array
from setilc_core.units import amount, number

TERMS = ("offset", "position", "velocity", "acceleration", "jerk", "friction")
OFFSET, POSITION, VELOCITY, ACCELERATION, JERK, FRICTION = range(6)
DELAYS = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12, 16])
"""The delays that are tried, in samples: from zero, and around the rig's dead time."""
MOST_VALUES = 100_000
"""With more samples times paths than this, the delay is not searched for finely."""
CREEPING = 0.02
"""Below this share of its highest speed, a rig with friction may be stuck."""
PIECES = 16
"""The doubt comes from leaving out each of this many pieces of the trial in turn."""
MUCH_BETTER = 0.7
"""More delay, jerk or friction is kept if it leaves less than this share of the error."""
BETTER = 0.99
"""The same for a fraction of a sample's delay."""
ONE_TONE = 0.995
"""A motion is a sine if its position and acceleration are correlated beyond this."""


@dataclass(frozen=True)
class Term:
    value: float
    doubt: float
    """Two standard deviations."""
    unit: str

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        digits = int(np.log10(np.clip(abs(self.value) / (self.doubt + 1e-99), 10, 1e6))) + 2
        return f"{number(self.value, digits)} ± {number(self.doubt, 2)} {self.unit}".rstrip()


@dataclass(frozen=True)
class Axis(Mapping[str, Term]):
    """The gains from an output's reference to an input. One that the trial does not show is 0."""

    input: str
    output: str
    terms: dict[str, Term]

    def __getitem__(self, name: str) -> Term:
        return self.terms[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)


@dataclass(frozen=True)
class Gains(Axis):
    """`gains["velocity"]` is the first axis's term, and `axes` has one axis for each input."""

    axes: tuple[Axis, ...]
    explained: float
    """The share of the learned correction's effect that these terms give, from 0 to 1."""
    error: tuple[str, ...]
    """Each output's RMS error that they would leave on the learned motion, in words."""
    one_tone: bool
    """Some axis learned on a sine, so its gains hold at that frequency alone."""

    def __repr__(self) -> str:
        lines = []
        for axis in self.axes:
            lines.append(f"Gains from the reference of {axis.output} to {axis.input}:")
            lines += [f"  {name:13} {term}" for name, term in axis.items()]
        return "\n".join([*lines, self.sentence])

    @property
    def sentence(self) -> str:
        share = np.floor(1000 * self.explained) / 10
        left = ", ".join(self.error[:4]) + ", …" * (len(self.error) > 4)
        return (
            f"These gains explain {share:g} % of the learned correction, and would leave an RMS "
            f"error of {left}."
        ) + self.one_tone * (
            " The motion is a sine, in which position and acceleration cannot be told apart, so "
            "they hold at its frequency alone. For other motions, learn on a move with dwells."
        )


def fit_gains(lesson: Lesson, dead_time: int, start: Array) -> Gains:
    """`start` is the input from which the correction is counted."""
    problem, u = lesson.problem, lesson.best.u
    # The terms take the place of the curves, so the fit is to the input itself.
    lesson = replace(lesson, curves=Curves())
    fitted, axes, one_tone = u.copy(), [], False
    for j in lesson.learning:
        for sticks in (True, False):
            fit = _Fit(lesson, j, sticks)
            delay, kept = fit.choose(dead_time)
            if FRICTION in kept:
                break
        values, doubts = (fit.solve_for_a_sine if fit.one_tone else fit.solve)(delay, kept)
        one_tone |= fit.one_tone
        fitted[:, j] = np.where(fit.counted(delay), fit.terms(delay) @ values, u[:, j])
        input, output = problem.channels[j], problem.setup.outputs[lesson.partners[j]]
        seconds = problem.setup.sample_time ** np.array([0, 0, 1, 2, 3, 0, 1])
        figures = (np.append(values, delay) * seconds).tolist(), (doubts * seconds).tolist()
        terms = map(Term, *figures, _units(input, output))
        axes.append(Axis(input.name, output.name, dict(zip((*TERMS, "delay"), terms, strict=True))))
    effect, missed = (rms(lesson.weight * lesson.effect(u - each)) for each in (start, fitted))
    left = lesson.settled(lesson.left_by(fitted)).reshape(lesson.weight.shape)
    sizes = np.linalg.norm(left, axis=0) / (np.linalg.norm(lesson.weight, axis=0) + TINY)
    errors = (amount(x, c.unit, 2) for x, c in zip(sizes, problem.setup.outputs, strict=True))
    missed = min(missed, rms(left))
    explained = max(1 - missed / (effect + TINY), 0)
    first = axes[0]
    return Gains(first.input, first.output, first.terms, (*axes,), explained, (*errors,), one_tone)


def _units(input: Channel, output: Channel) -> list[str]:
    top, bottom = input.unit, output.unit
    if top == bottom:
        top = bottom = ""
    bottom = f"({bottom})" if set(bottom) & set("/·* ") else bottom
    products = ("·".join(filter(None, (top, time))) for time in ("", "s", "s²", "s³"))
    ratios = [f"{product or 1}/{bottom}" if bottom else product for product in products]
    return [input.unit, *ratios, input.unit, "s"]


class _Fit:
    """One input's terms, with time counted in samples.

    On a rig that `sticks`, friction takes up any input at rest, so only motion is fitted.
    """

    def __init__(self, lesson: Lesson, input: int, sticks: bool) -> None:
        self._lesson, self._input, self._periodic = lesson, input, lesson.problem.periodic
        r = lesson.problem.reference[:, lesson.partners[input]]
        ends = (
            np.pad(r, 1, "wrap") if self._periodic else np.pad(r, 1, "reflect", reflect_type="odd")
        )
        velocity, acceleration = speed(ends, False)[1:-1], np.diff(ends, 2)
        jerk = speed(acceleration, self._periodic)
        self._motion = np.column_stack([r, velocity, acceleration, jerk])
        self._fastest = np.abs(velocity).max() + TINY
        self._slip = SLIPS[0]
        self._moving = np.abs(velocity) >= sticks * CREEPING * self._fastest - TINY
        a, b = (x - x.mean() for x in (r[1:-1], acceleration[1:-1])) if len(r) > 2 else (r, 0 * r)
        self.one_tone = bool(-a @ b > ONE_TONE * np.linalg.norm(a) * np.linalg.norm(b))

    def counted(self, delay: float) -> NDArray[np.bool_]:
        later = np.arange(len(self._moving)) + round(delay)
        return np.asarray(self._moving.take(later, mode="wrap" if self._periodic else "clip"))

    def terms(self, delay: float) -> Array:
        from scipy.ndimage import shift

        mode = "grid-wrap" if self._periodic else "nearest"
        ahead = np.column_stack([shift(each, -delay, mode=mode) for each in self._motion.T])
        friction = np.tanh(ahead[:, 1] / (self._slip * self._fastest))
        return np.column_stack([np.ones(len(ahead)), ahead, friction])

    def choose(self, dead_time: int) -> tuple[float, list[int]]:
        """Return the delay, and the terms that stand out from their doubt."""
        from scipy.optimize import minimize_scalar

        kept = [n for n in range(len(TERMS)) if n != JERK]

        def left(delay: float, kept: list[int]) -> float:
            columns, target = self._equations(delay)
            columns = columns[:, kept]
            return rms(target - columns @ _solved(columns.T @ columns, target @ columns))

        def with_slip(logarithm: float) -> float:
            self._slip = np.exp(logarithm)
            return left(delay, kept)

        def least(error: Callable[[float], float], low: float, high: float, step: float) -> float:
            return float(minimize_scalar(error, bounds=(low, high), options={"xatol": step}).x)

        stated = self._lesson.problem.model.delay
        tried = np.concatenate([DELAYS, stated + DELAYS, dead_time + DELAYS, dead_time - DELAYS])
        thorough = self._lesson.error.size * len(self._lesson.learning) <= MOST_VALUES
        tried = np.unique(np.maximum(tried if thorough else [0, 0.5, stated, dead_time], 0))
        # Delay and velocity can stand in for each other, so of the delays that fit, the one
        # nearest to the model's is taken. With none stated, that is the least.
        tried = tried[np.argsort(np.abs(tried - stated), kind="stable")]
        errors = np.array([left(delay, kept) for delay in tried])
        delay = whole = float(tried[np.argmax(MUCH_BETTER * errors <= errors.min())])
        for _ in range(3 * thorough):
            with_slip(least(with_slip, np.log(SLIPS[0]), np.log(SLIPS[-1]), 0.1))
            finer = least(partial(left, kept=kept), max(whole - 0.7, 0), whole + 0.7, 3e-3)
            delay = finer if left(finer, kept) < BETTER * left(whole, kept) else whole
        kept.remove(FRICTION)
        for more in sorted((FRICTION, JERK), key=lambda more: left(delay, [*kept, more])):
            if left(delay, [*kept, more]) < MUCH_BETTER * left(delay, kept):
                kept.append(more)
        while len(kept) > 1:
            values, doubts = self.solve(delay, kept)
            clarity = np.abs(values[kept]) / (doubts[kept] + TINY)
            if clarity.min() > 1:
                break
            kept = np.delete(kept, np.argmin(clarity)).tolist()
        return delay, kept

    def solve(self, delay: float, kept: list[int]) -> tuple[Array, Array]:
        """Return each term's value, and then the doubts of those and of the delay."""
        columns, target = self._equations(delay)
        values = np.zeros(len(TERMS))
        values[kept] = _solved(columns[:, kept].T @ columns[:, kept], target @ columns[:, kept])
        change = (self.terms(delay + 0.5) - self.terms(delay - 0.5)) @ values * self.counted(delay)
        sooner = self._lesson.settled(self._lesson.column(self._input, change))
        columns = np.column_stack([columns, sooner])
        doubts = np.zeros(len(TERMS) + 1)
        for n in range(len(doubts)):
            # Friction's timing shows the delay, whose doubt then spreads to the other terms.
            among = sorted({*kept, n, *[len(TERMS)] * (delay > 0 and FRICTION in kept)})
            doubts[n] = _jackknife(columns[:, among], target)[among.index(n)]
        return values, doubts

    def solve_for_a_sine(self, delay: float, kept: list[int]) -> tuple[Array, Array]:
        """A spring and a mass fit alike. Take the one with the damping's sign, and doubt it all."""
        shared = [OFFSET, VELOCITY, *{FRICTION} & {*kept}]
        spring, mass = (self.solve(delay, [*shared, n]) for n in (POSITION, ACCELERATION))
        values, doubts = spring if spring[0][POSITION] * spring[0][VELOCITY] >= 0 else mass
        return values, np.maximum(doubts, np.append(np.abs(spring[0] - mass[0]), 0))

    def _equations(self, delay: float) -> tuple[Array, Array]:
        """Return the error that each term removes, and that which is left with none of them."""
        lesson = self._lesson
        drives = np.vstack([self.terms(delay).T, lesson.best.u[:, self._input]])
        effects = lesson.columns(self._input, drives * self.counted(delay))
        return lesson.settled(effects[:, :-1]), lesson.settled(
            lesson.error.ravel() + effects[:, -1]
        )


def _solved(gram: Array, pull: Array) -> Array:
    sizes = np.sqrt(np.abs(np.diag(gram))) + 1e-150
    return np.asarray(
        np.linalg.lstsq(gram / np.outer(sizes, sizes), pull / sizes, 1e-12)[0] / sizes
    )


def _jackknife(columns: Array, target: Array) -> Array:
    """Return two standard deviations of a least-squares fit, even if its errors are not white."""
    gram, pull = columns.T @ columns, target @ columns
    pieces = zip(np.array_split(columns, PIECES), np.array_split(target, PIECES), strict=True)
    fits = [_solved(gram - piece.T @ piece, pull - part @ piece) for piece, part in pieces]
    return np.asarray(2 * np.sqrt(PIECES - 1) * np.std(fits, axis=0))
