"""The iteration manager: limit u, play it, store the trial, learn, and again.

Its states and their transitions are the table in `events`.
"""

import contextlib
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.control import Control, Signals
from controller.events import TRANSITIONS, Event, Observer, State
from controller.guard import Diverged, Guard
from controller.learning import Learning
from controller.metrics import Metrics, Trial, answer, measure
from controller.playing import average, play_with_replays
from controller.store.writer import RunWriter
from controller.validation.validate import Plan
from drivers.rig import Health, Motion, Recording, Rig, RigInfo, Watcher
from plant_sim.uncertainty import perturb_reference
from setilc_core.errors import Aborted, AwaitingRecording, RigError, SetilcError, StorageError
from setilc_core.signals import Signal

FROZEN_TOLERANCE = 1e-9


class Manager(Watcher):
    """Call `connect`, then `run`, then `close`, all within `signals.handled()`."""

    def __init__(self, plan: Plan, rig: Rig, seed: int, replay: Signal | None = None) -> None:
        """With `replay`, every trial plays that input and nothing is learned."""
        self._learning, self._replay = Learning(plan.learner), replay
        self._plan, self._rig, self._seed = plan, rig, seed
        self._learner, self._problem = plan.learner, plan.learner.problem
        self.observers: list[Observer] = []
        self.control = Control(rig.abort, lambda message: self.log("control", message))
        self.signals = Signals()
        self._unsaved: deque[Event] = deque()
        self._told: set[str] = set()
        self._state = State.INTERRUPTED
        self._last: tuple[Trial, Metrics] | None = None
        # A refused forecast promises disaster, which is no reason to let one happen.
        trusted = None if plan.verdict.verdict != "refuse" else 1
        self._guard = Guard(plan.rehearsal.trials[:trusted])

    def connect(self) -> RigInfo:
        info = self._rig.open(self)
        self._emulated = info.emulated
        self.log("rig", f"Connected to {info.identity}.")
        return info

    def close(self) -> None:
        with self.signals.held():
            self._rig.close()

    def run(self, store: RunWriter, overrule_guard: bool = False) -> State:
        """Go on from the last stored trial. An end that is not in order raises, once recorded."""
        self._store = store
        try:
            alarm = self._catch_up()
            self._enter(State.RUNNING, f"Running from trial {self._number}.")
            if alarm and not overrule_guard:
                raise self._diverged(alarm)
            while self._state is State.RUNNING:
                self._next()
        except AwaitingRecording as waiting:
            self._enter(State.WAITING, str(waiting))
        except BaseException as error:
            with self.signals.held():
                try:
                    self._rig.close()
                finally:
                    self.control.settle()
                    self._record_end(error)
            raise
        return self._state

    @property
    def _number(self) -> int:
        """The trial that is playing, or comes next."""
        return self._last[0].number + 1 if self._last else 0

    def _catch_up(self) -> str | None:
        """Show the guard what is stored, and return its word on the last trial."""
        alarm = metrics = None
        for metrics in self._store.metrics():
            alarm = self._guard.alarm(metrics)
            self._last = self._store.trial(metrics.trial), metrics
            self._learn(*self._last)
        if metrics is not None:
            self._first_played = self._store.trial(0).u
        self._told = {event.kind for event in self._store.events()}
        return alarm if self._problem.guarded else None

    def _learn(self, trial: Trial, metrics: Metrics) -> list[tuple[str, str]]:
        if self._replay is not None:
            return []
        return self._learning.learn(trial.u, trial.e, metrics.averaging)

    def _next(self) -> None:
        if reason := self._finished():
            return self._enter(State.FINISHED, reason)
        # The operator may press a button while the law is at work, so the input comes first.
        u = self._next_input()
        while self.control.holding:
            self._hold()
        if self.control.aborting:
            raise Aborted("The operator aborted the run.")
        if self.control.stopping:
            return self._enter(State.STOPPED, "The operator stopped the run.")
        self._store.require_space(u.nbytes + 2 * self._problem.reference.nbytes)
        recording = self._play(u)
        with self.signals.held():
            trial, metrics = self._keep(u, recording)
        for event in self._learn(trial, metrics):
            self.log(*event)
        for observer in self.observers:
            observer.stored(trial, metrics)
        if (alarm := self._guard.alarm(metrics)) and self._problem.guarded:
            raise self._diverged(alarm)
        return None

    def _finished(self) -> str | None:
        target = self._problem.rms_below if self._replay is None else None
        if self._last and isinstance(target, float) and self._last[1].rms_error < target:
            return f"The RMS error is below {target:g}."
        return (
            f"All {self._number} trials are done." if self._number >= self._problem.trials else None
        )

    def _next_input(self) -> Signal:
        wanted = self._learning.wanted_input() if self._replay is None else self._replay
        u = self._learner.limit(wanted)
        if np.abs(u - wanted).max() > 1e-6 * np.abs(u).max():
            self._tell_once("clipped", "The input was cut to its limits before it was played.")
        return u

    def _hold(self) -> None:
        self._enter(State.PAUSED, "Paused, with the rig at rest.")
        while self.control.holding:
            self.control.wait(0.2)
            self._store.log(self._take_events())
        if not (self.control.stopping or self.control.aborting):
            self._enter(State.RUNNING, "Continuing.")

    def _play(self, u: Signal) -> Recording:
        def failed(error: SetilcError) -> None:
            self.log("trial-failed", str(error))

        recordings = []
        for repeat in range(self._problem.repeats):
            for observer in self.observers:
                observer.playing(self._number, u)
            motion = Motion(self._number, repeat, u)
            try:
                recordings.append(play_with_replays(self._rig, self._problem.setup, motion, failed))
            except RigError as error:
                failed(error)
                raise
        return average(recordings)

    def _keep(self, asked: Signal, recording: Recording) -> tuple[Trial, Metrics]:
        problem, r = self._problem, self._problem.reference
        if self._emulated:
            r = perturb_reference(r, problem.model.uncertainty, self._seed, self._number)
        trial = Trial(
            self._number, recording.u, recording.y, r, recording.drive, recording.lateness
        )
        with np.errstate(over="ignore", invalid="ignore"):
            metrics = measure(self._learner, trial, asked, self._last)
            if self._last is None:
                self._first_played = trial.u
            else:
                before = self._last[0]
                expected = self._learning.expected_change(trial.u - before.u)
                agreement, unanswered = answer(self._learner, expected, trial.y - before.y)
                metrics = replace(
                    metrics,
                    agreement=agreement,
                    unanswered=unanswered,
                    frozen_drift=self._check_frozen(trial.u),
                )
        self._store.append(trial, metrics, self._take_events())
        self._last = trial, metrics
        return self._last

    def _check_frozen(self, u: Signal) -> float:
        transform = self._plan.transform
        drift = transform.drift(u, self._first_played) if transform else 0.0
        if drift > FROZEN_TOLERANCE:
            cause = "the limits clipped the input"
            if "clipped" not in self._told:
                cause = "of the law's filter or its Xi, or the device's rounding"
            message = (
                f"The frozen channels have moved by {drift:.2g} of the input, because {cause}."
            )
            self._tell_once("frozen-channels", message)
        return drift

    def _diverged(self, alarm: str) -> Diverged:
        best = min(self._store.metrics(), key=lambda metrics: metrics.rms_error)
        return Diverged(
            f"The guard stopped the run after trial {self._number - 1}: {alarm}. "
            f"The best input, of trial {best.trial}, is kept in the run file."
        )

    def _record_end(self, error: BaseException) -> None:
        state, message = State.FAILED, str(error)
        if isinstance(error, KeyboardInterrupt):
            state, message = State.INTERRUPTED, "Interrupted by Ctrl-C."
        elif isinstance(error, Aborted | Diverged):
            state = State.ABORTED if isinstance(error, Aborted) else State.DIVERGED
        elif not isinstance(error, SetilcError):
            message = f"{type(error).__name__}: {error}"
        # If the disk is what failed, the first error is the one to report.
        if self._state.live:
            with contextlib.suppress(StorageError):
                self._enter(state, message)

    def _enter(self, state: State, message: str) -> None:
        assert state in TRANSITIONS[self._state], (self._state, state)
        with self.signals.held():
            self._state = state
            self.log(state, message)
            try:
                self._store.log(self._take_events(), state)
            finally:
                for observer in self.observers:
                    observer.state(state)

    def log(self, kind: str, message: str) -> None:
        """From any thread. The event is saved with the next transaction."""
        event = Event(kind, message, self._number)
        self._unsaved.append(event)
        for observer in self.observers:
            observer.event(event)

    def _tell_once(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self.log(kind, message)

    def _take_events(self) -> Sequence[Event]:
        return [self._unsaved.popleft() for _ in range(len(self._unsaved))]

    def samples(self, start: int, y: Signal) -> None:
        for observer in self.observers:
            observer.samples(start, y)

    def health(self, health: Health) -> None:
        for observer in self.observers:
            observer.health(health)

    def notice(self, message: str) -> None:
        self.log("rig", message)
