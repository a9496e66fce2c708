"""From one trial's input to its recording: the start, the repeats, and the periods."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from controller.judging.recording.aligning import lateness, shifted, vacated, without_gaps
from controller.judging.recording.faults import Fault, find_odd_play
from controller.operating.events import Observer
from controller.playing.checked import average, mean_of_present, play_with_replays
from controller.playing.periods import Layout, bounded, first_settling, lacking_periods, lay_out
from controller.playing.waiting import await_start, false_start
from controller.problem import Problem
from drivers.rig import Looping, Motion, Recording, Rig
from setilc_core.channels import values
from setilc_core.errors import LimitTripped, RigError, SetilcError
from setilc_core.signals import Array, Signal


class Player:
    def __init__(
        self,
        problem: Problem,
        rig: Rig,
        observers: Sequence[Observer],
        log: Callable[[str, str], None],
    ) -> None:
        self._problem, self._rig, self._observers, self._log = problem, rig, observers, log
        self._setup = replace(problem.setup, reference=problem.reference)
        self.loops = False
        """As the rig says when it is opened."""
        self.settle = first_settling(problem) if problem.periodic else 0
        """The periods that the next motion plays before it measures."""
        self.fault: Fault | None = None
        """What went wrong in the last trial's motions, that their mean does not show."""
        self._looping = self._warned = False

    def play(self, number: int, u: Signal, go_on: Callable[[], bool]) -> Recording:
        """Raises Stopped if `go_on` turns false while a motion waits for its start."""
        self.fault, self._go_on = None, go_on
        play: Callable[[Motion], Recording] = self._once
        if self._problem.periodic:
            play = partial(self._in_periods, settle=self.settle)
        try:
            recordings = [play(Motion(number, n, u)) for n in range(self._problem.repeats)]
        except RigError as error:
            self._log("trial-failed", str(error))
            raise
        if self._setup.options.align:
            recordings = [recordings[0], *(self._in_step(r, recordings[0]) for r in recordings[1:])]
        self._compare(np.array([recording.y for recording in recordings]))
        return average(recordings)

    def rest(self) -> None:
        if self._looping and isinstance(self._rig, Looping):
            self._rig.rest()
        self._looping = False

    def _once(self, motion: Motion) -> Recording:
        def again(error: SetilcError) -> None:
            self._log("trial-failed", str(error))
            self._looping = False
            self._await_start()

        watched = self._looping or self._await_start()
        for observer in self._observers:
            observer.playing(motion.trial, motion.u)
        recording = play_with_replays(self._rig, self._setup, motion, again)
        self._looping = self.loops and self._problem.periodic
        if not (watched or self._looping):
            self.fault = self.fault or false_start(self._setup, recording.y)
        return recording

    def _await_start(self) -> bool:
        shown: list[str] = []

        def show(message: str | None) -> None:
            if message and not shown:
                shown.append(message)
                self._log("start", message)
            for observer in self._observers if shown else ():
                observer.waiting(message)

        try:
            near = self._problem.reference[0]
            return await_start(self._rig, self._setup, near, show, self._go_on)
        finally:
            show(None)

    def _in_step(self, recording: Recording, first: Recording) -> Recording:
        """Repeats are shifted onto the first before they are averaged, or the mean would blur."""
        problem, y = self._problem, recording.y
        most = self._setup.options.align / self._setup.sample_time
        if (shift := lateness(problem, y, first.y, most)) is None:
            return recording
        lacking = np.roll(np.isnan(y), -round(shift), axis=0) | vacated(
            len(y), -shift, problem.periodic
        )
        moved = shifted(without_gaps(y), -shift, problem.periodic)
        return replace(recording, y=np.where(lacking, np.nan, moved))

    def _compare(self, plays: Array) -> None:
        if "x0" not in self._problem.model.uncertainty:
            scales = self._problem.scales.outputs
            self.fault = self.fault or find_odd_play(plays, self._setup.outputs, scales)

    def _in_periods(self, motion: Motion, settle: int) -> Recording:
        problem, samples = self._problem, self._setup.samples
        layout, u = lay_out(problem, motion.u, settle, self.loops)
        reference = None
        if self._setup.feedback is not None:
            reference = layout.faded(problem.reference, self._resting_output())
        try:
            whole = self._once(replace(motion, u=u, reference=reference))
        except LimitTripped as trip:
            if trip.measured is not None:
                trip.measured = _period_of_trip(trip.measured, self._problem)
            raise
        self._check_settling(layout, layout.periods(whole.y))
        self._compare(layout.averaged(whole.y))
        return Recording(
            layout.averaged(whole.u)[-1],
            mean_of_present(layout.averaged(whole.y)),
            None if whole.drive is None else layout.averaged(whole.drive).mean(axis=0),
            None if whole.lateness is None else whole.lateness.reshape(-1, samples).max(axis=0),
        )

    def _resting_output(self) -> Array:
        plant = self._problem.model.plant
        rest: Array = plant.C[0] @ plant.x0 + plant.v[0]
        return rest if self._problem.modelled else self._problem.reference[0]

    def _check_settling(self, layout: Layout, periods: Array) -> None:
        stated = self._setup.periodic is not None and self._setup.periodic.settle is not None
        more = lacking_periods(periods, layout.settle)
        if len(periods) < 3:
            more = (self._problem.settling or 0) - layout.settle - layout.fade
        if more <= 0:
            return
        what = f"The motion had not settled after {layout.settle} periods"
        wanted = bounded(self._problem, layout.settle + more)
        if not stated and wanted > self.settle:
            self.settle = wanted
            self._log("note", f"{what}, so the next ones settle for {wanted}.")
        elif (stated or wanted == layout.settle) and not self._warned:
            self._warned = True
            self._log(
                "warning",
                f"{what}, so what is learned is not the steady state. Set `periodic.settle` to "
                f"{layout.settle + more} or more{', or leave it out' * stated}.",
            )


def _period_of_trip(measured: Signal, problem: Problem) -> Signal:
    """Return the period in which a limit was crossed, as far as it came."""
    outputs, samples = problem.setup.outputs, problem.setup.samples
    outside = (measured < values(outputs, "min")) | (measured > values(outputs, "max"))
    crossing = int(np.argmax(outside.any(axis=1))) if outside.any() else max(len(measured) - 1, 0)
    first = crossing // samples * samples
    return measured[first : first + samples]
