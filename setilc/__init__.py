"""Iterative learning control for lab hardware, validated before anything moves.

Only the names in `__all__` are public. They load on first use, so the command line starts fast.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

_HOMES = {
    "load": "setilc.experiment.loading",
    "build": "setilc.experiment.loading",
    "check": "setilc.running",
    "run": "setilc.running",
    "resume": "setilc.running",
    "step": "setilc.running",
    "control": "setilc.live.client",
    "identify": "setilc.identification.from_rig",
    "identify_data": "setilc.identification.from_data",
    "Identified": "controller.identify.model",
    "open_run": "setilc.results",
    "Experiment": "setilc.experiment.experiment",
    "Verdict": "controller.validation.verdict",
    "Run": "setilc.results",
    "Trial": "controller.metrics",
    "Learner": "setilc.own_loop",
    "serve": "drivers.serving",
    "Channel": "drivers.channels",
    "SetilcError": "drivers.errors",
    "InputError": "drivers.errors",
    "RigError": "drivers.errors",
    "StorageError": "drivers.errors",
    "Aborted": "drivers.errors",
    "Refused": "controller.validation.verdict",
    "Diverged": "controller.guard",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from controller.guard import Diverged as Diverged
    from controller.identify.model import Identified as Identified
    from controller.metrics import Trial as Trial
    from controller.validation.verdict import Refused as Refused
    from controller.validation.verdict import Verdict as Verdict
    from drivers.channels import Channel as Channel
    from drivers.errors import Aborted as Aborted
    from drivers.errors import InputError as InputError
    from drivers.errors import RigError as RigError
    from drivers.errors import SetilcError as SetilcError
    from drivers.errors import StorageError as StorageError
    from drivers.serving import serve as serve
    from setilc.experiment.experiment import Experiment as Experiment
    from setilc.experiment.loading import build as build
    from setilc.experiment.loading import load as load
    from setilc.identification.from_data import identify_data as identify_data
    from setilc.identification.from_rig import identify as identify
    from setilc.live.client import control as control
    from setilc.own_loop import Learner as Learner
    from setilc.results import Run as Run
    from setilc.results import open_run as open_run
    from setilc.running import check as check
    from setilc.running import resume as resume
    from setilc.running import run as run
    from setilc.running import step as step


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
