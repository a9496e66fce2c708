"""The report's figures in words: its tiles and its tables."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from controller.feedforward.feedforward import Feedforward
from controller.metrics import Metrics
from setilc import wording
from setilc.report.figures import Figures
from setilc.stored import StoredRun
from setilc_core.errors import InputError
from setilc_core.units import amount

Table: TypeAlias = tuple[list[str], list[list[str]]]


def by_output(run: StoredRun, figures: Figures | None) -> Table:
    """Return each output's first and best RMS error, and what the run has learned to expect."""
    if figures is None or run.best_trial is None:
        return [], []
    trials = {"First RMS error": figures.first}
    if run.improved or figures.replay:
        trials[f"Best, in trial {figures.later.number}"] = figures.later
    columns: dict[str, Sequence[float]] = {}
    for label, trial in trials.items():
        metrics = figures.metrics[trial.number]
        columns[label + ", where it counts" * bool(metrics.counted_rms)] = metrics.weighted_rms
    outputs = run.experiment.outputs
    if (model := run.learned) is not None and len(outputs) > 1:
        columns["Noise"] = model.noise.tolist()
        whole = ", over all samples" * any(each.counted_rms for each in figures.metrics)
        columns[f"Forecast for the next trial{whole}"] = model.forecast[0].tolist()
    rows = [
        [channel.name, *(amount(column[i], channel.unit) for column in columns.values())]
        for i, channel in enumerate(outputs)
    ]
    return ["Output", *columns], rows


def gains(run: StoredRun) -> tuple[Table, str] | None:
    """Return the feedforward's gains and a sentence on them, if the run has any."""
    if run.reader.progress().replay or not run.improved:
        return None
    try:
        found = Feedforward(run.reader, run.experiment.problem).gains
    except InputError:
        return None
    header = ["Gain", *(f"{axis.output} to {axis.input}" for axis in found.axes)]
    rows = [[name.capitalize(), *(str(axis[name]) for axis in found.axes)] for name in found]
    return (header, rows), found.sentence


def comparison(run: StoredRun, metrics: Sequence[Metrics]) -> Iterator[tuple[str, str, str]]:
    """Yield figures as forecast and as measured."""
    believed, outputs = [m for m in metrics if m.learned_from], run.experiment.outputs
    if (forecast := run.verdict.forecast) is None or not believed:
        return

    def row(label: str, unit: str, *pair: float) -> tuple[str, str, str]:
        foreseen, measured = (amount(x, unit, 4) if math.isfinite(x) else "overflow" for x in pair)
        return label, foreseen, measured

    for group in wording.by_unit(outputs):
        curve = wording.forecast_of(forecast, group, outputs)
        whose = f" ({group.name})" * (not wording.one_unit(outputs))
        for each in dict.fromkeys([believed[0], believed[-1]] if len(curve) else []):
            pair = curve[min(each.trial, len(curve) - 1)], group.rms(each.output_rms)
            yield row(f"RMS error of trial {each.trial}{whose}", group.unit, *pair)
    if wording.one_unit(outputs):
        largest = max(m.max_error for m in believed)
        yield row("Largest error of any trial", outputs[0].unit, forecast.peak_error, largest)
    if wording.one_unit(run.inputs):
        largest = max(m.max_input for m in metrics)
        yield row("Largest input of any trial", run.inputs[0].unit, forecast.peak_input, largest)
