"""Exciting a rig, through the same limits, checks and signal handling as a trial."""

import math
from collections.abc import Sequence
from itertools import count

from controller.control import Signals
from controller.fitting.excitation import Designer, Excitation
from controller.fitting.fit import FEWEST_SAMPLES
from controller.fitting.ladder import climb
from controller.fitting.records import Record
from controller.limits import limit_input
from controller.playing import play_with_replays
from drivers.rig import Motion, Rig, Watcher
from setilc_core.errors import InputError, LimitTripped
from setilc_core.setup import Setup


class Witness(Watcher):
    """Hears of each motion. `recorded` is never interrupted by a signal."""

    def playing(self, excitation: Excitation) -> None:
        """A motion is about to start."""

    def recorded(self, record: Record) -> None:
        """A motion has ended."""


def measure(
    rig: Rig, setup: Setup, amplitude: Sequence[float] | None, witness: Witness
) -> dict[int, Record]:
    """Open, excite and close the rig. Return the records to fit, by their motions' numbers from 1.

    The first two are of the same input, which shows what does not repeat.
    """
    _require_measurable(setup)
    designer = Designer(setup.inputs, setup.samples, setup.sample_time)
    sizes = designer.largest() if amplitude is None else designer.check(amplitude)
    signals, trials = Signals(), count()
    played: list[Record] = []

    def play(excitation: Excitation) -> Record:
        witness.playing(excitation)
        u = limit_input(excitation.u, setup.inputs, setup.sample_time)
        motion = Motion(next(trials), 0, u)
        try:
            recording = play_with_replays(rig, setup, motion, lambda e: witness.notice(str(e)))
        except LimitTripped as error:
            raise LimitTripped(
                f"{error} If the excitation caused this, give a smaller `amplitude`."
            ) from None
        with signals.held():
            played.append(Record(recording.u, recording.y))
            witness.recorded(played[-1])
        return played[-1]

    with signals.handled():
        try:
            witness.notice(f"Connected to {rig.open(witness).identity}.")
            if amplitude is None:
                rung = climb(designer, setup.outputs, play)
                first, records = rung.excitation, [rung.record]
            else:
                first = designer.design(0, sizes)
                records = [play(first)]
            records.append(play(first))
            # Short trials need more shapes to give the fit enough to go on.
            shapes = min(max(math.ceil(500 * len(setup.inputs) / setup.samples), 2), 8)
            records += [play(designer.design(n, first.amplitude)) for n in range(1, shapes)]
        finally:
            with signals.held():
                rig.close()
    return {played.index(record) + 1: record for record in records}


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
