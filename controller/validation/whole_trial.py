"""What the whole-trial map does to any error, not only to the one that the model predicts."""

import math
from dataclasses import dataclass

import numpy as np

from controller.laws.law import TrialMap
from controller.linear.spectrum import largest_gain, length, probe
from controller.validation.verdict import Finding, fold

LANCZOS_STEPS = 30
GROWTH_TRIALS = 300
NOISE_WARNING, NOISE_LIMIT = 1e2, 1e4
STEADY = 1.002
"""A rate of growth per trial that cannot be told from standing still."""


@dataclass(frozen=True)
class Growth:
    """What becomes of white noise: its largest size, and its rate of change in the end."""

    peak: float
    peak_trial: int
    rate: float


def contraction(trial_map: TrialMap) -> float:
    """Return the map's norm. Up to 1, no trial is ever worse than the one before it."""
    start = probe(trial_map.shape)
    return largest_gain(trial_map.forward, trial_map.transposed, start, LANCZOS_STEPS)


def is_monotonic(factor: float) -> bool:
    return factor <= 1 + 1e-7


def noise_growth(trial_map: TrialMap, trials: int = GROWTH_TRIALS, ceiling: float = 1e87) -> Growth:
    vector, logs = probe(trial_map.shape), [0.0]
    while len(logs) <= trials and -20 < logs[-1] < math.log(ceiling):
        with np.errstate(over="ignore", invalid="ignore"):
            vector = trial_map.forward(vector)
            size = length(vector)
        if not size:
            return Growth(math.exp(max(logs)), int(np.argmax(logs)), 0.0)
        if not math.isfinite(size):
            return Growth(math.inf, len(logs), math.inf)
        vector /= size
        logs.append(logs[-1] + math.log(size))
    tail = max(1, len(logs) // 4)
    rate = math.exp((logs[-1] - logs[-1 - tail]) / tail)
    return Growth(math.exp(min(max(logs), 700)), int(np.argmax(logs)), rate)


def judge_growth(growth: Growth, proven: bool, fix: str) -> list[Finding]:
    """`proven` says that the conditions at each step already ensure convergence in the end."""
    if not proven and growth.rate > STEADY:
        message = (
            f"On the whole-trial map some part of the error keeps growing, by a factor of "
            f"{growth.rate:.3g} per trial. {fix}"
        )
        return [Finding("diverges", "refuse", message)]
    if growth.peak > NOISE_WARNING:
        message = (
            f"This law amplifies noise and disturbances that the model lacks: {fold(growth.peak)} "
            f"by trial {growth.peak_trial}. {fix}"
        )
        return [Finding("noise-growth", "refuse" if growth.peak > NOISE_LIMIT else "warn", message)]
    return []
