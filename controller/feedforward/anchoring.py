"""Correct the inverse with the best trial, which shows the right input for one whole motion.

The response comes from differences between trials. So it lacks a steady load, and the work of
any loop inside the rig that is given the reference too. A stated model may also be off, and has
no curves. Only a few terms are fitted, so a disturbance that merely comes at the same time in
each trial is mostly left out.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from controller.adapting.curves import Curve, Curves, Kind, speed
from controller.feedforward.filter import Filter
from controller.feedforward.inverse import Inverse, low_pass
from controller.feedforward.lesson import SLIPS, TINY, Lesson, rms, tamed
from setilc_core.signals import Array

WORTHWHILE = 0.8
"""More terms are kept only if they leave less than this share of the error."""
MOSTLY = 0.3
"""In the end they must also leave less than this share of its square, noise apart."""
INDEPENDENT = 30
"""What no term explains counts as this many independent errors. Fewer would fit more timidly."""
MOST_PATHS = 16
"""A wider rig gets only an offset and a gain for each input."""
BENDS: Array = legendre.legvander(np.linspace(-1, 1, 17), 4).T[2:].astype(float)
"""The shapes that a smooth curve is made of, over the range of the trial."""
SPEEDS = np.array([-8, -4, -2, -1.3, -0.8, -0.4, 0.4, 0.8, 1.3, 2, 4, 8])
"""The points of a friction curve, in units of its slip."""
RADII = np.array([0.04, 0.1, 0.18, 0.28, 0.42])
"""Of hysteresis, as shares of the input's range."""
GENTLE = 0.2, 0.6
"""A curve can be undone if its slope is above the first, and its hysteresis below the second."""


@dataclass(frozen=True, eq=False)
class Term:
    """A unit of what one input's drive may lack: offset, taps, or the shape of a curve."""

    input: int
    column: Array
    """The error that it removes."""
    offset: float = 0.0
    taps: Array | float = 0.0
    curve: Curve | None = None


def anchored(lesson: Lesson, inverse: Inverse) -> list[Filter]:
    """Return it with linear terms alone, and then with more curves, if any help."""
    plain = replace(inverse.filter, curves=lesson.curves)
    r, periodic = lesson.problem.reference, lesson.problem.periodic
    drive = plain.drive(r, periodic)
    plain = replace(plain, offset=(lesson.drive - drive).mean(axis=0))
    error = lesson.settled(lesson.left_by(drive + plain.offset))

    def fitted(terms: list[Term]) -> tuple[float, Filter]:
        columns = np.transpose([term.column for term in terms])
        amounts, left = _fit(columns, error, rms(error))
        # Terms as large as the motion may also cancel one another, and so replace the inverse.
        if (bold := _fit(columns, error, lesson.size))[1] < WORTHWHILE**2 * left:
            amounts, left = bold
        filter = _summed(plain, terms, amounts)
        return left if _can_be_undone(
            filter.curves.each[len(plain.curves.each) :]
        ) else np.inf, filter

    ones = np.ones(len(r))
    terms = [Term(j, lesson.settled(lesson.column(j, ones)), offset=1.0) for j in lesson.learning]
    left, best = fitted(terms)
    terms += _linear_terms(lesson, inverse)

    def explains(after: float, before: float) -> bool:
        """A disturbance can be fitted in part, but what belongs to the rig nearly whole."""
        noise = min(rms(lesson.error), after)
        return after < WORTHWHILE * before and after**2 - noise**2 < MOSTLY * (before**2 - noise**2)

    if explains((linear := fitted(terms))[0], left):
        best = linear[1]
    left = linear[0]
    if plain.taps[0].size > MOST_PATHS or WORTHWHILE * left < rms(lesson.error):
        return [best]

    # Add the kind of curve that helps most, for as long as one helps much.
    choices = [each for each in _curve_terms(lesson, inverse) if each]
    curved = []
    while choices:
        tried = [(*fitted(terms + more), more) for more in choices]
        after, filter, more = min(tried, key=lambda each: each[0])
        # Over one motion two bends can nearly cancel, and so a bend must help twice as much.
        if not after < WORTHWHILE ** (1 + (_kind(more) in ("input", "position"))) * left:
            break
        left, curved, terms = after, [filter], terms + more
        choices = [each for each in choices if _kind(each) != _kind(more)]
    return [best, *curved] if explains(left, linear[0]) else [best]


