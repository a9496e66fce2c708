"""A period whose end does not meet its start, and the gentlest way over such a gap."""

from typing import NamedTuple

import numpy as np

from controller.problem import Optimal, Problem
from setilc_core.signals import Array, Signal

OPEN = 4.0
"""A seam is open if the reference bends this many times more sharply there than anywhere else."""


class Seam(NamedTuple):
    forgone: Signal
    """The reference, less a target that closes smoothly."""
    words: str


def open_seam(problem: Problem) -> Seam | None:
    """Find a jump or a kink where a periodic reference starts again, that the rig cannot follow."""
    r, samples = problem.reference, problem.setup.samples
    if not problem.periodic or samples < 16:
        return None
    bends = np.abs(np.roll(r, 1, axis=0) - 2 * r + np.roll(r, -1, axis=0))
    at_seam = bends[[0, -1]].max(axis=0)
    is_open = at_seam > np.maximum(OPEN * bends[1:-1].max(axis=0), 1e-3 * problem.scales.outputs)
    rule = problem.law.rule
    if isinstance(rule, Optimal) and rule.error is not None:
        is_open &= rule.error[[0, -1]].all(axis=0)
    if not is_open.any() or (problem.modelled and _rise(problem) <= 2):
        return None
    # Carried on in a straight line, the period's end misses its start by jump + kink * t.
    jump, kink = r[0] - (2 * r[-1] - r[-2]), (r[1] - r[0]) - (r[-1] - r[-2])
    t = (np.arange(samples)[:, None] + samples // 2) % samples - samples // 2
    forgone = is_open * (jump + kink * t) * (fading(t / easing_span(problem) + 0.5) - (t < 0))
    i = int(np.argmax(is_open))
    channel = problem.setup.outputs[i]
    what = "turns sharply"
    if abs(jump[i]) > abs(kink[i]):
        what = f"jumps by {channel.amount(abs(jump[i]))}"
    return Seam(
        forgone,
        f"The period does not close: the reference of {channel.name} {what} at the seam, where it "
        "starts again. No input can follow that, so the law eases over it, and that part of the "
        "error stays. Make the period a whole number of cycles, and do not repeat its first "
        "sample at its end.",
    )


def fading(s: Array) -> Array:
    """Go from 1 to 0 with the least jerk, as `s` goes from 0 to 1."""
    s = np.clip(s, 0, 1)
    return np.asarray(1 - s**3 * (10 - 15 * s + 6 * s * s))


def easing_span(problem: Problem) -> float:
    """Return the samples to ease over: twice the model's rise time, or an eighth of the trial."""
    samples = problem.setup.samples
    span = (
        np.clip(2 * _rise(problem), samples / 20, samples / 4) if problem.modelled else samples / 8
    )
    return max(float(span), 1.0)


def _rise(problem: Problem) -> int:
    """Return the samples in which the model's slowest output covers nine tenths of a step."""
    samples = problem.setup.samples
    step = np.tile(problem.scales.inputs, (samples, 1))
    if problem.periodic:
        step[samples // 2 :] = 0
    y = problem.plant.respond(step)
    moved = np.abs(y - y[-1])[: samples // 2] if problem.periodic else np.abs(y)
    rise = np.argmax(moved >= 0.9 * moved.max(axis=0), axis=0).max()
    return int(rise) - max(problem.unreachable - 1, 0)
