"""Verdicts and runs, for a terminal."""

from collections.abc import Container
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.validation.verdict import Verdict
from setilc import overview, wording
from setilc.cli.printing import STYLES, print_json, printable, results, say, width, wrapped
from setilc.experiment.experiment import Experiment
from setilc.stored import StoredRun

BANNER = "bold black on yellow"


def print_verdict(
    console: Console, experiment: Experiment, verdict: Verdict, reasons: bool = True
) -> None:
    """Without `reasons`, a refusal's findings are left to the error that follows."""
    name = printable(experiment.name)
    say(f"{name}: {wording.describe_experiment(experiment)}", console, "bold")
    for label, text in wording.describe_verdict(verdict, experiment):
        say(f"  {label:<17}{text}", console, indent=19)
    for finding in verdict.findings:
        if reasons or (finding.severity != "refuse" and finding.code != "proposal"):
            label = wording.LABELS[finding.severity]
            line = Text(wrapped(f"{label}: {finding.message}"))
            line.stylize(STYLES[finding.severity], 0, len(label) + 1)
            console.print(line)
    if verdict.verdict != "refuse":
        style = STYLES[verdict.verdict] if experiment.keys.model else "bold"
        say(wording.headline(verdict), console, style)


def print_banners(console: Console, run: StoredRun) -> None:
    for banner in overview.banners(run):
        say(banner, console, BANNER)


def print_run(path: Path, as_json: bool, reason: bool = True, said: Container[str] = ()) -> None:
    """Without `reason`, why the run ended is left to the error that follows.

    Notes that the user has just been `said` are not repeated.
    """
    with StoredRun(path) as run:
        if as_json:
            return print_json(run.summary())
        console = results()
        say(printable(overview.title(run)), console, "bold")
        print_banners(console, run)
        if len(run):
            console.print(_table(*overview.table(run)), width=width())
        lines = [note for note in overview.notes(run) if note not in said] + overview.learned(run)
        lines += overview.ending(run) * reason + overview.outcome(run)
        for line in lines + overview.next_steps(run):
            say(line, console)
    return None


def _table(header: list[str], rows: list[list[str]]) -> Table:
    table = Table(box=None)
    for heading in header:
        side = "right" if heading else "left"
        table.add_column(Text(printable(heading)), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
