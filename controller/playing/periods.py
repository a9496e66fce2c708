"""A periodic trial as one motion: fade in, settle, average, fade out."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.judging.recording.trace import finest_step, size, white_noise
from controller.laws.limits import limit_input
from controller.problem import Problem
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

AVERAGED, FADE = 4, 2
LEAST_SETTLING, BLIND_SETTLING = 4, 8
"""Periods with a model, which may lack a slow mode, and with none."""
MOST_SAMPLES, MOST_SETTLING = 5_000_000, 2000


def averaged_periods(problem: Problem) -> int:
    stated = problem.setup.periodic
    return 1 if stated is None else stated.average or AVERAGED


def first_settling(problem: Problem) -> int:
    stated = problem.setup.periodic
    if stated is not None and stated.settle is not None:
        return stated.settle
    modelled = problem.settling
    return bounded(problem, BLIND_SETTLING if modelled is None else max(modelled, LEAST_SETTLING))


def bounded(problem: Problem, settle: int) -> int:
    return min(settle, MOST_SETTLING, max(MOST_SAMPLES // problem.setup.samples, BLIND_SETTLING))


@dataclass(frozen=True)
class Layout:
    """The length of a period in samples, and of each part of the motion in periods."""

    samples: int
    fade: int
    settle: int
    average: int

    def faded(self, period: Signal, rest: Array) -> Signal:
        """Return the whole motion, which begins and ends at `rest`."""
        motion = np.tile(period, (2 * self.fade + self.settle + self.average, 1))
        if count := self.fade * self.samples:
            weight = (1 - np.cos(np.pi * np.arange(count) / count))[:, None] / 2
            motion[:count] = rest + weight * (motion[:count] - rest)
            motion[-count:] = rest + weight[::-1] * (motion[-count:] - rest)
        return motion

    def periods(self, signal: Array) -> Array:
        """Return the periods between the fades, as (periods, samples, ...)."""
        whole = signal.reshape(-1, self.samples, *signal.shape[1:])
        return whole[self.fade : len(whole) - self.fade]

    def averaged(self, signal: Array) -> Array:
        return self.periods(signal)[self.settle :]


def lay_out(problem: Problem, u: Signal, settle: int, loops: bool) -> tuple[Layout, Signal]:
    """Return the layout and the input of a motion, within the limits that the period keeps."""
    setup, channels = problem.setup, problem.channels
    safe, slew = values(channels, "safe"), values(channels, "max_rate") * setup.sample_time
    climb = np.abs(u - safe).max(axis=0) / np.where(slew > 0, slew, np.inf)
    fade = 0 if loops else max(FADE, math.ceil(2 * climb.max() / setup.samples))
    layout = Layout(setup.samples, fade, settle, averaged_periods(problem))
    motion = layout.faded(u, safe)
    if count := fade * setup.samples:
        for ramp in (motion[: count + 1], motion[: -count - 2 : -1]):
            ramp[:-1] = _leading_to(
                ramp[-1], limit_input(ramp[:-1], channels, setup.sample_time), slew
            )
    return layout, motion


def _leading_to(joint: Array, ramp: Signal, slew: Array) -> Signal:
    reach = slew * (1 - 1e-8) * np.arange(len(ramp), 0, -1)[:, None]
    return np.clip(ramp, joint - reach, joint + reach)


def lacking_periods(periods: Array, settle: int) -> int:
    """Return how many more periods the slowest output needed to settle into its noise."""
    finite = np.asarray(np.isfinite(periods).all(axis=0))
    return max(_lacking(periods[:, kept, i], settle) for i, kept in enumerate(finite.T))


def _lacking(periods: Array, settle: int) -> int:
    """A transient shrinks from period to period, and follows from the periods before."""
    changes = np.diff(periods, axis=0)
    if len(changes) < 2 or changes.shape[1] < 4:
        return 0
    sizes, swing = [size(change) for change in changes], float(np.ptp(periods[-1]))
    step = min(finest_step(periods[-1]), 0.1 * swing)
    coarse = step if step <= finest_step(changes[-1]) * 1.001 else 0
    noise = max(white_noise(changes[-1]), 0.4 * coarse, 1e-6 * swing)
    left = sizes[min(settle, len(sizes) - 1)]
    late = sizes[-max(len(sizes) // 2, 5) :]
    falling = late[-1] < 0.9 * late[0] or all(b < a for a, b in pairwise(late))
    if left <= 1.5 * noise or not falling or not noise:
        return 0
    if left < 2 * sizes[-1] and not _foreseeable(changes[-len(late) :]):
        return 0
    decay = max(late[-1] / late[0], 1e-9) ** (1 / (len(late) - 1))
    more = math.log(left / (1 - decay) / noise) / -math.log(decay)
    return min(math.ceil(more), 4 * len(periods))


def _foreseeable(changes: Array) -> bool:
    """Neighbouring changes share a period's noise, so the two before those foresee each."""
    if len(changes) < 4:
        return True
    earlier = np.column_stack([changes[:-3].ravel(), changes[1:-2].ravel()])
    later = changes[3:].ravel()
    fit = np.linalg.lstsq(earlier, later, rcond=None)[0]
    return size(later - earlier @ fit) < 0.75 * size(later)
