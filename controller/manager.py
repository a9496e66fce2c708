"""The iteration manager: ask for an input, play it, judge the recording, store it, and again.

Its states and their transitions are the table in `events`.
"""

import contextlib
from dataclasses import replace

from controller.course import Course
from controller.judging.guard import Diverged, diverged
from controller.metrics import Metrics, Trial
from controller.operating.cautions import cautions
from controller.operating.control import Control, Signals
from controller.operating.events import TRANSITIONS, Observer, State
from controller.operating.journal import Journal
from controller.playing.player import Player
from controller.playing.waiting import Stopped
from controller.store.writer import RunWriter
from controller.validation.validate import Plan
from drivers.rig import Health, Recording, Rig, RigInfo, Watcher
from plant_sim.uncertainty import perturb_reference
from setilc_core.errors import Aborted, AwaitingRecording, LimitTripped, SetilcError, StorageError
from setilc_core.signals import Signal


class Manager(Watcher):
    """Call `connect`, then `run`, then `close`, all within `signals.handled()`."""

    def __init__(self, plan: Plan, rig: Rig, seed: int, replay: Signal | None = None) -> None:
        """With `replay`, every trial plays that input and nothing is learned."""
        self._plan, self._rig, self._seed, self._replay = plan, rig, seed, replay
        self._problem = plan.learner.problem
        self.observers: list[Observer] = []
        self._journal = Journal(self.observers, lambda: self._number)
        self.log = self._journal.log
        self.control = Control(rig.abort, lambda message: self.log("control", message))
        self.signals = Signals()
        self._course = Course(plan, self._journal.tell, replay)
        self._player = Player(self._problem, rig, self.observers, self.log)
        self._state, self._number, self._new_rig = State.INTERRUPTED, 0, False

    def connect(self) -> RigInfo:
        info = self._rig.open(self)
        self._emulated, self._player.loops = info.emulated, info.loops
        self.log("rig", f"Connected to {info.identity}.")
        return info

    def close(self) -> None:
        with self.signals.held():
            self._rig.close()

    def run(self, store: RunWriter, overrule_guard: bool = False) -> State:
        """Go on from the last stored trial. An end that is not in order raises, once recorded."""
        self._store = store
        resumed_by_hand = store.progress().state is State.WAITING
        try:
            alarm = self._catch_up()
            self._enter(State.RUNNING, f"Running from trial {self._number}.")
            if alarm and not overrule_guard:
                raise self._diverged(alarm)
            if not store.progress().simulated and not resumed_by_hand:
                for caution in cautions(self._plan, learning=self._replay is None):
                    self.log("warning", caution)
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

    def _catch_up(self) -> str | None:
        """Go through all that is stored, in order, and return the word on the last trial."""
        store, alarm = self._store, None
        partials = store.partials()
        with self._journal.recalling(store.events()):
            for metrics in store.metrics():
                while partials and partials[0].number <= metrics.trial:
                    partial = partials.pop(0)
                    self._course.tripped(partial.u, partial.y)
                alarm = self._course.take(store.trial(metrics.trial), metrics)
                self._player.settle = metrics.settle
            for partial in partials:
                self._course.tripped(partial.u, partial.y)
        self._number = len(store)
        if self._number:
            before = store.sources(self._number - 1)[0]
            self._new_rig = bool(before.rig) and before.simulated != store.progress().simulated
        return alarm

    def _next(self) -> None:
        if reason := self._course.finished():
            return self._enter(State.FINISHED, reason)
        # The operator may press a button while the law is at work, so the input comes first.
        u = self._course.next_input()
        try:
            recording = self._play(u)
        except Stopped:
            return self._enter(State.STOPPED, "The operator stopped the run.")
        # The trial is stored before the law sees it, since the law may be slow, or fail.
        with self.signals.held():
            trial, metrics = self._judge(u, recording)
            self._store.append(trial, metrics, self._journal.unsaved())
        try:
            alarm = self._course.take(trial, metrics)
            learned = self._course.learned() if metrics.learned_from else {}
            self._store.append_learned(trial.number, learned, self._journal.unsaved())
        finally:
            self._number += 1
            for observer in self.observers:
                observer.stored(trial, metrics)
        if alarm:
            raise self._diverged(alarm)
        return None

    def _go_on(self) -> bool:
        """Obey the operator: hold for as long as a pause lasts, and say whether to play."""
        while self.control.holding:
            self._hold()
        if self.control.aborting:
            raise Aborted("The operator aborted the run.")
        self._store.log(self._journal.unsaved())
        return not self.control.stopping

    def _hold(self) -> None:
        self._player.rest()
        self._enter(State.PAUSED, "Paused, with the rig at rest.")
        while self.control.holding:
            self.control.wait(0.2)
            self._store.log(self._journal.unsaved())
        if not (self.control.stopping or self.control.aborting):
            self._enter(State.RUNNING, "Continuing.")

    def _play(self, u: Signal) -> Recording:
        if not self._go_on():
            raise Stopped
        self._store.require_space(u.nbytes + 3 * self._problem.reference.nbytes)
        try:
            return self._player.play(self._number, u, self._go_on)
        except LimitTripped as trip:
            if trip.measured is not None:
                with self.signals.held():
                    self._store.append_partial(
                        self._number, u, trip.measured, self._journal.unsaved()
                    )
            raise

    def _judge(self, asked: Signal, recording: Recording) -> tuple[Trial, Metrics]:
        r, number = self._problem.reference, self._number
        if self._emulated:
            r = perturb_reference(r, self._problem.model.uncertainty, self._seed, number)
        played = Trial(number, recording.u, recording.y, r, recording.drive, recording.lateness)
        trial, metrics = self._course.judge(played, asked, self._new_rig, self._player.fault)
        self._new_rig &= not metrics.learned_from
        return trial, replace(metrics, settle=self._player.settle)

    def _diverged(self, alarm: str) -> Diverged:
        best = self._store.best_trial() if self._store.improved() else None
        return diverged(alarm, self._number - 1, best, self._store.path)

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
                self._store.log(self._journal.unsaved(), state)
            finally:
                for observer in self.observers:
                    observer.state(state)

    def samples(self, start: int, y: Signal) -> None:
        for observer in self.observers:
            observer.samples(start, y)

    def health(self, health: Health) -> None:
        for observer in self.observers:
            observer.health(health)

    def notice(self, message: str) -> None:
        self.log("rig", message)

    def warn(self, message: str) -> None:
        self.log("warning", message)
