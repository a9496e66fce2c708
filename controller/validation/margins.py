"""How much later, stronger or weaker than its model a rig may be, while the law converges."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from controller.laws.law import TrialMap
from controller.laws.learner import Learner
from controller.linear.spectrum import Operator, probe, radius_estimates
from controller.problem import Gain, Problem
from controller.validation.conditions import largest_factor
from controller.validation.harmonics import Harmonics, find_harmonics
from controller.validation.stability import check_feedback
from controller.validation.verdict import Margins
from controller.validation.whole_trial import NOISE_WARNING, STEADY, noise_growth
from plant_sim.frequency import frequency_response
from plant_sim.loop import build_loop
from plant_sim.plant import Plant
from setilc_core.signals import Signal

Test = Callable[[float, int], bool]
"""Whether the law converges on a rig with this factor on its gain, and this much more delay."""

WIDEST = 1024.0
"""Gain is searched from one over this to this."""
MOST_STATES = 128
"""Inside a feedback loop, delay is searched until it takes this many states."""
ARNOLDI_STEPS, NOISE_TRIALS = 20, 60


def find_margins(learner: Learner, monotonic: bool, proven: bool) -> Margins:
    """The law converges on its model; `proven`, by the conditions on a gain at each step."""
    problem, rule = learner.problem, learner.settings.rule
    harmonics = find_harmonics(learner)
    converges: Test
    if harmonics is not None and harmonics.radii(harmonics.G).max() <= STEADY:
        converges, halvings = partial(_by_frequency, learner, harmonics), 8
    else:
        converges, halvings = partial(_by_trials, learner, monotonic, proven), 5
    latest, strongest = problem.setup.samples - 1, WIDEST
    if problem.setup.feedback is not None:
        latest = min(latest, MOST_STATES // len(problem.setup.inputs))
    if proven and isinstance(rule, Gain):
        # With more delay the error that the gain acts on is one that its input cannot change.
        latest, strongest = 0, min(strongest, largest_factor(problem, rule))

    high = _edge(lambda gain: gain < strongest and converges(gain, 0), 2, halvings)
    low = 0.0
    # A weaker rig only learns more slowly, unless a loop around it changes with it.
    if problem.setup.feedback is not None:
        low = _edge(lambda gain: converges(gain, 0), 1 / 4, halvings)
    delay = _longest(lambda delay: converges(1, delay), latest)
    return Margins(delay, (_rounded(low, math.ceil), _rounded(high, math.floor)))


def _edge(holds: Callable[[float], bool], stride: float, halvings: int) -> float:
    """Stride away from a factor of 1 until `holds` fails, then close in on where it does."""
    inside = 1.0
    while holds(inside * stride):
        inside *= stride
        if inside <= 1 / WIDEST:
            return 0.0
    for _ in range(halvings):
        stride = math.sqrt(stride)
        inside *= stride if holds(inside * stride) else 1
    return inside


def _longest(holds: Callable[[int], bool], most: int) -> int:
    beyond = 1
    while beyond <= most and holds(beyond):
        beyond *= 2
    delays = range(min(beyond, most + 1))
    return bisect_left(delays, True, lo=beyond // 2 + 1, key=lambda delay: not holds(delay)) - 1


def _rounded(factor: float, inwards: Callable[[float], int]) -> float:
    if not factor:
        return 0.0
    digits = 2 - math.floor(math.log10(factor))
    return round(inwards(factor * 10.0**digits) / 10.0**digits, digits)


def _by_frequency(learner: Learner, harmonics: Harmonics, gain: float, delay: int) -> bool:
    if learner.problem.setup.feedback is None:
        rig = gain * np.exp(-1j * delay * harmonics.angles)[:, None, None] * harmonics.G
    elif (closed := _closed_loop(learner.problem, gain, delay)) is not None:
        rig = frequency_response(closed, harmonics.angles)[1][:, :, learner.learned]
    else:
        return False
    return bool(harmonics.radii(rig).max() <= STEADY)


def _by_trials(learner: Learner, monotonic: bool, proven: bool, gain: float, delay: int) -> bool:
    rig: Operator
    if learner.problem.setup.feedback is None:
        rig = partial(_open_loop, learner.problem.plant, gain, delay)
    elif (closed := _closed_loop(learner.problem, gain, delay)) is not None:
        rig = closed.respond
    else:
        return False
    changed: TrialMap = replace(learner.trial_map(), forward=learner.map_on(rig))
    if monotonic:
        estimates = radius_estimates(changed.forward, probe(changed.shape), ARNOLDI_STEPS)
        return all(radius <= STEADY for radius in estimates)
    # Where the error may rise before it falls, estimates of eigenvalues mistake that for growth.
    growth = noise_growth(changed, NOISE_TRIALS, ceiling=NOISE_WARNING)
    return growth.peak <= NOISE_WARNING and (proven or growth.rate <= STEADY)


def _open_loop(plant: Plant, gain: float, delay: int, u: Signal) -> Signal:
    late = gain * np.roll(u, delay, axis=0)
    if not plant.periodic:
        late[:delay] = 0
    return plant.respond(late)


def _closed_loop(problem: Problem, gain: float, delay: int) -> Plant | None:
    """Return the loop around the changed model, if it is still stable."""
    model, plant = problem.model, problem.model.plant
    plant = replace(plant, B=gain * plant.B, D=gain * plant.D)
    model = replace(model, plant=plant, delay=model.delay + delay)
    closed = build_loop(
        model, problem.setup.feedback, problem.reference[:1], problem.periodic
    ).plant
    return None if check_feedback(closed) or closed.periodic != problem.periodic else closed
