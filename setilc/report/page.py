"""One HTML page about a run, with everything inside it."""

import json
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

from setilc import overview, wording
from setilc.report import canvas, history, learned, response, tables, views
from setilc.report.figures import Figures, cut_short
from setilc.stored import StoredRun
from setilc.writing import replacing
from setilc_core.display import html_text
from setilc_core.errors import InputError
from setilc_core.signals import Array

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
        outcome=run.concluded(),
        outcomes=views.OUTCOMES,
        notes=overview.notes(run, best_errors=False),
        stored=len(metrics),
        by_output=tables.by_output(run, figures),
        comparison=[] if progress.replay else list(tables.comparison(run, metrics)),
        table=overview.table(run),
        parts=drawn,
        gains=tables.gains(run),
        settings=_settings(run, progress.rig),
        events=events[: MOST_EVENTS // 2] + events[MOST_EVENTS // 2 + omitted :],
        omitted=omitted,
    )


def _learning(run: StoredRun, figures: Figures | None) -> Iterator[Part]:
    if figures is not None:
        yield Part("", "The error by trial", history.learning(run, figures.metrics))
    if (model := run.learned) is None:
        return
    outputs = run.experiment.outputs
    pairs = response.paths(model, np.ptp(figures.later.u, axis=0) if figures else np.ones(1))
    # The noise and the forecast of several outputs are in the table of outputs.
    by_output, of_all = learned.in_words(model, outputs)
    words = [*by_output.values(), *filter(None, [of_all])]
    words += [*overview.learned(run)[1:] * (len(outputs) == 1), learned.ABOUT_BANDS]
    if len(pairs) < len(outputs) * len(run.inputs):
        words.append("Each output is shown with the input that moves it most.")
    figure = response.learned(model, run.inputs, outputs, pairs)
    yield Part("What was learned of the rig", "Its frequency response", figure, words)
    if figures and (shapes := learned.curves(model, run.experiment, figures.later)):
        what = " ".join(f"{shape.title}: {shape.words}" for shape in shapes)
        yield Part(
            "Where the rig is not linear", what, response.curves(shapes), [learned.ABOUT_CURVES]
        )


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
    rows = np.array([views.map_row(figures.counted.error(run[i])) for i in shown])
    for j, channel in enumerate(experiment.outputs):
        what = f"Tracking and error of {channel.name}"
        yield Part("Outputs" * (not j), what, figures.output(j, rows, shown))
    drives = "Inputs" if figures.first.drive is None else "Inputs, with the feedback's share"
    sections = [(drives, experiment.inputs, False)]
    sections += [("The learned correction", run.inputs, True)] * figures.has_learned
    for heading, channels, corrections in sections:
        for j in range(0, len(channels), 2):
            chosen = range(len(channels))[j : j + 2]
            what = f"{heading}: {' and '.join(channels[i].name for i in chosen)}"
            yield Part(heading * (not j), what, figures.inputs(chosen, corrections))
    frozen = run.verdict.frozen_inputs and not figures.replay
    if frozen and (transform := views.set_transform(experiment.problem)):
        what = "The learning and the frozen channels"
        yield Part("SET channels", what, figures.set_channels(transform))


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
