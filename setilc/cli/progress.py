"""What the terminal shows while a run goes on, and when it ends."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from controller.events import Event, State
from controller.guard import Diverged
from controller.metrics import Metrics, Trial
from controller.validation.validate import Plan
from controller.validation.verdict import Refused
from setilc.cli import printing
from setilc.experiment.experiment import Experiment
from setilc.runner import Audience
from setilc_core.errors import InputError, SetilcError

SHOWN = (
    "control",
    "experiment",
    "forced",
    "frozen-channels",
    "clipped",
    "rig",
    "watchers",
    State.PAUSED,
)


class Terminal(Audience):
    def __init__(self, console: Console) -> None:
        self.path: Path | None = None
        self._console = console
        self.bar = Progress(
            TextColumn("Trials"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.description}"),
            TimeRemainingColumn(),
            console=console,
            redirect_stdout=False,
        )

    def validated(self, experiment: Experiment, plan: Plan) -> None:
        printing.print_verdict(self._console, experiment, plan.verdict, reasons=False)

    def opened(self, path: Path, done: int, wanted: int) -> None:
        self.path = path
        self._console.print(f"Storing every trial in {path}")
        self._task = self.bar.add_task("", total=wanted, completed=done)
        self.bar.start()

    def stored(self, trial: Trial, metrics: Metrics) -> None:
        description = f"RMS error {metrics.rms_error:.4g}"
        self.bar.update(self._task, completed=trial.number + 1, description=description)

    def event(self, event: Event) -> None:
        if event.kind in SHOWN:
            # A closed terminal must not end a trial.
            with contextlib.suppress(OSError):
                self._console.print(printing.printable(event.message))


@contextlib.contextmanager
def reported(as_json: bool, path: Path | None = None) -> Iterator[Terminal]:
    """Show progress, and then the summary of whatever was stored, however the run ends."""
    terminal = Terminal(printing.messages())
    try:
        # What a user's own rig code prints is no result.
        with contextlib.redirect_stdout(sys.stderr):
            try:
                yield terminal
            finally:
                if terminal.path is not None:
                    terminal.bar.stop()
    except (SetilcError, KeyboardInterrupt) as error:
        if isinstance(error, Refused) and as_json:
            printing.print_json(error.verdict.summary())
        stored = terminal.path or (path if isinstance(error, Diverged) else None)
        if stored is not None:
            with contextlib.suppress(InputError):
                printing.print_run(stored, as_json, reason=False)
        raise
    if (stored := terminal.path or path) is not None:
        printing.print_run(stored, as_json)
