"""Fill in what a law leaves open: a gain and its filter, or the gradient's step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller.laws.gain import GainLaw
from controller.laws.gradient import default_step
from controller.laws.learner import Learner
from controller.linear.spectrum import largest_gain, probe
from controller.problem import Filter, Gain, Gradient, LawSettings, Problem
from controller.validation.forecast import growth_of
from controller.validation.harmonics import check_harmonics
from controller.validation.rehearsal import rehearse
from controller.validation.verdict import Finding
from controller.validation.whole_trial import STEADY, noise_growth
from plant_sim.matrices import Matrices, during

TRIALS = 40
"""Not the experiment's own number, so that a longer run keeps the same design."""
ACCEPTED_GROWTH, ACCEPTED_NOISE_GROWTH = 2.0, 10.0


def complete_law(problem: Problem) -> tuple[LawSettings, list[Finding]]:
    settings, rule = problem.law, problem.law.rule
    if isinstance(rule, Gradient) and rule.step is None:
        step = default_step(problem.plant)
        note = Finding("design", "info", f"Designed step: {step:.4g}, which is 1/‖G‖².")
        return replace(settings, rule=Gradient(step)), [note]
    if isinstance(rule, Gain) and rule.Xi is None and rule.Gamma is None:
        settings, origin = _design_gain(problem)
        return settings, [Finding("design", "info", _describe(settings, origin))]
    return settings, []


def _design_gain(problem: Problem) -> tuple[LawSettings, str]:
    """Take the paper's form if it is calm; else the filtered gain with the lowest forecast."""
    degree = problem.coupling.degree
    inverse = _inverse(problem, problem.coupling.matrix)
    papers = [
        (
            replace(problem.law, rule=_gain(problem, share * inverse, degree)),
            f"{share} times the coupling's pseudo-inverse",
        )
        for share in (0.5, 0.2)
    ]
    for settings, origin in papers:
        if _final_error(problem, settings) < np.inf and _keeps_noise_down(problem, settings):
            return settings, origin
    scored = [(_final_error(problem, s), s, origin) for s, origin in _with_lead(problem)]
    for error, settings, origin in sorted(scored, key=lambda entry: entry[0]):
        if error < np.inf and _keeps_noise_down(problem, settings):
            return settings, origin
    return papers[-1]


def _with_lead(problem: Problem) -> Iterator[tuple[LawSettings, str]]:
    """Yield gains that invert the step response, with a lead near the plant's own lag."""
    plant, degree = problem.plant, problem.coupling.degree
    ones = np.ones((plant.samples, 1))
    from_rest = replace(plant, periodic=False)
    steps = np.stack([from_rest.respond(ones * unit) for unit in np.eye(plant.inputs)], axis=2)
    sizes = np.linalg.norm(_scaled(problem, steps), axis=(1, 2))
    if not np.isfinite(sizes).all():
        return
    matrix = _inverse(problem, steps[sizes.argmax()][None])
    half_way = max(degree, int(np.argmax(sizes > sizes.max() / 2)))
    steepest = max(degree, int(np.diff(sizes, prepend=0).argmax()))

    unit = GainLaw(Gain(Xi=matrix), plant, ones).trial_map(None)
    loop_gain = largest_gain(
        lambda e: e - unit.forward(e), lambda e: e - unit.transposed(e), probe(unit.shape), 10
    )
    nyquist = 0.5 / problem.setup.sample_time
    cutoffs = [float(f"{nyquist / 2**j:.2g}") for j in range(1, 12) if 2**j < plant.samples]
    filters = [problem.law.filter] if problem.law.filter else [None, *map(Filter, cutoffs)]
    for lead in sorted({degree, steepest, (steepest + half_way) // 2, half_way}):
        for smoothing in filters:
            rule = _gain(problem, matrix / loop_gain, lead)
            yield replace(problem.law, rule=rule, filter=smoothing), "from the step response"


def _scaled(problem: Problem, matrix: Matrices) -> Matrices:
    return matrix * problem.scales.inputs / problem.scales.outputs[:, None]


def _inverse(problem: Problem, matrix: Matrices) -> Matrices:
    """Return a pseudo-inverse that does not depend on the channels' units."""
    inverse = np.linalg.pinv(_scaled(problem, matrix), rcond=1e-10)
    return inverse * problem.scales.inputs[:, None] / problem.scales.outputs


def _gain(problem: Problem, matrix: Matrices, lead: int) -> Gain:
    if len(matrix) > 1:
        matrix = np.pad(matrix, ((0, problem.plant.samples - len(matrix)), (0, 0), (0, 0)))
    return Gain(Gamma=matrix, lead=lead) if lead else Gain(Xi=matrix)


def _final_error(problem: Problem, settings: LawSettings) -> float:
    rehearsal = rehearse(Learner(problem, settings), TRIALS, uncertain=False)
    if not rehearsal.trials or rehearsal.breach:
        return np.inf
    calm = growth_of(rehearsal, rehearsal.trials[0].max_error) <= ACCEPTED_GROWTH
    return rehearsal.trials[-1].scaled_error if calm else np.inf


def _keeps_noise_down(problem: Problem, settings: LawSettings) -> bool:
    learner = Learner(problem, settings)
    if check_harmonics(learner)[1]:
        return False
    growth = noise_growth(learner.trial_map())
    return growth.peak <= ACCEPTED_NOISE_GROWTH and growth.rate <= STEADY


def _describe(settings: LawSettings, origin: str) -> str:
    gain = settings.rule
    assert isinstance(gain, Gain)
    name, matrix = ("Xi", gain.Xi) if gain.Gamma is None else ("Gamma", gain.Gamma)
    assert matrix is not None
    rows = (", ".join(f"{entry:.6g}" for entry in row) for row in during(matrix, slice(1))[0])
    text = f"{name}: [{', '.join(f'[{row}]' for row in rows)}]"
    if len(matrix) > 1:
        text += " at step 0 (it varies with k)"
    if gain.Gamma is not None:
        text += f", lead: {gain.lead}"
    if settings.filter is not None:
        text += f", filter: {{cutoff: {settings.filter.cutoff:g}, order: {settings.filter.order}}}"
    return f"Designed gain, {origin}: {text}."
