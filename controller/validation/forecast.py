"""What a rehearsal means for the rig."""

import math

import numpy as np

from controller.metrics import SIZEABLE
from controller.problem import Optimal, Problem
from controller.validation.rehearsal import Rehearsal
from controller.validation.verdict import Finding, Forecast, fold
from setilc_core.channels import describe_breach, first_breach, shared_unit
from setilc_core.units import amount

GROWTH_WARNING, GROWTH_LIMIT = 1.2, 100.0
LITTLE_PROGRESS = 0.8
"""A warning is due if this share of the first error remains."""
ROUNDING = 1e-12


def summarise(nominal: Rehearsal, noisy: Rehearsal) -> Forecast | None:
    if not nominal.trials or not noisy.trials:
        return None
    curve, peak = tuple(metrics.rms_error for metrics in noisy.trials), nominal.peak
    if peak.max_error < max(curve):
        # The first input is so good that the noise makes the largest error.
        peak = noisy.peak
    floor, each = _floor(nominal, noisy), tuple(metrics.output_rms for metrics in noisy.trials)
    return Forecast(peak.max_error, peak.trial, nominal.peak_input, floor, curve, each)


def _floor(nominal: Rehearsal, noisy: Rehearsal) -> float:
    """Noise scatters, so its floor is a mean; without noise the last trial says it best."""
    curve = [metrics.rms_error for metrics in noisy.trials]
    return curve[-1] if noisy is nominal else float(np.mean(curve[2 * len(curve) // 3 :]))


def judge(
    problem: Problem, nominal: Rehearsal, noisy: Rehearsal, radius: float | None, fix: str
) -> list[Finding]:
    """`radius` is the spectral radius, where it proves convergence in the end."""
    if not nominal.trials or not noisy.trials:
        message = (
            "The model's output overflows within the first trial: it is unstable. Check the "
            "model (is `continuous: true` missing?), or stabilise it with `feedback:`."
        )
        return [Finding("unstable", "refuse", message)]
    findings = _growth(problem, nominal, noisy, radius, fix)
    if nominal.infeasible or noisy.infeasible:
        findings.append(
            Finding("infeasible", "refuse", nominal.infeasible or noisy.infeasible or "")
        )
    if nominal.breach:
        first = nominal.breach.startswith("In trial 0 ")
        cure = "Change `initial_input`" if first else "Keep the reference further from it"
        cause = f"{nominal.breach}, on the model"
        if beyond := reference_breach(problem):
            cause, cure = beyond, "Keep the reference within that limit"
        message = f"{cause}. {cure}, or widen the limit if that is safe."
        findings.append(Finding("output-limit", "refuse", message))
    elif noisy.breach:
        message = f"{noisy.breach}, on the model with its uncertainty. The rig may trip."
        findings.append(Finding("output-limit", "warn", message))
    if nominal.saturation:
        message = (
            f"{nominal.saturation}. The error may stay above what the law could reach, and the "
            "proof of convergence does not cover clipped trials."
        )
        findings.append(Finding("saturation", "warn", message))
    elif nominal.held_back:
        message = (
            f"The limits of {nominal.held_back} keep the RMS error at "
            f"{error_size(problem, nominal.trials[-1].rms_error)}: the reference asks for more "
            "than they allow. Check its size, speed and unit."
        )
        findings.append(Finding("saturation", "warn", message))
    return findings or _progress(nominal) or _ends_worse(problem, nominal, noisy)


def reference_breach(problem: Problem) -> str | None:
    """Say where the reference itself is past an output's limit, if it is."""
    outputs = problem.setup.outputs
    if (at := first_breach(problem.reference, outputs)) is None:
        return None
    return f"In the `reference`, {describe_breach(outputs[at[1]], problem.reference[at], at[0])}"


def error_size(problem: Problem, error: float) -> str:
    return amount(error, shared_unit(problem.setup.outputs))


def _ends_worse(problem: Problem, nominal: Rehearsal, noisy: Rehearsal) -> list[Finding]:
    first, last = noisy.trials[0].rms_error, noisy.trials[-1]
    end = max(_floor(nominal, noisy), last.rms_error)
    if end <= first or last.scaled_error < ROUNDING:
        return []
    # A first input made from a model is perfect only on that model, so a slight rise is no fault.
    from_model = problem.carried is not None or isinstance(problem.law.rule, Optimal)
    if from_model and end < GROWTH_WARNING * first:
        return []
    cure = (
        "Check `weights` and `filter`, which can pull a good first input away."
        if noisy is nominal
        else "Little of that error repeats, so learning feeds noise into the input. Check "
        "`uncertainty`, or set `averaging: true`, or raise `repeats`."
    )
    message = (
        f"The forecast ends at an RMS error of {error_size(problem, end)}, above the first, "
        f"{error_size(problem, first)}. {cure}"
    )
    return [Finding("ends-worse", "warn", message)]


def _progress(nominal: Rehearsal) -> list[Finding]:
    first, last = nominal.trials[0].scaled_error, nominal.trials[-1].scaled_error
    if first < SIZEABLE or last < LITTLE_PROGRESS * first:
        return []
    message = (
        f"On the model, {last / first:.0%} of the first error is left after "
        f"{len(nominal.trials)} trials. Unless the first input is already good, check the "
        "limits and the law's settings. An unstable plant needs `feedback:`."
    )
    return [Finding("little-progress", "warn", message)]


def growth_of(rehearsal: Rehearsal, baseline: float) -> float:
    if rehearsal.overflowed:
        return math.inf
    # An output in small units can seem to grow beside one in large units, while nothing does.
    if not baseline or max(rehearsal.scaled_peaks) <= rehearsal.scaled_peaks[0]:
        return 1.0
    return rehearsal.peak.max_error / baseline


def _growth(
    problem: Problem, nominal: Rehearsal, noisy: Rehearsal, radius: float | None, fix: str
) -> list[Finding]:
    # A first error that is only noise, or only rounding, is no yardstick for a nominal peak.
    first = max(nominal.trials[0].max_error, 1e-12 * nominal.peak_input)
    noisy_first = max(first, noisy.trials[0].max_error)
    worst, growth = nominal, growth_of(nominal, max(first, noisy_first / 2))
    if growth <= GROWTH_LIMIT < growth_of(noisy, noisy_first):
        worst, growth = noisy, growth_of(noisy, noisy_first)
    grows = f"the error grows {fold(growth)}, by trial {worst.peak.trial}"
    if growth > GROWTH_LIMIT:
        if radius is not None and worst is nominal:
            grows = (
                f"this gain converges in the end (spectral radius {radius:.2f}), but first {grows}"
            )
        else:
            model = "the model" if worst is nominal else "the model with its uncertainty"
            grows = f"in a rehearsal on {model} {grows}"
        return [Finding("transient-growth", "refuse", f"{grows[0].upper()}{grows[1:]}. {fix}")]
    if growth > GROWTH_WARNING:
        message = (
            f"On the way {grows}, to {error_size(problem, worst.peak.max_error)}. "
            "Make sure that the rig has room for it."
        )
        return [Finding("transient-growth", "warn", message)]
    return []
