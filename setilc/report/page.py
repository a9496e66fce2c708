"""One HTML page about a run, with everything inside it."""

import json
import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import yaml
from markupsafe import Markup
from matplotlib.figure import Figure

from controller.metrics import Metrics
from setilc import overview, wording
from setilc.report import canvas, history, response, views
from setilc.report.figures import Figures, cut_short
from setilc.stored import StoredRun
from setilc.writing import replacing
from setilc_core.display import html_text
from setilc_core.errors import InputError
from setilc_core.signals import Array
from setilc_core.units import amount

MOST_EVENTS = 1000
MOST_FLAWED = 3
MOST_NUMBERS = 300
"""A longer list in the settings is given by its size alone."""


class Part(NamedTuple):
    heading: str
    """Empty, unless it starts a section."""
    what: str
    figure: Figure
    words: Sequence[str] = ()


def write_report(run: StoredRun, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html.")
    if path.exists() and path.samefile(run.path):
        raise InputError(f"{path} is the run itself. Choose another name.")
    with replacing(path) as draft:
        draft.write_text(_render(run), encoding="utf-8", errors="replace")


def _render(run: StoredRun) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"clock": _clock, "prose": lambda text: Markup(html_text(text))}
    template = files("setilc.report").joinpath("page.html").read_text(encoding="utf-8")
    progress, events = run.reader.progress(), run.events
    figures = Figures(run) if len(run) else None
    metrics = figures.metrics if figures else []
    with canvas.styled():
        parts = [*_learning(run, figures), *_mishaps(run, figures), *_signals(run, figures)]
        drawn = [(part, canvas.as_image(part.figure)) for part in parts]
    omitted = max(len(events) - MOST_EVENTS, 0)
    return environment.from_string(template).render(
        run=run,
        progress=progress,
        description=wording.describe_experiment(run.experiment),
        banners=overview.banners(run),
        headline=wording.headline(run.verdict),
        checks=wording.describe_verdict(run.verdict, run.experiment),
        ending=overview.ending(run),
        notes=overview.notes(run),
        stored=len(metrics),
        tiles=list(_tiles(run, figures)),
        comparison=[] if progress.replay else list(_comparison(run, metrics)),
        table=overview.table(run),
        parts=drawn,
        settings=_settings(run, progress.rig),
        events=events[: MOST_EVENTS // 2] + events[MOST_EVENTS // 2 + omitted :],
        omitted=omitted,
    )


def _tiles(run: StoredRun, figures: Figures | None) -> Iterator[tuple[str, list[str]]]:
    if figures is None or run.best_trial is None:
        return
    groups = wording.columns(run.experiment.outputs)
    best = f"Best, in trial {figures.best.number}"
    for label, trial in (("First RMS error", figures.first), (best, figures.best)):
        rms, named = figures.metrics[trial.number].output_rms, len(groups) > 1
        yield label, [amount(g.rms(rms), g.unit) + f" ({g.name})" * named for g in groups]


def _learning(run: StoredRun, figures: Figures | None) -> Iterator[Part]:
    if figures is not None:
        yield Part("", "The error by trial", history.learning(run, figures.metrics))
    if (model := run.learned) is not None:
        figure = response.learned(model, run.inputs, run.experiment.outputs)
        words = [*overview.learned(run), "The band is two standard deviations wide, each way."]
        yield Part("What was learned of the rig", "Its frequency response", figure, words)


def _mishaps(run: StoredRun, figures: Figures | None) -> Iterator[Part]:
    for partial in run.reader.partials()[-1:]:
        words = [overview.describe_partial(run, partial)]
        yield Part("A motion that crossed a limit", words[0], cut_short(run, partial), words)
    if figures is None:
        return
    for i, metrics in enumerate([m for m in figures.metrics if overview.flaw(m)][-MOST_FLAWED:]):
        words, heading = [overview.describe_flaw(metrics)], "Recordings that were not believed"
        yield Part(heading * (not i), words[0], figures.flawed(run[metrics.trial]), words)


def _signals(run: StoredRun, figures: Figures | None) -> Iterator[Part]:
    if figures is None:
        return
    experiment, shown = run.experiment, views.map_trials(len(figures.metrics))
    rows = np.array([views.map_row(figures.error_of(run[i])) for i in shown])
    for j, channel in enumerate(experiment.outputs):
        what = f"Tracking and error of {channel.name}"
        yield Part("Outputs" * (not j), what, figures.output(j, rows, shown))
    drives = "Inputs" if figures.first.drive is None else "Inputs, with the feedback's share"
    sections = [(drives, experiment.inputs, False)]
    sections += [("The learned correction", run.inputs, True)] * (not figures.replay)
    for heading, channels, corrections in sections:
        for j in range(0, len(channels), 2):
            chosen = range(len(channels))[j : j + 2]
            what = f"{heading}: {' and '.join(channels[i].name for i in chosen)}"
            yield Part(heading * (not j), what, figures.inputs(chosen, corrections))
    frozen = run.verdict.frozen_inputs and not figures.replay
    if frozen and (transform := views.set_transform(experiment.problem)):
        what = "The learning and the frozen channels"
        yield Part("SET channels", what, figures.set_channels(transform))


def _comparison(run: StoredRun, metrics: Sequence[Metrics]) -> Iterator[tuple[str, str, str]]:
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
