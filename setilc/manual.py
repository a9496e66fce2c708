"""The `manual` rig: a person carries each input to the instruments, and the recording back."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.operating.events import State
from controller.store.reader import Partial, RunReader
from controller.store.writer import RunWriter
from drivers.rig import Motion, Recording, RigInfo, Watcher
from setilc.writing import waveform_files, write_signal, write_waveforms
from setilc_core.advice import command, warn
from setilc_core.channels import to_raw
from setilc_core.errors import AwaitingRecording, InputError
from setilc_core.setup import Setup
from setilc_core.signals import Signal


def input_file(run: Path, trial: int, form: str = "input") -> Path:
    return run.with_name(f"{run.stem}-{form}-{trial:03d}.csv")


def require_manual(run: RunReader) -> None:
    if (rig := run.progress().rig) != "manual":
        fix = f"To go on by hand, use {command('resume', run.path, '--rig', 'manual')}."
        raise InputError(f"{run.path} runs on {rig}, not on a manual rig. {fix}")


def require_waiting(run: RunReader) -> None:
    if (state := run.progress().state) is not State.WAITING:
        more = ["--trials", "N"] * (state is State.FINISHED)
        raise InputError(
            f"{run.path} is {state.words}, and waits for no recording. "
            f"{command('resume', run.path, *more)} writes its next input. If the last recording "
            f"was a wrong one, take it back with {command('step', run.path, '--undo')}."
        )


def take_back(run: RunWriter, setup: Setup) -> None:
    """Set the last recording aside, whether it was stored as a trial or crossed a limit."""
    stored = len(run)
    if cut_short := [each for each in run.partials() if each.number == stored]:
        last = cut_short[-1]
    elif not stored:
        raise InputError(f"{run.path} holds no recording yet, so there is none to undo.")
    elif (rig := run.sources(stored - 1)[0].rig) != "manual":
        raise InputError(
            f"Trial {stored - 1} of {run.path} was played on {rig}. Only a recording that was "
            "handed in can be undone."
        )
    else:
        trial = run.trial(stored - 1)
        last = Partial(trial.number, trial.u, trial.y)
    message = (
        f"The recording of trial {last.number} was taken back. It stays in the run file, and "
        "nothing is learned from it."
    )
    run.undo(last, bool(cut_short), message)
    warn(message)
    # The input that was learned from it must not be played by mistake.
    table, bare = (input_file(run.path, last.number + 1, form) for form in ("input", "waveform"))
    for file in (table, *waveform_files(bare, setup.inputs)):
        with contextlib.suppress(OSError):
            file.unlink()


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
