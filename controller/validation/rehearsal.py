"""The run, played on the model with its limits: the forecast."""

import math
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from controller.judging.seam import open_seam
from controller.laws.constrained import Infeasible
from controller.laws.learner import Learner
from controller.laws.limits import limit_input
from controller.laws.optimal import OptimalLaw
from controller.metrics import SIZEABLE, Metrics, Trial, measure, rms
from controller.playing.periods import averaged_periods
from controller.problem import Optimal, Problem
from plant_sim.loop import perturbed_loop
from plant_sim.model import LinearMachine, Model
from plant_sim.uncertainty import (
    Stream,
    generator,
    perturb_reference,
)
from setilc_core.channels import Channel, describe_breach, first_breach
from setilc_core.feedback import FeedbackLoop
from setilc_core.signals import Signal

SEED = 2**40
"""Not an emulator's usual seed: a forecast must not know the noise to come."""
OVERFLOW = 1e100
LONG_ENOUGH = 500
"""A rehearsal goes past this trial only while its error rises."""
MOST_SETTLING = 5
"""Periods before the measured one, where a loop at its limits is played sample by sample."""


@dataclass
class Rehearsal:
    trials: list[Metrics] = field(default_factory=list)
    peak_input: float = 0.0
    overflowed: bool = False
    scaled_peaks: list[float] = field(default_factory=list)
    """Each trial's largest error, in units of its output's scale."""
    breach: str | None = None
    saturation: str | None = None
    infeasible: str | None = None
    held_back: str | None = None

    @property
    def peak(self) -> Metrics:
        return max(self.trials, key=lambda metrics: metrics.max_error)


def rehearse(learner: Learner, trials: int, uncertain: bool) -> Rehearsal:
    problem, result = learner.problem, Rehearsal()
    model = problem.model if uncertain else replace(problem.model, uncertainty={})
    previous: tuple[Trial, Metrics] | None = None
    wanted, seam = problem.initial_input, open_seam(problem)
    forgone = seam.forgone if seam else None
    for number in range(trials):
        u = learner.limit(wanted)
        with np.errstate(over="ignore", invalid="ignore"):
            trial, clipped = _play(problem, model, number, u)
            if not np.abs(trial.y).max() < OVERFLOW:
                result.overflowed = True
                break
        metrics = measure(learner, trial, u, previous, forgone)
        _note(result, problem, trial, metrics, clipped or _clipped(problem.channels, wanted, u))
        if _settled(result.trials, uncertain) or _level(learner, result.trials, uncertain):
            break
        try:
            e = trial.e if forgone is None else trial.e - forgone
            wanted = learner.wanted_input(u, e, metrics.averaging)
        except Infeasible as error:
            result.infeasible = str(error)
            break
        previous = trial, metrics
    if previous is not None and not (uncertain or result.overflowed or seam):
        result.held_back = _held_back(learner, *previous)
    return result


def _held_back(learner: Learner, trial: Trial, metrics: Metrics) -> str | None:
    """Name the channels whose limits keep the optimal law from at least halving a large error."""
    problem, law = learner.problem, learner.law
    if not isinstance(law, OptimalLaw) or metrics.scaled_error < SIZEABLE:
        return None
    free = law.without_limits(trial.u, trial.e)
    y = trial.y + problem.plant.respond(free - trial.u)
    if rms(learner.emphasis * (trial.r - y)) > metrics.scaled_error / 2:
        return None
    if (breach := first_breach(y, problem.setup.outputs)) is not None:
        return problem.setup.outputs[breach[1]].name
    return _clipped(problem.channels, free, learner.limit(free))


