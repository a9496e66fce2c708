"""The runner: opens a rig, a run file and those who watch, and hands them to the manager."""

import contextlib
import platform
import re
import sqlite3
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import count
from pathlib import Path

import setilc
from controller.events import Observer, State
from controller.manager import Manager
from controller.metrics import Metrics, Trial
from controller.store.reader import Progress, RunReader
from controller.store.writer import NewRun, RunWriter, require_new
from controller.validation.validate import Plan, validate
from controller.validation.verdict import Refused
from drivers.rig import Rig
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import changed_origins, from_stored, to_stored
from setilc.live.attachments import Attachments
from setilc.manual import ManualRig
from setilc.rigs import build_rig, choose_url
from setilc_core.errors import InputError
from setilc_core.signals import Signal


class Audience(Observer):
    """An observer that also hears how the runner starts."""

    def validated(self, experiment: Experiment, plan: Plan) -> None:
        """The verdict is in, and nothing has moved."""

    def opened(self, path: Path, done: int, wanted: int) -> None:
        """The run file is ready for the next trial."""


@dataclass(frozen=True)
class Options:
    rig: object = None
    """A URL, or the user's own function, object or class."""
    trials: int | None = None
    force: bool = False
    monitor: bool = False
    publish: str | None = None
    audience: Audience = Audience()  # noqa: RUF009 - it holds no state

    def __post_init__(self) -> None:
        if self.trials is not None and not (
            isinstance(self.trials, int) and 0 < self.trials < 2**31
        ):
            raise InputError(f"trials is {self.trials!r}. Give a whole number, 1 or more.")


class EachTrial(Audience):
    def __init__(self, callback: Callable[[Trial], object]) -> None:
        self._callback = callback

    def stored(self, trial: Trial, metrics: Metrics) -> None:
        self._callback(trial)


def fresh_path(name: str) -> Path:
    """Return NAME.ilc in the current folder, or NAME-2.ilc and so on if that is taken."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80] or "run"
    paths = (Path(f"{stem}{f'-{number}' * (number > 1)}.ilc") for number in count(1))
    return next(path for path in paths if not path.exists())


def start(experiment: Experiment, path: Path, options: Options) -> None:
    require_new(path)
    url, trials = choose_url(experiment, options.rig), options.trials or experiment.trials
    plan = _plan(experiment, trials, options.force, options.audience)
    progress = Progress(State.RUNNING, trials, url, options.force)
    new = NewRun(to_stored(experiment), plan.verdict, _versions(), progress)
    rig: Rig = ManualRig(experiment.setup, path)
    if url != "manual":
        rig = build_rig(experiment, url, given=options.rig)
    # The rig is reached first, so that a wrong port leaves no empty run behind.
    _drive(experiment, plan, rig, lambda stack: stack.enter_context(RunWriter(path, new)), options)


def resume(path: Path, options: Options) -> None:
    """Go on from the last stored trial. A finished run is left as it is."""
    with RunReader(path) as reader:
        progress = reader.progress()
        if progress.state is State.FINISHED and (options.trials or 0) <= len(reader):
            return
    with RunWriter(path) as store:
        carry_on(store, options)


def carry_on(store: RunWriter, options: Options, recordings: tuple[Signal, ...] = ()) -> None:
    experiment, progress = from_stored(store.experiment(), store.path), store.progress()
    trials, forced = options.trials or progress.trials, options.force or progress.forced
    url = progress.rig if options.rig is None else choose_url(experiment, options.rig)
    plan = _plan(experiment, trials, forced, options.audience)
    rig: Rig = ManualRig(experiment.setup, store.path, recordings)
    if url != "manual":
        rig = build_rig(experiment, url, clear_fault=True, given=options.rig)

    def aim(_: contextlib.ExitStack) -> RunWriter:
        store.aim(replace(progress, trials=trials, rig=url, forced=forced))
        return store

    _drive(experiment, plan, rig, aim, options)


def _plan(experiment: Experiment, trials: int, force: bool, audience: Audience) -> Plan:
    plan = validate(replace(experiment.problem, trials=trials))
    audience.validated(experiment, plan)
    if plan.verdict.verdict == "refuse" and not force:
        raise Refused(plan.verdict)
    return plan


def _drive(
    experiment: Experiment,
    plan: Plan,
    rig: Rig,
    open_store: Callable[[contextlib.ExitStack], RunWriter],
    options: Options,
) -> None:
    manager = Manager(plan, rig, experiment.keys.emulator.seed)
    manager.observers.append(options.audience)
    with manager.signals.handled(), contextlib.ExitStack() as stack:
        attachments = Attachments(stack, manager, len(experiment.outputs))
        if options.publish is not None:
            attachments.publish(options.publish, experiment.name, plan.learner.problem.trials)
        if options.monitor:
            attachments.start_monitor()
        stack.callback(manager.close)
        manager.connect()
        store = open_store(stack)
        store.on_rig(store.progress().rig, manager._emulated)
        attachments.serve(store.path)
        options.audience.opened(store.path, len(store), plan.learner.problem.trials)
        if changed := changed_origins(experiment):
            manager.log(
                "experiment",
                f"{' and '.join(changed)} changed after it was read. This run keeps the experiment "
                "that it began with, its limits too. To use the change, start a new run.",
            )
        if options.force:
            manager.log("forced", f"Run with --force; the verdict is `{plan.verdict.verdict}`.")
        manager.run(store, overrule_guard=options.force)


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "piqp")}
    return {
        "setilc": setilc.__version__,
        "python": platform.python_version(),
        **libraries,
        "sqlite": sqlite3.sqlite_version,
        "platform": f"{platform.system()} {platform.machine()}",
    }
