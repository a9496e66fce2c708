"""All that a run knows: the response, the curves, and its best trial to check them against."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from controller.adapting.curves import Curve, Curves
from controller.adapting.learned import LearnedModel
from controller.feedforward.response import Convolution, Known, known_response
from controller.metrics import Trial
from controller.problem import Optimal, Problem
from setilc_core.signals import Array, Signal

TRACKED = 0.02
"""Below this share of error, the reference shows the rig's speed better than the sensor does."""
START_UP = 4
"""So many first samples of each input may serve only to catch up with the reference."""
SLIPS = np.geomspace(1e-4, 0.3, 12)
"""Speeds, as shares of the highest, within which friction may turn round."""
OUTER = 0.3
"""Beyond where the rig has been, a curve keeps the mean slope of this outer share of it."""
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Lesson:
    """Its errors are weighted as the law weighs them, so they can be summed over the outputs."""

    problem: Problem
    best: Trial
    known: Known
    curves: Curves

    @classmethod
    def of(cls, problem: Problem, best: Trial, learned: LearnedModel | None) -> "Lesson":
        """A run that learned nothing has its stated model, and any curves that were carried."""
        curves = learned.curves if learned else Curves.of(problem.carried or {})
        curves = Curves(tuple(map(tamed, curves)), problem.periodic)
        return cls(problem, best, known_response(problem, learned), curves)

    @cached_property
    def learning(self) -> list[int]:
        return learning_inputs(self.problem)

    @cached_property
    def weight(self) -> Signal:
        """What each sample's error is multiplied by."""
        rule, r = self.problem.law.rule, self.problem.reference
        given = rule.error if isinstance(rule, Optimal) else None
        weight = 1 / self.problem.scales.outputs if given is None else np.sqrt(given)
        return np.asarray(np.broadcast_to(weight, r.shape) * self.problem.reachable)

    @cached_property
    def error(self) -> Signal:
        """h(r) - h(y) of the best trial."""
        sensed = self.curves.sensed
        return self.weight * (sensed(self.problem.reference) - sensed(self.best.believed))

    @cached_property
    def motion(self) -> Signal:
        """What the outputs have to do: follow the reference, or else undo a disturbance."""
        r = self.problem.reference
        return self.curves.sensed(r) if np.ptp(r, axis=0).any() else self.effect(self.best.u)

    @cached_property
    def size(self) -> float:
        """The RMS of the motion about its mean."""
        return rms(self.weight * (self.motion - self.motion.mean(axis=0))) + TINY

    @cached_property
    def moved(self) -> Signal:
        """The best trial's output, as the curves should read it."""
        return self.best.r if rms(self.error) < TRACKED * self.size else self.best.believed

    @cached_property
    def drive(self) -> Signal:
        """v of the best trial."""
        return self.curves.drive(self.best.u, self.moved)

    @cached_property
    def partners(self) -> list[int]:
        """For each input, the output that it moves most."""
        moved = power(self.motion * self.weight.max(axis=0), self.problem.periodic)
        at = np.linspace(0, len(self.known.gain) - 1, len(moved)).round().astype(int)
        effects = np.einsum("f,fij->ij", moved, np.abs(self.known.gain[at]) ** 2)
        return list(map(int, np.argmax(effects * self.weight.max(axis=0)[:, None] ** 2, axis=0)))

    @cached_property
    def effect(self) -> Convolution:
        """G, to be called with a drive."""
        return Convolution(self.known.impulse, len(self.weight), self.problem.periodic)

    def columns(self, input: int, drives: ArrayLike) -> Array:
        """Return the error that each of these drives of one input removes, as a long column."""
        effects = self.weight * self.effect.of_column(input, np.asarray(drives))
        return effects.reshape(len(effects), self.weight.size).T

    def column(self, input: int, drive: Array) -> Array:
        return self.columns(input, [drive])[:, 0]

    def left_by(self, drive: Signal) -> Array:
        """Return the error that this drive would leave in place of the best trial's, likewise."""
        return (self.error - self.weight * self.effect(drive - self.drive)).ravel()

    def settled(self, columns: Array) -> Array:
        """Take out of errors what is only due to how the trial starts."""
        return np.asarray(columns - self._start_up @ (self._start_up.T @ columns))

    @cached_property
    def _start_up(self) -> Array:
        if self.problem.periodic or len(self.weight) < 10 * START_UP:
            return np.zeros((self.weight.size, 0))
        kicks = np.eye(START_UP, len(self.weight))
        columns = np.hstack([self.columns(j, kicks) for j in self.learning])
        basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
        return np.asarray(basis[:, sizes > 1e-6 * sizes[0]])


def tamed(curve: Curve) -> Curve:
    """Return the curve without its guesses: a slope at its very end is the least sure of all."""
    low, high = np.clip(curve.seen, curve.x[0], curve.x[-1])
    if curve.kind == "hysteresis" or not low < high:
        return curve
    reach, close = OUTER * (high - low), 1e-3 * (high - low)
    inner = curve.x[(curve.x > low + close) & (curve.x < high - close)]
    x = np.concatenate([[low - reach, low], inner, [high, high + reach]])
    y = curve.at(x)
    y[[0, -1]] = 2 * y[[1, -2]] - curve.at(np.array([low + reach, high - reach]))
    return replace(curve, x=x, y=y, band=np.interp(x, curve.x, curve.band), seen=(low, high))


def learning_inputs(problem: Problem) -> list[int]:
    rule = problem.law.rule
    return list((isinstance(rule, Optimal) and rule.learn) or range(len(problem.channels)))


def power(signal: Signal, periodic: bool) -> Array:
    """Return the mean square about the mean at even steps from 0 to π, summed over the channels."""
    transform = fft.rfft if periodic else fft.dct
    squares = np.abs(transform(signal - signal.mean(axis=0), axis=0, norm="ortho")) ** 2
    return np.asarray((1 + periodic) * squares.mean(axis=1) / len(signal))


def rms(signal: Array) -> float:
    return float(np.sqrt(np.mean(signal**2)))
