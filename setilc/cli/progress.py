"""What the terminal shows while a run goes on, and when it ends."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import typer

from controller.judging.guard import Diverged
from controller.operating.events import Event, State
from controller.validation.validate import Plan
from controller.validation.verdict import Refused
from setilc import wording
from setilc.audience import WARNINGS, Follower
from setilc.cli import printing, pulse, summaries
from setilc.experiment.experiment import Experiment
from setilc_core.errors import InputError, SetilcError

SHOWN = (
    *("control", "forced", "frozen-channels", "clipped", "rig", "learned", "bridged", "start"),
    *("note", State.PAUSED, *WARNINGS),
)
BAR = 10


class Terminal(Follower):
    def __init__(self) -> None:
        super().__init__()
        self.path: Path | None = None
        self.said: set[str] = set()
        self._found: set[str] = set()
        """What the verdict has said before the run."""
        self._console = printing.messages()

    def consents(self, question: str) -> bool:
        if sys.stdin is None or not sys.stdin.isatty():
            return True
        return typer.confirm(printing.wrapped(question), err=True)

    def validated(self, experiment: Experiment, plan: Plan, learning: bool) -> None:
        super().validated(experiment, plan, learning)
        if learning:
            summaries.print_verdict(self._console, experiment, plan.verdict, reasons=False)
            self._found = {finding.message for finding in plan.verdict.findings}
        pulse.show("Connecting")

    def opened(self, path: Path, done: int, wanted: int, simulated: bool) -> None:
        self.path = path
        if simulated:
            printing.say(wording.SIMULATED, self._console, summaries.BANNER)
        printing.say(f"Storing every trial in {path}", self._console)
        super().opened(path, done, wanted, simulated)

    def show(self, words: str) -> None:
        filled = min(BAR * self.done // self.wanted, BAR)
        pulse.show(f"[{'#' * filled:<{BAR}}] {words}")

    def event(self, event: Event) -> None:
        if event.kind in SHOWN:
            self.said.add(event.message)
            if event.message in self._found:
                return
            style = printing.STYLES["warn"] if event.kind in WARNINGS else None
            # A closed terminal must not end a trial.
            with contextlib.suppress(OSError):
                printing.say(event.message, self._console, style)


@contextlib.contextmanager
def reported(as_json: bool, path: Path | None = None) -> Iterator[Terminal]:
    """Show progress, and then the summary of whatever was stored, however the run ends."""
    terminal = Terminal()
    try:
        # What a user's own rig code prints is no result.
        with contextlib.redirect_stdout(sys.stderr), pulse.working("Validating"):
            yield terminal
    except (SetilcError, KeyboardInterrupt) as error:
        if isinstance(error, Refused) and as_json:
            printing.print_json(error.verdict.summary())
        stored = terminal.path or (path if isinstance(error, Diverged) else None)
        if stored is not None:
            with contextlib.suppress(InputError):
                summaries.print_run(stored, as_json, reason=False, said=terminal.said)
        raise
    if (stored := terminal.path or path) is not None:
        with pulse.working("Summing up"):
            summaries.print_run(stored, as_json, said=terminal.said)
