"""Exciting a rig, through the same limits, checks and signal handling as a trial."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from controller.fitting.excitation import Designer, Excitation
from controller.fitting.fit import FEWEST_SAMPLES
from controller.fitting.ladder import Ladder
from controller.fitting.records import Record
from controller.judging.recording.wild import bridge
from controller.laws.limits import limit_input
from controller.operating.control import Signals
from controller.playing.checked import play_with_replays
from controller.playing.waiting import await_start
from drivers.rig import Motion, Rig, Watcher
from setilc_core.errors import InputError, LimitTripped
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal


class Witness(Watcher):
    """Hears of each motion. `recorded` is never interrupted by a signal."""

    def playing(self, excitation: Excitation) -> None:
        """A motion is about to start."""

    def recorded(self, record: Record) -> None:
        """A motion has ended."""


@dataclass(frozen=True, eq=False)
class Measured:
    records: dict[int, Record]
    """Those to fit, by their motions' numbers from 1. The first two are of the same input."""
    gain_growth: Array
    """The factor by which each output's gain may be higher in the motion that is to be learned."""


def measure(
    rig: Rig, setup: Setup, amplitude: Sequence[float] | None, witness: Witness
) -> Measured:
    """Open, excite and close the rig."""
    _require_measurable(setup)
    designer = Designer(setup.inputs, setup.samples, setup.sample_time)
    sizes = designer.largest() if amplitude is None else designer.check(amplitude)
    signals, trials = Signals(), count()
    played: list[Record] = []

    near = np.zeros(len(setup.outputs)) if setup.reference is None else setup.reference[0]
    announced: set[int] = set()

    def waiting(message: str) -> None:
        if len(played) not in announced:
            announced.add(len(played))
            witness.notice(message)

    def play(excitation: Excitation) -> Record:
        witness.playing(excitation)
        u = limit_input(excitation.u, setup.inputs, setup.sample_time)
        motion = Motion(next(trials), 0, u)
        await_start(rig, setup, near, waiting, lambda: True)
        try:
            recording = play_with_replays(rig, setup, motion, lambda e: witness.notice(str(e)))
        except LimitTripped as error:
            raise LimitTripped(
                f"{error} If the excitation caused this, give a smaller --amplitude."
            ) from None
        with signals.held():
            played.append(Record(recording.u, _bridged(recording.y)))
            witness.recorded(played[-1])
        return played[-1]

    with signals.handled():
        try:
            witness.notice(f"Connected to {rig.open(witness).identity}.")
            ladder = Ladder(designer, setup.outputs, play, setup.reference)
            rung = ladder.climb() if amplitude is None else ladder.step_to(sizes)
            records = [rung.record, play(rung.excitation)]
            # Short trials need more shapes to give the fit enough to go on.
            shapes = min(max(math.ceil(500 * len(setup.inputs) / setup.samples), 2), 8)
            records += [play(designer.design(n, rung.amplitude)) for n in range(1, shapes)]
            if amplitude is not None:
                ladder.check(rung)
        finally:
            with signals.held():
                rig.close()
    numbered = {played.index(record) + 1: record for record in records}
    return Measured(numbered, ladder.gain_growth(rung))


def _bridged(y: Signal) -> Signal:
    """Fill in the NaN that `max_missing` lets through."""
    return np.column_stack([bridge(one, np.zeros(len(y)), np.isnan(one)) for one in y.T])


def _require_measurable(setup: Setup) -> None:
    if setup.feedback is not None:
        raise InputError(
            "`identify` measures a stable rig without `feedback`. Remove that key if the rig is "
            "safe without it. A rig that is unstable on its own needs a model from its physics."
        )
    if setup.samples < FEWEST_SAMPLES:
        raise InputError(
            f"A trial has {setup.samples} samples, and a fit needs at least {FEWEST_SAMPLES}. "
            "Raise `samples` while you identify."
        )
    for channel in setup.inputs:
        if channel.min == channel.max or channel.max_rate == 0:
            raise InputError(f"The limits of {channel.name} let it not move at all. Widen them.")
