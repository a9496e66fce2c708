"""From a rig's URL to a Rig."""

from dataclasses import replace
from pathlib import Path

from drivers.host.awake import KeptAwake
from drivers.host.connect import connect
from drivers.host.plain.python import PythonRig
from drivers.rig import Rig
from plant_sim.emulator import EmulatorRig
from setilc.experiment.experiment import Experiment, anchor_url
from setilc_core.errors import InputError

OBJECT = "python object"
"""Stands in the run file for a rig that was handed over in Python, and so has no URL."""


def choose_url(experiment: Experiment, rig: object) -> str:
    """Return the checked `--rig`, or else the experiment's own."""
    if rig is None:
        return experiment.setup.options.url
    return anchor_url(rig, Path()) if isinstance(rig, str) else OBJECT


def build_rig(
    experiment: Experiment,
    url: str,
    clear_fault: bool = False,
    given: object = None,
    run: Path | None = None,
) -> Rig:
    """Return the rig, not yet opened. `manual` is no rig without a run: see `manual`.

    `given` is what `choose_url` was given.
    """
    options = replace(experiment.setup.options, url=url)
    setup = replace(experiment.setup, options=options, clear_fault=clear_fault, run=run)
    if url == OBJECT:
        if given is None:
            raise InputError(
                "This run's rig was a Python object, which a run file cannot hold. Give it again "
                "with --rig: in Python as the object, and at a terminal as python:FILE:NAME."
            )
        return KeptAwake(PythonRig(setup, given))
    if url == "emulator":
        return EmulatorRig(experiment.machine(), setup)
    return KeptAwake(connect(setup))
