"""Correct the inverse with the best trial, which shows the right input for one whole motion.

The response comes from differences between trials. So it lacks a steady load, and the work of
any loop inside the rig that is given the reference too. A stated model may also be off, and know
nothing of friction. Only a few terms are fitted, so a disturbance that merely comes at the same
time in each trial is mostly left out.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import fft

from controller.adapting.curves import Curve, Curves, speed
from controller.feedforward.filter import Filter
from controller.feedforward.inverse import Inverse, low_pass
from controller.feedforward.lesson import SLIPS, TINY, Lesson, rms
from setilc_core.signals import Array

WORTHWHILE = 0.7
"""More terms are kept only if they leave less than this share of the error."""
INDEPENDENT = 30
"""What no term explains counts as this many independent errors. Fewer would fit more timidly."""
MOST_PATHS = 16
"""A wider rig gets only an offset and a gain for each input."""


def anchored(lesson: Lesson, inverse: Inverse) -> Filter:
    plain, r, periodic = inverse.filter, lesson.problem.reference, lesson.problem.periodic
    drive = plain.drive(r, periodic)
    plain = replace(plain, offset=(lesson.drive - drive).mean(axis=0))
    error = lesson.settled(lesson.left_by(drive + plain.offset))

    def columns(terms: list[tuple[int, Filter]]) -> Array:
        drives = [(j, term.drive(r, periodic) - term.curves.load(r, 1)) for j, term in terms]
        effects = [lesson.column(j, v[:, 0]) for j, v in drives]
        return lesson.settled(np.reshape(effects, (len(terms), len(error))).T)

    none = Filter(0 * plain.taps[:, :1], plain.preview, np.zeros(1), _sensors(lesson))
    terms = [(j, replace(none, offset=np.ones(1))) for j in lesson.learning]
    known = columns(terms)
    amounts, left = _fit(known, error)
    for choices in ([_linear_terms(lesson, inverse, none)], _frictions(lesson, inverse, none)):
        tried, kept, enough = terms, known, WORTHWHILE * left
        for more in choices:
            wider = np.hstack([kept, columns(more)])
            if (fit := _fit(wider, error))[1] < min(left, enough):
                terms, known, (amounts, left) = tried + more, wider, fit
    return _summed(plain, terms, amounts)


def _sensors(lesson: Lesson) -> Curves:
    return replace(lesson.curves, each=tuple(lesson.curves.of_kind("output")))


def _linear_terms(lesson: Lesson, inverse: Inverse, none: Filter) -> list[tuple[int, Filter]]:
    """Return more of the inverse itself, and of position, velocity and acceleration."""
    whole, angles = inverse.filter.taps, lesson.known.angles
    terms = [(j, replace(none, taps=whole[:, [j]])) for j in lesson.learning]
    if whole[0].size > MOST_PATHS:
        return terms
    for order in range(3):
        gain = (1j * np.sin(angles)) ** order * low_pass(angles, inverse.band[1])
        taps = np.roll(fft.irfft(gain), none.preview - inverse.centre)[:, None, None]
        for one in np.eye(whole.shape[2]):
            terms += [(j, replace(none, taps=taps * one)) for j in lesson.learning]
    return terms


def _frictions(lesson: Lesson, inverse: Inverse, none: Filter) -> list[list[tuple[int, Filter]]]:
    """Return, for each slip and lead, a unit of friction at every input that has none yet."""
    r, taken = lesson.problem.reference, {c.input for c in lesson.curves.of_kind("speed")}
    fastest = np.abs(speed(r, lesson.problem.periodic)).max(axis=0)
    x = np.array([-8, -4, -2, -1.3, -0.8, -0.4, 0.4, 0.8, 1.3, 2, 4, 8])
    y = -np.tanh(np.clip(x, -4, 4))

    def friction(output: int, slip: float, lead: float) -> Filter:
        curve = Curve("speed", 0, output, x * slip * fastest[output], y, 0 * y, lead=lead)
        return replace(none, curves=replace(none.curves, each=(curve,)))

    pairs = [(j, lesson.partners[j]) for j in lesson.learning if j not in taken]
    leads = sorted({0, max(inverse.centre - 1, 0), inverse.centre})
    return [
        [(j, friction(i, *each)) for j, i in pairs if fastest[i]] for each in product(SLIPS, leads)
    ]


def _fit(columns: Array, error: Array) -> tuple[Array, float]:
    """Return each column's amount, and the RMS left. What the motion cannot tell stays at zero."""
    sizes = np.linalg.norm(columns, axis=0) + TINY
    scaled, left = columns / sizes, 0.0
    gram, pull = scaled.T @ scaled, error @ scaled
    for _ in range(2):
        ridge = (left / (rms(error) + TINY)) ** 2 / INDEPENDENT + 1e-12
        amounts = np.linalg.solve(gram + ridge * np.eye(len(gram)), pull)
        left = rms(error - scaled @ amounts)
    return amounts / sizes, left


def _summed(plain: Filter, terms: list[tuple[int, Filter]], amounts: Array) -> Filter:
    taps, offset, curves = plain.taps.copy(), plain.offset.copy(), list(plain.curves)
    for (j, term), amount in zip(terms, amounts, strict=True):
        taps[:, j] += amount * term.taps[:, 0]
        offset[j] += amount * term.offset[0]
        curves += [replace(c, input=j, y=amount * c.y) for c in term.curves.of_kind("speed")]
    return Filter(taps, plain.preview, offset, replace(plain.curves, each=tuple(curves)))
