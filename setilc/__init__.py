"""Iterative learning control for lab hardware, validated before anything moves.

Only the names in `__all__` are public. They load on first use, so the command line starts fast.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

_HOMES = {
    "load": "setilc.experiment.loading",
    "build": "setilc.experiment.loading",
    "check": "setilc.verbs",
    "run": "setilc.verbs",
    "resume": "setilc.verbs",
    "play": "setilc.verbs",
    "step": "setilc.verbs",
    "show": "setilc.showing",
    "control": "setilc.live.client",
    "identify": "setilc.identification.from_rig",
    "identify_data": "setilc.identification.from_data",
    "Identified": "setilc.identification.result",
    "open_run": "setilc.results",
    "Experiment": "setilc.experiment.experiment",
    "Verdict": "setilc.verdicts",
    "Run": "setilc.results",
    "Trial": "controller.metrics",
    "Learner": "setilc.bare_learner",
    "serve": "drivers.device.own_machine",
    "Channel": "setilc_core.channels",
    "SetilcError": "setilc_core.errors",
    "InputError": "setilc_core.errors",
    "RigError": "setilc_core.errors",
    "StorageError": "setilc_core.errors",
    "Aborted": "setilc_core.errors",
    "Refused": "controller.validation.verdict",
    "Diverged": "controller.judging.guard",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from controller.judging.guard import Diverged as Diverged
    from controller.metrics import Trial as Trial
    from controller.validation.verdict import Refused as Refused
    from drivers.device.own_machine import serve as serve
    from setilc.bare_learner import Learner as Learner
    from setilc.experiment.experiment import Experiment as Experiment
    from setilc.experiment.loading import build as build
    from setilc.experiment.loading import load as load
    from setilc.identification.from_data import identify_data as identify_data
    from setilc.identification.from_rig import identify as identify
    from setilc.identification.result import Identified as Identified
    from setilc.live.client import control as control
    from setilc.results import Run as Run
    from setilc.results import open_run as open_run
    from setilc.showing import show as show
    from setilc.verbs import check as check
    from setilc.verbs import play as play
    from setilc.verbs import resume as resume
    from setilc.verbs import run as run
    from setilc.verbs import step as step
    from setilc.verdicts import Verdict as Verdict
    from setilc_core.channels import Channel as Channel
    from setilc_core.errors import Aborted as Aborted
    from setilc_core.errors import InputError as InputError
    from setilc_core.errors import RigError as RigError
    from setilc_core.errors import SetilcError as SetilcError
    from setilc_core.errors import StorageError as StorageError


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'setilc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _refuse_shadows() -> None:
    """The lower packages have common names, and a script's own folder is searched first."""
    home = Path(__file__).resolve().parents[1]
    for name in ("controller", "plant_sim", "drivers"):
        spec = importlib.util.find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f"{spec.origin} hides setilc's own package `{name}`. Rename it, for instance to "
                f"my_{name}, or start Python from another folder."
            )


_refuse_shadows()