def _note(
    result: Rehearsal, problem: Problem, trial: Trial, metrics: Metrics, clipped: str | None
) -> None:
    result.trials.append(metrics)
    scaled = trial.e[problem.unreachable :] / problem.scales.outputs
    result.scaled_peaks.append(float(np.abs(scaled).max()))
    applied = trial.u if trial.drive is None else trial.drive
    result.peak_input = max(result.peak_input, float(np.abs(applied).max()))
    if clipped and not result.saturation:
        result.saturation = f"In trial {trial.number} {clipped} is held at a limit"
    outputs = problem.setup.outputs
    if not result.breach and (at := first_breach(trial.y, outputs)) is not None:
        what = describe_breach(outputs[at[1]], trial.y[at], at[0])
        result.breach = f"In trial {trial.number} {what}"


def _settled(trials: list[Metrics], uncertain: bool) -> bool:
    if len(trials) > LONG_ENOUGH:
        return uncertain or trials[-1].rms_error <= trials[-10].rms_error
    if len(trials) < 3 or uncertain:
        return False
    return trials[-1].scaled_change <= 1e-9 * trials[1].scaled_change


def _level(learner: Learner, trials: list[Metrics], uncertain: bool) -> bool:
    """The optimal law's cost never rises again, and under limits each trial is dear to solve."""
    window, tolerance = (8, 0.02) if uncertain else (2, 0.001)
    if not isinstance(learner.settings.rule, Optimal) or len(trials) <= 2 * window:
        return False
    errors = [metrics.scaled_error for metrics in trials[-2 * window :]]
    return math.isclose(sum(errors[:window]), sum(errors[window:]), rel_tol=tolerance)


def _clipped(channels: tuple[Channel, ...], wanted: Signal, limited: Signal) -> str | None:
    """Name the inputs that a limit has changed by more than rounding."""
    cut = np.abs(wanted - limited).max(axis=0) > 1e-6 * np.abs(limited).max(axis=0)
    return " and ".join(c.name for c, hit in zip(channels, cut, strict=True) if hit) or None


def _play(problem: Problem, model: Model, number: int, u: Signal) -> tuple[Trial, str | None]:
    r = perturb_reference(problem.reference, model.uncertainty, SEED, number)
    repeats = problem.repeats if model.uncertainty else 1
    plays = [_play_once(problem, model, number, repeat, u) for repeat in range(repeats)]
    _, drive, clipped = plays[0]
    y = reduce(np.add, (play[0] for play in plays)) / repeats
    if model.uncertainty and (periods := averaged_periods(problem)) > 1:
        # Shrinking one period's scatter is far quicker than playing them all.
        clean = _play_once(problem, replace(model, uncertainty={}), number, 0, u)[0]
        y = clean + (y - clean) / math.sqrt(periods)
    return Trial(number, u, y, r, drive), clipped


def _play_once(
    problem: Problem, model: Model, trial: int, repeat: int, u: Signal
) -> tuple[Signal, Signal | None, str | None]:
    setup = problem.setup
    machine = LinearMachine(model, SEED)
    machine.home(trial, repeat)
    if setup.feedback is None and model.uncertainty and not problem.periodic:
        return machine.advance(u), None, None

    loop = problem.loop
    if model.uncertainty:
        rng = generator(SEED, Stream.PLANT, trial, repeat)
        loop = perturbed_loop(model, setup.feedback, problem.reference, problem.periodic, rng)
    if setup.feedback is None:
        return loop.plant.simulate(u), None, None

    # While the drive stays within its limits the closed loop is linear, and quick to solve.
    x = loop.plant.trajectory(u)
    drive = loop.applied(x, u)
    limited = limit_input(drive, setup.inputs, setup.sample_time, problem.periodic)
    clipped = _clipped(setup.inputs, drive, limited)
    if clipped is None:
        return loop.plant.output(x, u), drive, None
    closed = FeedbackLoop(setup.feedback, setup.inputs, setup.sample_time)
    for _ in range(1 + min(problem.settling or 0, MOST_SETTLING)):
        y, drive = closed.play(u, problem.reference, lambda _, row: machine.advance(row))
    return y, drive, clipped
