"""Verdicts and runs, for a terminal."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.events import State
from controller.validation.verdict import Verdict
from setilc.experiment.experiment import Experiment
from setilc.results import Run, open_run
from setilc.wording import HEADLINES, describe_experiment, describe_verdict
from setilc_core.channels import with_unit

ROWS = 10
STYLES = {"pass": "bold green", "info": "", "warn": "bold yellow", "refuse": "bold red"}
LABELS = {"info": "Note", "warn": "Warning", "refuse": "Refused"}


def results() -> Console:
    # Without markup, brackets in a user's names stay brackets.
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def messages() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_verdict(
    console: Console, experiment: Experiment, verdict: Verdict, reasons: bool = True
) -> None:
    """Without `reasons`, a refusal's findings are left to the error that follows."""
    console.print(f"{experiment.name}: {describe_experiment(experiment)}", style="bold")
    for label, text in describe_verdict(verdict, experiment):
        console.print(f"  {label:<18}{text}")
    for finding in verdict.findings:
        if reasons or (finding.severity != "refuse" and finding.code != "proposal"):
            tag = Text(f"{LABELS[finding.severity]}: ", STYLES[finding.severity])
            console.print(Text.assemble(tag, finding.message))
    if verdict.verdict != "refuse":
        console.print(HEADLINES[verdict.verdict], style=STYLES[verdict.verdict])


def print_run(path: Path, as_json: bool, reason: bool = True) -> None:
    """Without `reason`, why the run ended is left to the error that follows."""
    with open_run(path) as run:
        if as_json:
            return print_json(run.summary())
        console, progress = results(), run.reader.progress()
        forced = ", forced" * progress.forced
        console.print(
            f"{run.experiment.name}: {progress.state}, {len(run)} of {progress.trials} trials, "
            f"on {printable(progress.rig)} (verdict: {run.verdict.verdict}{forced})",
            style="bold",
        )
        if len(run):
            console.print(_trials(run))
        for line in _notes(run, progress.state, reason):
            console.print(printable(line))
    return None


def _trials(run: Run) -> Table:
    curves, best = run.reader.curves(), run.best_trial
    table = Table(box=None)
    errors = (with_unit(text, run.experiment.outputs) for text in ("RMS error", "largest error"))
    for heading in ("trial", *errors, with_unit("largest input", run.inputs), ""):
        table.add_column(Text(printable(heading)), justify="right")
    # Most happens early, so the rows thin out.
    spaced = np.geomspace(1, len(curves), ROWS).round().astype(int) - 1
    for number in sorted({*(spaced if len(curves) > ROWS else range(len(curves))), best or 0}):
        largest, rms, largest_input = curves[number]
        figures = (f"{value:.4g}" for value in (rms, largest, largest_input))
        table.add_row(str(number), *figures, "best" * int(number == best))
    return table


def _notes(run: Run, state: State, reason: bool) -> list[str]:
    events = run.events
    notes = [e.message for e in events if e.kind in ("recovered", "frozen-channels")]
    if failures := sum(event.kind == "trial-failed" for event in events):
        notes.append(f"Failed motions, not learned from: {failures}.")
    if reason and events and events[-1].kind == state and not state.live:
        notes.append(events[-1].message)
    if state in (State.STOPPED, State.ABORTED, State.INTERRUPTED, State.FAILED):
        notes.append(f"Go on with: setilc resume {run.path}")
    elif state in (State.FINISHED, State.DIVERGED) and len(run):
        notes.append(f"Take the best input with: setilc export {run.path} best.csv --best-input")
    return notes
