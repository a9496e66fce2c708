"""A model from exciting the rig of an experiment."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.fitting.doubts import allow_for_growth
from controller.fitting.excitation import Excitation
from controller.fitting.fit import check_order
from controller.fitting.measuring import Witness, measure
from controller.fitting.records import Record
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import load
from setilc.identification.files import ModelFiles
from setilc.identification.result import Identified, fit, narration
from setilc.rigs import build_rig, choose_url
from setilc_core.errors import InputError
from setilc_core.setup import Setup


def identify(
    experiment: Experiment | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    rig: object = None,
    amplitude: float | Sequence[float] | None = None,
    order: int | None = None,
    on_progress: Callable[[str], object] = lambda _: None,
) -> Identified:
    """Excite the rig within its limits, fit a model, and save it with its plot and every motion.

    `rig` is as for `run`.
    `amplitude` is each input's largest move from its safe value. Without it, a size is found.
    Raises Aborted, RigError or StorageError, always with the rig safe.
    """
    check_order(order)
    loaded = experiment if isinstance(experiment, Experiment) else _load(experiment)
    files = ModelFiles(Path(out))
    files.require_free(motions=True)
    url = choose_url(loaded, rig)
    if url == "manual":
        raise InputError(
            "A manual rig cannot be excited from here. Record its response to steps or noise, "
            "and use `setilc identify --data`."
        )
    setup = replace(loaded.setup, periodic=None)  # Excitations go from rest to rest.
    sizes = None if amplitude is None else np.ravel(amplitude).tolist()
    built = build_rig(replace(loaded, setup=setup), url, given=rig)
    with narration(on_progress) as say:
        measured = measure(built, setup, sizes, _Keeper(files, setup, say))
        say(f"Fitting motions {', '.join(map(str, measured.records))} of {files.motions}")
    records = list(measured.records.values())
    model = fit(records, setup.sample_time, setup.inputs, setup.outputs, order, on_progress)
    model = allow_for_growth(model, measured.gain_growth)
    files.save(model)
    return model


def _load(name: str | os.PathLike[str]) -> Experiment:
    """The experiment may already name the model that is about to be measured."""
    try:
        return load(name)
    except InputError as error:
        try:
            return load(name, model=None, uncertainty=None, initial_input=None)
        except InputError:
            raise error from None


class _Keeper(Witness):
    """Saves each motion as it ends, and says what is going on."""

    def __init__(self, files: ModelFiles, setup: Setup, say: Callable[[str], object]) -> None:
        self._files, self._setup, self._say = files, setup, say
        self._number = 0

    def playing(self, excitation: Excitation) -> None:
        self._number += 1
        pairs = zip(self._setup.inputs, excitation.amplitude, strict=True)
        sizes = ", ".join(f"{channel.name} {channel.amount(size)}" for channel, size in pairs)
        self._say(f"Motion {self._number}, amplitude: {sizes}")

    def recorded(self, record: Record) -> None:
        self._files.save_motion(self._number, record, self._setup)

    def notice(self, message: str) -> None:
        self._say(message)
