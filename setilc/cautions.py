"""What the user should hear before a run moves anything."""

from collections.abc import Iterator
from pathlib import Path

from controller.store.folders import hazard
from controller.store.reader import RunReader
from drivers.wire.address import parse_python
from setilc.audience import Audience
from setilc.experiment.experiment import Experiment
from setilc.experiment.keys import count
from setilc.experiment.loading import changed_origins
from setilc.provenance import describe_twin, home
from setilc.stored import StoredRun
from setilc_core.advice import command, warn
from setilc_core.errors import InputError


def before_going_on(run: RunReader, url: str, stored: bool, audience: Audience) -> None:
    """A run file can name any Python file. `stored` says that the user did not give this `url`."""
    if twin := describe_twin(run):
        warn(twin)
    if not url.startswith("python:"):
        return
    file = Path(parse_python(url).file).resolve()
    warn(f"The rig is Python code: this runs {file}")
    question = f"{run.path} was made on another computer or in another folder. Run that file?"
    if stored and run.progress().home != home(run.path) and not audience.consents(question):
        raise InputError(f"{file} was not run. Read it first, or name another rig with --rig.")


def before_playing(run: StoredRun, number: int, url: str) -> None:
    simulated = run.reader.sources(number)[0].simulated
    if simulated and url != run.reader.progress().rig:
        warn(f"The input of trial {number} was learned in simulation, and no rig has played it.")
    if not (metrics := run.metrics(number)).learned_from:
        warn(f"Trial {number} was set aside, so its error is not known: {metrics.remark}.")


def nothing_to_play(run: RunReader, trials: int | None, rig: object, adapt: bool) -> None:
    stored, flags = len(run), ["--rig", rig] * isinstance(rig, str) + ["--adapt"] * adapt
    more = trials or 5
    again = command("resume", run.path, "--trials", stored + more, *flags)
    why = f"{run.path} is finished, with {count(stored, 'trial')}."
    if trials:
        why = f"`--trials {trials}` is the total, and {run.path} already has {stored}."
    warn(f"{why} To play {more} more: {again}")


def at_the_start(run: RunReader, experiment: Experiment) -> Iterator[tuple[str, str]]:
    """Yield the kind and message of events for the log, once the rig has answered."""
    if changed := changed_origins(experiment):
        yield (
            "experiment",
            f"{' and '.join(changed)} changed after it was read. This run keeps the experiment "
            "that it began with, its limits too. To use the change, start a new run.",
        )
    progress, last = run.progress(), run.sources(max(len(run) - 1, 0))
    if last and last[0].simulated != progress.simulated:
        now = "simulated" if progress.simulated else "real"
        yield (
            "warning",
            f"This run mixes simulation and hardware: from trial {len(run)} on, the trials are "
            f"{now}. Only a real one can be its best.",
        )
    if not progress.simulated and not len(run):
        for earlier in filter(_simulated, map(Path, experiment.origins)):
            yield (
                "warning",
                f"This experiment carries over from {earlier}, which was SIMULATED. What it "
                "learned has never been tried on hardware.",
            )
    if place := hazard(run.path):
        yield (
            "warning",
            f"{run.path} is {place}, where a run that is being written can lose trials. Keep it "
            "in a local folder, and copy it there when it has ended.",
        )


def _simulated(path: Path) -> bool:
    if path.suffix.lower() != ".ilc" or not path.is_file():
        return False
    with RunReader(path) as run:
        return 0 < len(run) == run.simulated_trials()
