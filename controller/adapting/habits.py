"""What a rig needs beyond its linear model, in a form that holds for another motion.

A steady load, friction and hysteresis each take some extra input, which follows the reference:
its level, speed, acceleration and direction of travel.
"""

from dataclasses import replace

import numpy as np

from controller.adapting.evidence import TINY
from controller.laws.limits import limit_input
from controller.laws.optimal import OptimalLaw
from controller.laws.weights import resolve_weights
from controller.linear.spectrum import length
from controller.problem import Optimal, Problem
from plant_sim.matrices import apply, increments
from setilc_core.signals import Array, Signal

SLIPS = (1e-3, 1e-2, 0.1, 0.3)
"""Speeds, as shares of the highest, at which friction may have turned round."""
EXPLAINED = 0.7
"""Habits are kept only if they leave less than this share of what the model misses."""
MOST_STEPS = 20


def find_habits(
    problem: Problem, u: Signal, y: Signal, scales: Array
) -> tuple[dict[str, Array], float]:
    """Return what best explains why the rig answered u with y, and the error that it leaves."""
    learn = _learning(problem)
    r, plant = problem.reference, problem.plant
    missed = ((plant.simulate(u) - y) / scales).ravel()
    speed = np.abs(increments(r, r[0], problem.periodic)).max(axis=0)
    best: dict[str, Array] = {}
    least = float(np.linalg.norm(missed))
    if not np.isfinite(least):
        return best, np.inf
    enough, own = EXPLAINED * least, least
    for slip in (share * speed + TINY for share in SLIPS):
        terms, alone = _terms(r, slip, problem.periodic), np.eye(plant.inputs)[learn]
        effects = [plant.respond(np.outer(term, one)) / scales for term in terms.T for one in alone]
        columns = np.reshape(effects, (len(effects), -1)).T
        sizes = np.linalg.norm(columns, axis=0)
        # A term may have no effect at all, as a constant has under integral action.
        gains = sizes.reshape(-1, len(learn)) / (np.linalg.norm(terms, axis=0)[:, None] + TINY)
        sizes[(gains <= 1e-3 * gains.max(axis=0)).ravel()] = np.inf
        extra = np.linalg.lstsq(columns / sizes, missed, rcond=0.01)[0] / sizes
        if (left := float(np.linalg.norm(missed - columns @ extra))) < min(least, enough):
            best, least = {"slip": slip, "extra": extra.reshape(-1, len(learn)) @ alone}, left
    # Habits can hide a poor model, which would then adapt badly.
    return best, least + 2e-3 * own


def with_habits(problem: Problem) -> Problem:
    """Return the problem with its carried habits in the model, as a load on its inputs."""
    extra, model, feedback = _extra(problem), problem.model, problem.setup.feedback
    if not extra.any() or (feedback is not None and feedback.inject != "input"):
        return problem
    plant, extra = model.plant, np.roll(extra, model.delay, axis=0)
    plant = replace(plant, w=plant.w - apply(plant.B, extra), v=plant.v - apply(plant.D, extra))
    return replace(problem, model=replace(model, plant=plant))


def best_input(problem: Problem) -> Signal:
    """Return the model's best input for the reference, with its habits and within the limits."""
    given = problem.law.rule
    rule = replace(given, change=None) if isinstance(given, Optimal) else Optimal()
    learn = _learning(problem)
    problem = replace(problem, model=replace(problem.model, gain_error=None))
    law, u = OptimalLaw(problem, resolve_weights(problem, rule), learn), problem.initial_input
    r, before, extra = problem.reference, np.inf, np.zeros_like(u)
    extra[:, learn] = _extra(problem)[:, learn]
    for _ in range(MOST_STEPS):
        e = r - problem.plant.simulate(u)
        if not (size := length(problem.reachable * e / problem.scales.outputs)) < 0.8 * before:
            break
        u, before = law.propose(u, e), size
    return limit_input(u + extra, problem.channels, problem.setup.sample_time, problem.periodic)


def _extra(problem: Problem) -> Signal:
    habits, r = problem.carried or {}, problem.reference
    if "extra" not in habits:
        return np.zeros_like(problem.initial_input)
    return np.asarray(_terms(r, habits["slip"], problem.periodic) @ habits["extra"])


def _learning(problem: Problem) -> list[int]:
    rule = problem.law.rule
    return list((isinstance(rule, Optimal) and rule.learn) or range(problem.plant.inputs))


def _terms(r: Signal, slip: Array, periodic: bool) -> Signal:
    behind = increments(r, r[0], periodic)
    ahead = -increments(r[::-1], r[-1], periodic)[::-1]
    direction = np.tanh((ahead + behind) / 2 / slip)
    # Hysteresis remembers the last direction through a dwell.
    moved = np.where(np.abs(direction) > 0.5, np.arange(len(r))[:, None], 0)
    last = np.take_along_axis(np.sign(direction.round()), np.maximum.accumulate(moved), axis=0)
    return np.hstack([np.ones((len(r), 1)), r, ahead + behind, ahead - behind, direction, last])
