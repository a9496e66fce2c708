"""What can be said of an experiment that has no model."""

import numpy as np

from controller.laws.limits import limit_input
from controller.problem import Optimal, Problem
from controller.validation.channels import check_spare_outputs
from controller.validation.forecast import reference_breach
from controller.validation.verdict import Finding

MOST_NAMED = 4


def check_unmodelled(problem: Problem) -> list[Finding]:
    message = (
        "With no model, nothing can be proved or forecast yet: not the rig's gain, sign or delay, "
        "nor whether its limits allow the reference. The first trials probe gently, and each "
        "step grows only as far as the rig has been seen to behave."
    )
    findings = [Finding("no-model", "info", message)]
    findings.append(Finding("first-input", "info", describe_first_input(problem)))
    setup, rule = problem.setup, problem.law.rule
    assert isinstance(rule, Optimal)
    findings += check_spare_outputs(problem, len(rule.learn or problem.channels))
    if beyond := reference_breach(problem):
        message = (
            f"{beyond}. Learning stops short of that limit. Check the reference's size and unit, "
            "or widen the limit if that is safe."
        )
        findings.append(Finding("output-limit", "warn", message))
    first = problem.initial_input
    cut = limit_input(first, problem.channels, setup.sample_time, problem.periodic) != first
    if cut.any():
        name = problem.channels[int(np.argmax(cut.any(axis=0)))].name
        message = f"`initial_input` is past the limits of {name}, and is cut to them."
        findings.append(Finding("saturation", "warn", message))
    if setup.feedback is not None:
        message = (
            "With no model, `feedback` cannot be shown to be stable. Use gains that are known to "
            "work on this rig."
        )
        findings.append(Finding("unchecked-feedback", "warn", message))
    return findings


def describe_first_input(problem: Problem) -> str:
    """Say what trial 0 will play, after the limits."""
    channels, parts = problem.channels, []
    u = limit_input(problem.initial_input, channels, problem.setup.sample_time, problem.periodic)
    for channel, x in zip(channels[:MOST_NAMED], u.T, strict=False):
        name, low, high = channel.name, channel.amount(x.min()), channel.amount(x.max())
        parts.append(
            f"moves {name} between {low} and {high}" if np.ptp(x) else f"holds {name} at {low}"
        )
    if (others := u[:, MOST_NAMED:]).size:
        verb = "moves" if np.ptp(others, axis=0).any() else "holds"
        parts.append(f"{verb} {others.shape[1]} more")
    what = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    if problem.setup.feedback is not None:
        return f"In trial 0 the feedback loop follows the whole reference, while learning {what}."
    return f"Trial 0 {what}. `initial_input` sets that."
