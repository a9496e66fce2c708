"""The `manual` rig: a person carries each input to the instruments, and the recording back."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from controller.store.reader import RunReader
from drivers.rig import Motion, Recording, RigInfo, Watcher
from setilc.bare_learner import as_signal
from setilc.experiment.experiment import Experiment
from setilc.tables import read_signal
from setilc.writing import write_signal
from setilc_core.errors import AwaitingRecording, InputError
from setilc_core.setup import Setup
from setilc_core.signals import Signal


def input_file(run: Path, trial: int) -> Path:
    return run.with_name(f"{run.stem}-input-{trial:03d}.csv")


class ManualRig:
    """Hands over the recordings that it was given, and then writes the next input and waits."""

    def __init__(self, setup: Setup, run: Path, recordings: Sequence[Signal] = ()) -> None:
        self._setup, self._run, self._recordings = setup, run, list(recordings)

    def open(self, watcher: Watcher) -> RigInfo:
        if self._setup.feedback is not None:
            raise InputError(
                "A manual rig cannot run `feedback`, which acts at every sample. If the rig has a "
                "loop of its own, make that closed loop the `model`, and remove `feedback`."
            )
        return RigInfo("a manual rig")

    def play(self, motion: Motion) -> Recording:
        if self._recordings:
            return Recording(motion.u, self._recordings.pop(0))
        path = input_file(self._run, motion.trial)
        write_signal(path, motion.u, self._setup.inputs, self._setup.sample_time)
        raise AwaitingRecording(
            f"Play {path} as trial {motion.trial}, then hand in its recording with "
            f"`setilc step {self._run} RECORDING`."
        )

    def abort(self) -> None:
        """Nothing moves under this program's control."""

    def close(self) -> None:
        """Nothing is held open."""


def read_recordings(
    run: RunReader,
    experiment: Experiment,
    recordings: Sequence[str | os.PathLike[str] | ArrayLike],
    *,
    columns: Sequence[str | int] | None = None,
    time: str | int | None = None,
    resample: bool = False,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> tuple[Signal, ...]:
    """Turn what was handed in into one signal for each of the trial's `repeats`."""
    if len(recordings) != (repeats := experiment.keys.repeats):
        raise InputError(
            f"This run has `repeats: {repeats}`. Hand in that many recordings at once."
        )
    names: list[str] = []
    signals: list[Signal] = []
    for recording in recordings:
        name, values = f"Recording {len(names) + 1}", recording
        if isinstance(recording, str | os.PathLike):
            name = os.fspath(recording)
            values = read_signal(
                Path(name),
                channels=experiment.outputs,
                columns=columns,
                time=time,
                sample_time=experiment.sample_time,
                resample=resample,
                sheet=sheet,
                decimal=decimal,
            )
        names.append(name)
        signals.append(as_signal(name, values, experiment.samples, len(experiment.outputs)))  # type: ignore[arg-type]
    require_unseen(run, names, signals)
    return tuple(signals)


def require_unseen(run: RunReader, names: Sequence[str], recordings: Sequence[Signal]) -> None:
    """Refuse numbers that the run already holds, whatever the file is called or saved as."""
    fix = "Hand in the recording of the latest input."
    for j, y in enumerate(recordings):
        for i in range(j):
            if _same(y, recordings[i]):
                raise InputError(f"{names[j]} holds the same recording as {names[i]}. {fix}")
    mean = np.mean(recordings, axis=0)
    for number in reversed(range(len(run))):
        if _same(mean, run.trial(number).y):
            raise InputError(
                f"{' and '.join(names)}: this recording is already stored, as trial {number}. {fix}"
            )


def _same(one: Signal, other: Signal) -> bool:
    # A spreadsheet keeps 15 digits.
    return bool(np.allclose(one, other, rtol=1e-14, atol=0))
