"""The `manual` rig: a person carries each input to the instruments, and the recording back."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drivers.rig import Motion, Recording, RigInfo, Watcher
from setilc.writing import write_signal, write_waveforms
from setilc_core.advice import command
from setilc_core.channels import to_raw
from setilc_core.errors import AwaitingRecording, InputError
from setilc_core.setup import Setup
from setilc_core.signals import Signal


def input_file(run: Path, trial: int, form: str = "input") -> Path:
    return run.with_name(f"{run.stem}-{form}-{trial:03d}.csv")


class ManualRig:
    """Hands over the recordings that it was given, and then writes the next input and waits.

    A generator repeats a periodic input by itself, so one period goes out and one comes back.
    """

    def __init__(self, setup: Setup, run: Path, recordings: Sequence[Signal] = ()) -> None:
        self._setup, self._run, self._recordings = setup, run, list(recordings)

    def open(self, watcher: Watcher) -> RigInfo:
        if self._setup.feedback is not None:
            raise InputError(
                "A manual rig cannot run `feedback`, which acts at every sample. If the rig has a "
                "loop of its own, make that closed loop the `model`, and remove `feedback`."
            )
        return RigInfo("a manual rig", loops=bool(self._setup.periodic))

    def play(self, motion: Motion) -> Recording:
        setup = self._setup
        if self._recordings:
            periods = len(motion.u) // setup.samples
            return Recording(motion.u, np.tile(self._recordings.pop(0), (periods, 1)))
        path = input_file(self._run, motion.trial)
        u, raw = to_raw(motion.u[-setup.samples :], setup.inputs), [c.raw for c in setup.inputs]
        signal = u, raw, setup.sample_time
        write_signal(path, *signal)
        how = ", over and over until the rig has settled" * bool(setup.periodic)
        message = (
            f"Play {path} as trial {motion.trial}{how}, then hand in its recording with "
            f"{command('step', self._run, 'RECORDING')}."
        )
        if form := setup.options.waveform:
            bare = input_file(self._run, motion.trial, "waveform")
            message += f"\n{write_waveforms(bare, *signal, scaled=form == 'scaled')}"
        raise AwaitingRecording(message)

    def abort(self) -> None:
        """Nothing moves under this program's control."""

    def close(self) -> None:
        """Nothing is held open."""