def _linear_terms(lesson: Lesson, inverse: Inverse) -> list[Term]:
    """Return more of the inverse itself, and of position and its derivatives."""
    whole, angles, problem = inverse.filter, lesson.known.angles, lesson.problem
    parts = [(j, whole.taps[:, j]) for j in lesson.learning]
    for order in range(4 * (whole.taps[0].size <= MOST_PATHS)):
        gain = (1j * np.sin(angles)) ** order * low_pass(angles, inverse.band[1])
        taps = np.roll(fft.irfft(gain), whole.preview - inverse.centre)[:, None]
        parts += [(j, taps * one) for j in lesson.learning for one in np.eye(whole.taps.shape[2])]

    def term(j: int, taps: Array) -> Term:
        alone = Filter(taps[:, None], whole.preview, np.zeros(1), lesson.curves)
        drive = alone.drive(problem.reference, problem.periodic)[:, 0]
        return Term(j, lesson.settled(lesson.column(j, drive)), taps=taps)

    return [term(*part) for part in parts]


def _curve_terms(lesson: Lesson, inverse: Inverse) -> Iterator[list[Term]]:
    """Yield the terms of one kind of curve at a time, for every input that has none of it yet."""
    u, y, periodic = lesson.best.u, lesson.moved, lesson.problem.periodic
    leads = sorted({0, 1, 2, max(inverse.centre - 1, 0), inverse.centre})

    def terms(kind: Kind, x: Array, shapes: Array, lead: int = 0) -> list[Term]:
        """`x` has a column for each input, or for each output if the curve reads one."""
        found = []
        for j in sorted({*lesson.learning} - {c.input for c in lesson.curves.of_kind(kind)}):
            i = lesson.partners[j]
            own = x[:, i if kind in ("position", "speed") else j]
            for shape in shapes if (np.diff(own) > 0).all() else ():
                curve = Curve(kind, j, i, own, shape, 0 * shape, lead=lead)
                drive = Curves((curve,), periodic).drive(u, y)[:, j] - u[:, j] * (kind != "input")
                found.append(Term(j, -lesson.settled(lesson.column(j, drive)), curve=curve))
        return found

    def across(signal: Array) -> Array:
        return np.linspace(signal.min(axis=0), signal.max(axis=0), BENDS.shape[1])

    yield terms("input", across(u), BENDS)
    yield terms("hysteresis", np.outer(RADII, np.ptp(u, axis=0)), np.eye(len(RADII)))
    for lead in leads:
        yield terms("position", across(y), BENDS, lead)
    fastest = np.abs(speed(y, periodic)).max(axis=0)
    for slip, lead in product(SLIPS, leads):
        yield terms(
            "speed", np.outer(SPEEDS, slip * fastest), np.tanh(SPEEDS.clip(-4, 4))[None], lead
        )


def _kind(terms: list[Term]) -> Kind | None:
    return terms[0].curve.kind if terms[0].curve else None


def _fit(columns: Array, error: Array, expected: float) -> tuple[Array, float]:
    """Return each column's amount, and the RMS left. What the motion cannot tell stays at zero.

    `expected` is the RMS that a column is likely to contribute.
    """
    sizes = np.linalg.norm(columns, axis=0) + TINY
    scaled, left = columns / sizes, 0.0
    gram, pull = scaled.T @ scaled, error @ scaled
    for _ in range(2):
        ridge = (left / (expected + TINY)) ** 2 / INDEPENDENT + 1e-13
        amounts = np.linalg.solve(gram + ridge * np.eye(len(gram)), pull)
        left = rms(error - scaled @ amounts)
    return amounts / sizes, left


def _summed(plain: Filter, terms: list[Term], amounts: Array) -> Filter:
    taps, offset = plain.taps.copy(), plain.offset.copy()
    curves: dict[tuple[Kind, int], Curve] = {}
    for term, amount in zip(terms, amounts, strict=True):
        taps[:, term.input] += amount * term.taps
        offset[term.input] += amount * term.offset
        if (shape := term.curve) is not None:
            key = shape.kind, shape.input
            so_far = curves[key].y if key in curves else shape.x * (shape.kind == "input")
            curves[key] = replace(shape, y=so_far + amount * shape.y)
    each = (*plain.curves, *(c if c.kind == "speed" else tamed(c) for c in curves.values()))
    return Filter(taps, plain.preview, offset, replace(plain.curves, each=each))


def _can_be_undone(curves: tuple[Curve, ...]) -> bool:
    slopes = [(np.diff(c.y) / np.diff(c.x)).min() for c in curves if c.kind == "input"]
    loops = [np.abs(c.y[::-1].cumsum()).max() for c in curves if c.kind == "hysteresis"]
    least = min(slopes, default=1)
    return bool(least > GENTLE[0] and max(loops, default=0) < GENTLE[1] * least)
