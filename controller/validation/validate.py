"""The checks, in order."""

from dataclasses import dataclass, replace

from controller.judging.seam import open_seam
from controller.laws.gain import GainLaw
from controller.laws.law import TrialMap
from controller.laws.learner import Learner
from controller.problem import Gain, LawSettings, Optimal, Problem
from controller.transform import Transform, square_system
from controller.validation import forecast
from controller.validation.channels import check_channels, find_transform
from controller.validation.conditions import check_gain, deciding_gain
from controller.validation.design import complete_law
from controller.validation.harmonics import check_harmonics
from controller.validation.margins import find_margins
from controller.validation.rehearsal import Rehearsal, rehearse
from controller.validation.stability import check_feedback, check_steady_state, instability
from controller.validation.unmodelled import check_unmodelled
from controller.validation.verdict import Finding, Verdict
from controller.validation.whole_trial import contraction, is_monotonic, judge_growth, noise_growth
from setilc_core.errors import InputError

LEAST_REHEARSED = 30
"""A short run is still judged on this many trials: it may be resumed, or copied."""
BESIDE_CONVERGENCE = ("robust", "output-limit", "infeasible")
"""A law that is refused for one of these still converges on its model, and so has margins."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A verdict, with what a run needs from validation."""

    verdict: Verdict
    learner: Learner
    transform: Transform | None
    rehearsal: Rehearsal


def validate(problem: Problem) -> Plan:
    """Judge the experiment's law. A refusal proposes another law, if one passes."""
    plan = _validate(problem)
    if (seam := open_seam(problem)) is None:
        return plan
    return _with_finding(plan, Finding("open-seam", "warn", seam.words))


def _with_finding(plan: Plan, finding: Finding) -> Plan:
    return replace(plan, verdict=replace(plan.verdict, findings=(*plan.verdict.findings, finding)))


def _validate(problem: Problem) -> Plan:
    if not problem.modelled:
        learner = Learner(problem, problem.law)
        verdict = Verdict(tuple(check_unmodelled(problem)))
        return Plan(verdict, learner, find_transform(learner), Rehearsal())
    plan = _judge(problem)
    if plan.verdict.verdict != "refuse" or isinstance(problem.law.rule, Optimal):
        return plan
    other = _judge(replace(problem, law=LawSettings(Optimal(), averaging="auto"))).verdict
    if other.verdict == "refuse" or other.forecast is None:
        return plan
    first, floor = other.forecast.rms_error[0], other.forecast.floor_rms
    message = (
        "`law: {type: optimal}` passes validation for this experiment: its forecast takes the "
        f"RMS error from {forecast.error_size(problem, first)} to "
        f"{forecast.error_size(problem, floor)}."
    )
    return _with_finding(plan, Finding("proposal", "info", message))


def prepare(problem: Problem) -> tuple[Learner, list[Finding]]:
    """Design the law, without judging it."""
    if not problem.coupling.matrix.any():
        raise InputError(
            "In this model no input reaches any output within the trial, so nothing can be "
            "learned. Check B, C and D, and that `delay` is shorter than `samples`."
        )
    settings, findings = complete_law(problem)
    return Learner(problem, settings), findings


def _judge(problem: Problem) -> Plan:
    learner, findings = prepare(problem)
    rule, filtered = learner.settings.rule, learner.settings.filter is not None
    transform = find_transform(learner)
    verdict = check_gain(problem, rule, filtered) if isinstance(rule, Gain) else Verdict()
    findings += [*verdict.findings, *check_channels(learner, transform)]
    unstable = check_feedback(problem.plant) if problem.setup.feedback is not None else []
    unstable = unstable or check_steady_state(problem)
    verdict = replace(
        verdict,
        relative_degree=problem.coupling.degree,
        learning_inputs=transform.learning if transform else None,
        frozen_inputs=transform.frozen if transform else None,
    )
    if _refuses(unstable):
        return Plan(replace(verdict, findings=tuple(unstable)), learner, transform, Rehearsal())
    fix = " ".join(filter(None, (instability(problem), _fix(learner.settings))))
    worst_harmonic, diverging = check_harmonics(learner, fix)
    findings += unstable + diverging

    trials = max(problem.trials, LEAST_REHEARSED)
    nominal = rehearse(learner, trials, uncertain=False)
    noisy = rehearse(learner, trials, uncertain=True) if problem.model.uncertainty else nominal
    radius = verdict.spectral_radius
    proven = radius is not None and radius < 1 and not filtered
    if not _refuses(findings):
        findings += forecast.judge(problem, nominal, noisy, radius if proven else None, fix)

    trial_map = _trial_map(learner, transform if proven else None)
    factor = contraction(trial_map)
    if not is_monotonic(factor) and not _refuses(findings):
        findings += judge_growth(noise_growth(trial_map), proven, fix)
    if problem.periodic and isinstance(rule, Gain):
        verdict = replace(verdict, spectral_radius=worst_harmonic)
    if not _refuses([finding for finding in findings if finding.code not in BESIDE_CONVERGENCE]):
        verdict = replace(verdict, margins=find_margins(learner, is_monotonic(factor), proven))
    verdict = replace(
        verdict,
        findings=tuple(findings),
        contraction=factor,
        monotonic=is_monotonic(factor),
        forecast=forecast.summarise(nominal, noisy),
    )
    return Plan(verdict, learner, transform, noisy)


def _trial_map(learner: Learner, transform: Transform | None) -> TrialMap:
    """Under SET, a single gain L acts on the square system (12) or (33) as the gain M L."""
    problem, gain = learner.problem, learner.settings.rule
    if transform is None or not isinstance(gain, Gain):
        return learner.trial_map()
    L, degree = deciding_gain(problem, gain), problem.coupling.degree
    if L is None or (degree and gain.Xi is not None):
        return learner.trial_map()
    starred = problem.coupling.matrix @ L
    square = square_system(problem.plant, transform, learner.first_input)
    law = Gain(Gamma=starred, lead=degree) if degree else Gain(Xi=starred)
    return GainLaw(law, square, problem.reachable).trial_map(None)


def _refuses(findings: list[Finding]) -> bool:
    return any(finding.severity == "refuse" for finding in findings)


def _fix(settings: LawSettings) -> str:
    if isinstance(settings.rule, Optimal):
        weights = (settings.rule.error, settings.rule.input, settings.rule.change)
        if all(weight is None for weight in weights):
            return "Check the model and its uncertainty."
        return "Raise `weights.change` or `weights.input`, or leave the weights out."
    if not isinstance(settings.rule, Gain):
        return "Lower `step`, or leave it out to have it designed."
    if settings.filter is not None:
        return "Lower the filter's `cutoff` or the gain, or use `type: optimal`."
    return "Add `filter: {cutoff: ...}` to the law, or use `type: optimal`."
