"""The runner: opens a rig, a run file and those who watch, and hands them to the manager."""

import contextlib
import platform
import re
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import count
from numbers import Integral
from pathlib import Path

import setilc
from controller.manager import Manager
from controller.operating.events import State
from controller.store.reader import Progress, RunReader, StoredExperiment
from controller.store.writer import NewRun, RunWriter, require_new
from controller.validation.validate import Plan, validate
from controller.validation.verdict import Refused
from drivers.rig import Rig
from setilc import cautions
from setilc.audience import Audience
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import from_stored, to_stored
from setilc.live.attachments import Attachments
from setilc.manual import ManualRig
from setilc.provenance import home
from setilc.rigs import build_rig, choose_url
from setilc.stored import REPLAYED, StoredRun
from setilc.verdicts import Verdict
from setilc_core.errors import InputError
from setilc_core.signals import Signal


@dataclass(frozen=True)
class Options:
    rig: object = None
    """A URL, or the user's own function, object or class."""
    trials: int | None = None
    force: bool = False
    monitor: bool = False
    publish: str | None = None
    audience: Audience = Audience()  # noqa: RUF009 - it holds no state
    adapt: bool = False
    remarks: Sequence[str] = ()
    """What the reader said of the files that it has just read, for the log."""

    def __post_init__(self) -> None:
        if self.trials is not None:
            _require_count("trials", self.trials)


def _require_count(name: str, value: object) -> None:
    if not (isinstance(value, Integral) and 0 < int(value) < 2**31):
        raise InputError(f"{name} is {value!r}. Give a whole number, 1 or more.")


def fresh_path(name: str) -> Path:
    """Return NAME.ilc in the current folder, or NAME-2.ilc and so on if that is taken."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80] or "run"
    paths = (Path(f"{stem}{f'-{number}' * (number > 1)}.ilc") for number in count(1))
    return next(path for path in paths if not path.exists())


def start(experiment: Experiment, path: Path, options: Options) -> None:
    require_new(path)
    url, trials = choose_url(experiment, options.rig), int(options.trials or experiment.trials)
    progress = Progress(State.RUNNING, trials, url, options.force)
    _drive(experiment, to_stored(experiment), progress, path, options)


def play(source: Path, number: int | None, times: int, out: Path | None, options: Options) -> Path:
    """Play one trial's input into a new run, which keeps that input and the source's experiment."""
    _require_count("times", times)
    with StoredRun(source) as run:
        trial, before = run.chosen(number), run.reader.progress()
        url = before.rig if options.rig is None else choose_url(run.experiment, options.rig)
        path = out or fresh_path(f"{source.stem}-play")
        require_new(path)
        cautions.before_going_on(run.reader, url, options.rig is None, options.audience)
        cautions.before_playing(run, trial.number, url)
        # Motions that were averaged would hide how they differ.
        keys = run.experiment.keys.model_copy(update={"repeats": 1})
        # An emulator must not play again the very noise that the input was learned from.
        emulator = keys.emulator.model_copy(update={"seed": (keys.emulator.seed + 1) % 2**64})
        keys = keys.model_copy(update={"emulator": emulator})
        stored = to_stored(replace(run.experiment, keys=keys))
    stored.arrays[REPLAYED] = trial.u
    played = f"trial {trial.number} of {source.name}"
    progress = replace(before, state=State.RUNNING, trials=int(times), rig=url, replay=played)
    _drive(_experiment(stored, progress, path), stored, progress, path, options, source=source)
    return path


def resume(path: Path, options: Options) -> None:
    """Go on from the last stored trial. A finished run is left as it is."""
    with RunReader(path) as reader:
        progress = reader.progress()
        if options.adapt and progress.replay:
            fix = "Resume the run that it came from."
            raise InputError(f"{path} only plays {progress.replay}, and cannot adapt. {fix}")
        finished = progress.state is State.FINISHED and (options.trials or 0) <= len(reader)
        if finished or 0 < (options.trials or 0) <= len(reader):
            cautions.nothing_to_play(reader, options.trials, options.rig, options.adapt)
        if finished:
            return
        url = options.rig if isinstance(options.rig, str) else progress.rig * (options.rig is None)
        cautions.before_going_on(reader, url, options.rig is None, options.audience)
    with RunWriter(path) as store:
        carry_on(store, options)


def carry_on(store: RunWriter, options: Options, recordings: tuple[Signal, ...] = ()) -> None:
    stored, before = store.experiment(), store.progress()
    progress = replace(
        before,
        trials=int(options.trials or before.trials),
        forced=options.force or before.forced,
        adapt=options.adapt or before.adapt,
    )
    experiment = _experiment(stored, progress, store.path)
    if options.rig is not None:
        progress = replace(progress, rig=choose_url(experiment, options.rig))
    _drive(experiment, stored, progress, store.path, options, store, recordings)


def _experiment(stored: StoredExperiment, progress: Progress, path: Path) -> Experiment:
    experiment = from_stored(stored, path)
    return experiment.adapting() if progress.adapt else experiment


def _drive(
    experiment: Experiment,
    stored: StoredExperiment,
    progress: Progress,
    path: Path,
    options: Options,
    store: RunWriter | None = None,
    recordings: tuple[Signal, ...] = (),
    source: Path | None = None,
) -> None:
    """Validate, and play the trials that `progress` wants. With no `store`, create the run.

    `source` is the run that `play` draws on, which knows where a held input was left.
    """
    plan = _plan(experiment, progress, options.audience)
    rig: Rig = ManualRig(experiment.setup, path, recordings)
    if progress.rig != "manual":
        rig = build_rig(experiment, progress.rig, store is not None, options.rig, source or path)
    replay = stored.arrays.get(REPLAYED)
    manager = Manager(plan, rig, experiment.keys.emulator.seed, replay=replay)
    manager.observers.append(options.audience)
    with manager.signals.handled(), contextlib.ExitStack() as stack:
        attachments = Attachments(stack, manager, len(experiment.outputs))
        if options.publish is not None:
            attachments.publish(options.publish, experiment.name, progress.trials)
        if options.monitor:
            attachments.start_monitor()
        stack.callback(manager.close)
        # The rig is reached first, so that a wrong port leaves no empty run behind.
        progress = replace(progress, simulated=manager.connect().emulated, home=home(path))
        if store is None:
            new = NewRun(stored, plan.verdict, _versions(), progress)
            store = stack.enter_context(RunWriter(path, new))
        else:
            store.aim(progress)
        attachments.serve(path, progress.simulated)
        options.audience.opened(path, len(store), progress.trials, progress.simulated)
        for kind, message in cautions.at_the_start(store, experiment):
            manager.log(kind, message)
        for remark in options.remarks:
            manager.log("file", remark)
        if options.force:
            manager.log("forced", f"Run with --force; the verdict is `{plan.verdict.verdict}`.")
        manager.run(store, overrule_guard=options.force)


def _plan(experiment: Experiment, progress: Progress, audience: Audience) -> Plan:
    plan = validate(replace(experiment.problem, trials=progress.trials))
    audience.validated(experiment, plan, learning=not progress.replay)
    if plan.verdict.verdict == "refuse" and not progress.forced:
        raise Refused(Verdict.of(plan.verdict, experiment))
    return plan


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "piqp")}
    return {
        "setilc": setilc.__version__,
        "python": platform.python_version(),
        **libraries,
        "sqlite": sqlite3.sqlite_version,
        "platform": f"{platform.system()} {platform.machine()}",
    }
