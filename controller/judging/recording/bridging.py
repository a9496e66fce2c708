"""Bridging a recording's wild and missing samples, with what the earlier ones have shown."""

import math
from dataclasses import replace

import numpy as np

from controller.judging.recording.trace import Trace, finest_step, roughness, stated_scatter
from controller.judging.recording.wild import FAR, bridge, find_wild
from controller.metrics import Trial
from controller.problem import Problem
from setilc_core.signals import Array, Signal

HABIT = 2
"""After so many trials in a row with wild samples, one of them must still be the best."""


class Bridging:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._read, self._doubted = np.zeros((2, *problem.reference.shape))
        self._jitter = np.zeros_like(problem.reference)
        """How rough each sample's surprise has been of late. Noise may vary along the motion."""
        self._finest = [math.inf] * len(problem.setup.outputs)
        self._in_a_row = 0

    @property
    def habitual(self) -> bool:
        return self._in_a_row >= HABIT

    def traces(
        self, u: Signal, step: Signal, y: Signal, before: Signal, change: Signal
    ) -> tuple[list[Trace], Signal]:
        """Return each output, bridged, and how far off its wild samples were.

        `y` may be only the start of a recording. It is predicted to be `before` plus `change`.
        """
        problem, rows = self._problem, slice(len(y))
        reach = np.maximum(np.ptp(u, axis=0), np.abs(step).max(axis=0))
        push = step / np.where(reach > 0, reach, 1)
        traces, wild = [], np.zeros_like(y)
        for i, channel in enumerate(problem.setup.outputs):
            read, expected, scale = y[:, i], change[rows, i], problem.scales.outputs[i]
            predicted, missing = before[rows, i] + expected, np.isnan(read)
            whole = bridge(read, predicted, missing) if missing.any() else read
            finest = min(self._finest[i], finest_step(read))
            asked = np.column_stack([u, problem.reference[:, i]])
            trace = Trace(channel, scale, whole, predicted, expected, push, asked, finest)
            off = find_wild(trace, self._may_be_real(read, i))
            off[missing | (np.abs(off) < 3 * self._jitter[rows, i])] = 0
            if off.any():
                off[np.abs(off) < FAR * stated_scatter(problem, u)[rows, i]] = 0
                trace = replace(trace, y=bridge(read, predicted, (off != 0) | missing))
            traces.append(trace)
            wild[:, i] = off
        return traces, wild

    def take(self, trial: Trial, surprise: Signal | None) -> None:
        """`surprise` is given for a trial that was learned from, after the first."""
        self._read, self._doubted = trial.as_read, np.nan_to_num(trial.y - trial.believed)
        self._in_a_row = self._in_a_row + 1 if self._doubted.any() else 0
        if surprise is not None:
            self._jitter = np.maximum(0.7 * self._jitter, roughness(surprise))
            self._finest = [finest_step(column) for column in trial.as_read.T]

    def _may_be_real(self, read: Array, i: int) -> Array:
        """A real feature has noise on it. One that reads exactly as before is a stuck code."""
        same, doubted = read == self._read[: len(read), i], self._doubted[: len(read), i]
        return np.where(same, 0, doubted) if same.mean() < 0.1 else doubted
