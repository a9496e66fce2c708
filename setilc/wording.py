"""An experiment and its verdict in an engineer's words, for all that shows them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from controller.problem import learned_channels
from controller.validation.verdict import Forecast, Margins, Verdict
from setilc.experiment.experiment import Experiment
from setilc.experiment.keys import count
from setilc_core.channels import Channel, shared_unit
from setilc_core.signals import Array
from setilc_core.units import amount

HEADLINES = {"pass": "Passed.", "warn": "Passed, with a warning.", "refuse": "Refused."}
LABELS = {"info": "Note", "warn": "Warning", "refuse": "Refused"}
SIMULATED = "SIMULATED: this run drives no hardware."
MOST_COLUMNS = 4


class Column(NamedTuple):
    """Outputs of one unit, whose errors are shown as one figure."""

    name: str
    unit: str
    members: list[int]

    def rms(self, each: Sequence[float]) -> float:
        return math.hypot(*(each[i] for i in self.members)) / math.sqrt(len(self.members))


def by_unit(channels: Sequence[Channel]) -> list[Column]:
    units = dict.fromkeys(channel.unit for channel in channels)
    groups = [[i for i, c in enumerate(channels) if c.unit == unit] for unit in units]
    names = (channels[g[0]].name if len(g) == 1 else f"{len(g)} outputs" for g in groups)
    return list(map(Column, names, units, groups))


def columns(outputs: Sequence[Channel]) -> list[Column]:
    """Return one for each output, or for each unit if the outputs are many."""
    if len(outputs) > MOST_COLUMNS:
        return by_unit(outputs)
    return [Column(channel.name, channel.unit, [i]) for i, channel in enumerate(outputs)]


def one_unit(channels: Sequence[Channel]) -> bool:
    """Otherwise a figure over them all adds metres to newtons."""
    return len({channel.unit for channel in channels}) == 1


def amounts(rms: Sequence[float], outputs: Sequence[Channel]) -> str:
    return " and ".join(amount(group.rms(rms), group.unit) for group in by_unit(outputs))


def named_amounts(values: Iterable[float], channels: Sequence[Channel]) -> str:
    named = len(channels) > 1
    pairs = zip(values, channels, strict=True)
    return ", ".join(amount(value, c.unit) + f" ({c.name})" * named for value, c in pairs)


def forecast_of(forecast: Forecast, group: Column, outputs: Sequence[Channel]) -> Array:
    """Return a group's RMS error by trial. Release 1.0 stored it only for all outputs at once."""
    if len(group.members) == len(outputs):
        return np.array(forecast.rms_error, dtype=float)
    return np.array([group.rms(each) for each in forecast.output_rms], dtype=float)


def headline(verdict: Verdict) -> str:
    """With no model nothing was tested, so nothing has passed."""
    if verdict.verdict != "refuse" and any(f.code == "no-model" for f in verdict.findings):
        return "Not validated: the trials must find the model."
    return HEADLINES[verdict.verdict]


def describe_experiment(experiment: Experiment) -> str:
    samples = (
        f"{count(experiment.samples, 'sample')} at {amount(1 / experiment.sample_time, 'Hz', 6)}"
    )
    return (
        f"{count(len(experiment.inputs), 'input')}, {count(len(experiment.outputs), 'output')}, "
        f"{'a period of ' * (experiment.setup.periodic is not None)}{samples}, "
        f"{experiment.keys.law.type} law{', under feedback' * (experiment.feedback is not None)}"
    )


def describe_verdict(v: Verdict, experiment: Experiment) -> list[tuple[str, str]]:
    """Return a label and a sentence for each figure that applies: first what the user will see."""
    rows: list[tuple[str, str]] = []
    if v.forecast is not None:
        rows += _forecast(v.forecast, experiment)
    if v.margins is not None:
        rows.append(("Margins", _margins(v.margins, bool(experiment.keys.law.adapt))))
    return [*rows, *_proofs(v)]


def _forecast(forecast: Forecast, experiment: Experiment) -> Iterator[tuple[str, str]]:
    outputs, inputs = experiment.outputs, learned_channels(experiment.setup)
    alone = one_unit(outputs)
    for group in by_unit(outputs):
        if len(curve := forecast_of(forecast, group, outputs)):
            figures = (
                curve[0],
                curve[min(1, len(curve) - 1)],
                forecast.floor_rms if alone else curve[-1],
            )
            first, second, last = (amount(float(value), group.unit) for value in figures)
            whose = "" if alone else f"{group.name}: "
            yield (
                "Forecast",
                f"{whose}RMS error {first} at first, {second} after one trial, {last} in the end",
            )
    error, drive = (
        amount(peak, shared_unit(side)) + " (in its own unit)" * (not one_unit(side))
        for peak, side in ((forecast.peak_error, outputs), (forecast.peak_input, inputs))
    )
    yield "Forecast peaks", f"error {error} in trial {forecast.peak_trial}, input {drive}"


def _margins(margins: Margins, adapts: bool) -> str:
    (low, high), delay = margins.gain, margins.delay
    late = f"up to {count(delay, 'sample')} of extra delay" if delay else "no extra delay"
    strong = f"{low:.2g} to {high:.3g}" if low else f"up to {high:.3g}"
    beyond = "; beyond that it corrects its model" * adapts
    return f"the law bears {late}, and {strong} times the model's gain{beyond}"


def _proofs(v: Verdict) -> Iterator[tuple[str, str]]:
    if v.contraction is not None:
        meaning = (
            "no error grows from trial to trial" if v.monotonic else "the error can rise on the way"
        )
        yield "Worst case", f"{meaning} (contraction {v.contraction:.4g})"
    if v.relative_degree is not None:
        when = f"after {count(v.relative_degree, 'sample')}" if v.relative_degree else "at once"
        yield "Relative degree", f"{v.relative_degree}: the input acts {when}"
    if v.spectral_radius is not None:
        where = (
            "at the worst harmonic" if v.worst_step is None else f"at worst, at step {v.worst_step}"
        )
        yield "Spectral radius", f"{v.spectral_radius:.4f} {where}; it must be below 1"
    if v.frozen_inputs:
        text = f"{v.learning_inputs} learning, {v.frozen_inputs} frozen"
        if v.input_spectral_radius is not None:
            text += f"; so an input-side radius of {v.input_spectral_radius:.4g} does no harm"
        yield "SET channels", text
    robustness = []
    if v.robust is not None:
        robustness.append(f"{'holds' if v.robust else 'fails'} for the stated uncertainty")
    if v.robust_margin is not None:
        robustness.append(f"the coupling may be off by up to {v.robust_margin:.4g}")
    if robustness:
        yield "Robustness", "; ".join(robustness)
