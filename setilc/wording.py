"""An experiment and its verdict in an engineer's words, for the terminal and the report."""

from controller.validation.verdict import Verdict
from setilc.experiment.experiment import Experiment
from setilc.experiment.keys import count
from setilc_core.channels import Channel, shared_unit

HEADLINES = {"pass": "Passed.", "warn": "Passed, with a warning.", "refuse": "Refused."}


def describe_experiment(experiment: Experiment) -> str:
    return (
        f"{count(len(experiment.inputs), 'input')}, {count(len(experiment.outputs), 'output')}, "
        f"{count(experiment.samples, 'sample')} at {1 / experiment.sample_time:g} Hz, "
        f"{experiment.keys.law.type} law{', under feedback' * (experiment.feedback is not None)}"
    )


def describe_verdict(v: Verdict, experiment: Experiment) -> list[tuple[str, str]]:
    """Return a label and a sentence for each figure that applies."""
    rows = []
    if v.relative_degree is not None:
        when = f"after {count(v.relative_degree, 'sample')}" if v.relative_degree else "at once"
        rows.append(("Relative degree", f"{v.relative_degree}: the input acts {when}"))
    if v.spectral_radius is not None:
        text = f"{v.spectral_radius:.4f} at worst, at step {v.worst_step}; it must be below 1"
        rows.append(("Spectral radius", text))
    if v.frozen_inputs:
        text = f"{v.learning_inputs} learning, {v.frozen_inputs} frozen"
        if v.input_spectral_radius is not None:
            text += f"; so an input-side radius of {v.input_spectral_radius:.4g} does no harm"
        rows.append(("SET channels", text))
    robustness = []
    if v.robust is not None:
        robustness.append(f"{'holds' if v.robust else 'fails'} for the stated uncertainty")
    if v.robust_margin is not None:
        robustness.append(f"the coupling may be off by up to {v.robust_margin:.4g}")
    if robustness:
        rows.append(("Robustness", "; ".join(robustness)))
    if v.contraction is not None:
        meaning = "convergence is monotonic" if v.monotonic else "the error can rise on the way"
        rows.append(("Contraction", f"{v.contraction:.4g} over the whole trial: {meaning}"))
    if (f := v.forecast) is not None:
        error, drive = (
            Channel("", shared_unit(side)) for side in (experiment.outputs, experiment.inputs)
        )
        text = f"RMS error from {f.rms_error[0]:.3g} to {f.floor_rms:.3g} {error.unit}"
        rows.append(("Forecast", text.rstrip()))
        text = f"error {error.amount(f.peak_error)} in trial {f.peak_trial}"
        rows.append(("Forecast peaks", f"{text}, input {drive.amount(f.peak_input)}"))
    return rows
