"""Which inputs learn and which stay frozen, and what would move the frozen ones."""

import numpy as np

from controller.laws.learner import Learner
from controller.linear.coupling import row_rank
from controller.problem import Gain, Optimal, Problem
from controller.transform import Transform, build_transform, select_inputs
from controller.validation.conditions import deciding_gain
from controller.validation.verdict import Finding
from plant_sim.matrices import during


def find_transform(learner: Learner) -> Transform | None:
    """Return the law's split into learning and frozen channels, if it has one."""
    problem, rule = learner.problem, learner.settings.rule
    if not isinstance(rule, Gain):
        return select_inputs(learner.learned, problem.plant.inputs, problem.plant.samples)
    M, L = problem.coupling.matrix, deciding_gain(problem, rule)
    if L is None or min(row_rank(M).min(), row_rank(M @ L).min()) < M.shape[1]:
        return None
    return build_transform(M, L, problem.coupling.steps)


def check_spare_outputs(problem: Problem, inputs: int) -> list[Finding]:
    outputs = problem.plant.outputs
    if inputs >= outputs:
        return []
    weighted = "weighted " * isinstance(problem.law.rule, Optimal)
    message = (
        f"There are more outputs ({outputs}) than learning inputs ({inputs}), so the law "
        f"finds the {weighted}least-squares best input, and some error remains."
    )
    return [Finding("least-squares", "info", message)]


def check_channels(learner: Learner, transform: Transform | None) -> list[Finding]:
    problem, rule = learner.problem, learner.settings.rule
    if not isinstance(rule, Gain):
        return check_spare_outputs(problem, len(learner.learned))
    if transform is None or not transform.frozen:
        return []
    causes = []
    if learner.settings.filter is not None and len(transform.Q) > 1:
        causes.append("the filter mixes steps at which the split differs")
    elif learner.settings.filter is not None and problem.initial_input.any():
        causes.append("the filter smooths the initial input")
    if problem.coupling.degree and rule.Xi is not None:
        rows, Xi = transform.Q[:, transform.learning :], during(rule.Xi, slice(transform.steps))
        if np.abs(rows @ Xi).max() > 1e-9 * np.abs(rows).max() * np.abs(Xi).max():
            causes.append("Xi acts outside the range of Gamma")
    if not causes:
        return []
    message = f"The frozen channels will move, because {' and '.join(causes)}."
    return [Finding("frozen-channels", "warn", message)]
