"""From a rig's URL to a Rig."""

from dataclasses import replace
from pathlib import Path

from drivers.rig import Rig
from drivers.url import connect
from plant_sim.emulator import EmulatorRig
from setilc.experiment.experiment import Experiment, anchor_url


def choose_url(experiment: Experiment, url: str | None) -> str:
    """Return the checked `--rig`, or else the experiment's own."""
    return experiment.setup.options.url if url is None else anchor_url(url, Path())


def build_rig(experiment: Experiment, url: str, clear_fault: bool = False) -> Rig:
    """Return the rig, not yet opened. `manual` is no rig without a run: see `manual`."""
    options = replace(experiment.setup.options, url=url)
    setup = replace(experiment.setup, options=options, clear_fault=clear_fault)
    return EmulatorRig(experiment.machine(), setup) if url == "emulator" else connect(setup)
