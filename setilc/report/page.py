"""One HTML page about a run, with everything inside it."""

import json
import math
from collections.abc import Iterator
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
import yaml
from matplotlib.figure import Figure

from setilc import wording
from setilc.report import figures, views
from setilc.stored import StoredRun
from setilc.writing import replacing
from setilc_core.channels import Channel, shared_unit
from setilc_core.errors import InputError
from setilc_core.signals import Array

MOST_EVENTS = 1000
MOST_NUMBERS = 300
"""A longer list in the settings is given by its size alone."""


def write_report(run: StoredRun, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html.")
    if path.exists() and path.samefile(run.path):
        raise InputError(f"{path} is the run itself. Choose another name.")
    with replacing(path) as draft:
        draft.write_text(_render(run), encoding="utf-8", errors="replace")


def _render(run: StoredRun) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"clock": _clock, "figure": _figure}
    template = files("setilc.report").joinpath("page.html").read_text(encoding="utf-8")
    # A live run goes on growing, so the page is about the trials that are there now.
    progress, curves, events = run.reader.progress(), run.reader.curves(), run.events
    best = int(np.argmin(np.nan_to_num(curves[:, 1], nan=np.inf))) if len(curves) else None
    with matplotlib.style.context(["default", figures.STYLE]):
        drawn = _plots(run, curves, best) if best is not None else ()
        plots = [(heading, what, figures.as_image(figure)) for heading, what, figure in drawn]
    omitted = max(len(events) - MOST_EVENTS, 0)
    return environment.from_string(template).render(
        run=run,
        progress=progress,
        description=wording.describe_experiment(run.experiment),
        headline=wording.HEADLINES[run.verdict.verdict],
        checks=wording.describe_verdict(run.verdict, run.experiment),
        ending=next((e.message for e in reversed(events) if e.kind == progress.state), ""),
        curves=curves,
        best=best,
        error=Channel("", shared_unit(run.experiment.outputs)),
        comparison=list(_comparison(run, curves)),
        plots=plots,
        settings=_settings(run, progress.rig),
        events=events[: MOST_EVENTS // 2] + events[MOST_EVENTS // 2 + omitted :],
        omitted=omitted,
    )


def _plots(run: StoredRun, curves: Array, number: int) -> Iterator[tuple[str, str, Figure]]:
    """Yield each plot's heading, if it starts a section, and what it shows."""
    first, best, experiment = run[0], run[number], run.experiment
    yield "", "The error and the largest input by trial", figures.learning(run, curves, number)
    shown, lead = views.map_trials(len(curves)), run.verdict.relative_degree or 0
    rows = np.array([views.map_row(run[i].e[lead:]) for i in shown])
    for j, channel in enumerate(experiment.outputs):
        figure = figures.output(run, j, first, best, rows, shown)
        yield "" if j else "Outputs", f"Tracking and error of {channel.name}", figure
    heading = "Inputs" if first.drive is None else "Inputs, with the feedback's share"
    for j in range(0, len(experiment.inputs), 2):
        chosen = range(len(experiment.inputs))[j : j + 2]
        names = " and ".join(experiment.inputs[i].name for i in chosen)
        yield "" if j else heading, f"The input {names}", figures.inputs(run, chosen, first, best)
    if run.verdict.frozen_inputs and (transform := views.set_transform(experiment.problem)):
        figure = figures.set_channels(run, transform, first, best)
        yield "SET channels", "The learning and the frozen channels", figure


def _comparison(run: StoredRun, curves: Array) -> Iterator[tuple[str, float, float]]:
    """Yield figures as forecast and as measured."""
    if (forecast := run.verdict.forecast) is None or not len(curves):
        return
    expected = forecast.rms_error
    for number in sorted({0, len(curves) - 1}):
        foreseen = expected[number] if number < len(expected) else forecast.floor_rms
        yield f"RMS error of trial {number}", foreseen, curves[number, 1]
    yield "Largest error of any trial", forecast.peak_error, curves[:, 0].max()
    yield "Largest input of any trial", forecast.peak_input, curves[:, 2].max()


def _settings(run: StoredRun, url: str) -> str:
    keys = json.loads(json.dumps(run.experiment.keys.model_dump(exclude_none=True), default=_brief))
    keys["rig"]["url"] = url
    if "protocol=text" not in url:
        del keys["rig"]["text"]
    return yaml.safe_dump(
        _shortened(keys), sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )


def _brief(array: Array) -> Any:
    size = " × ".join(map(str, array.shape))
    return array.tolist() if array.size <= MOST_NUMBERS else f"({size} numbers, in the run file)"


def _shortened(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if sum(len(item) if isinstance(item, list) else 1 for item in value) > MOST_NUMBERS:
        return f"({len(value)} entries, in the run file)"
    return [_shortened(item) for item in value]


def _clock(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().strftime("%Y-%m-%d %H:%M:%S %z")


def _figure(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "overflow"
