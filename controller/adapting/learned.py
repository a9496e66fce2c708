"""What a run has learned of its rig, in the form that is stored and shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from controller.adapting.curves import Curves
from controller.adapting.phase import Complex
from setilc_core.signals import Array


@dataclass(frozen=True, eq=False)
class LearnedModel:
    """Responses are (frequencies, outputs, inputs), with NaN for an input that does not learn."""

    sentence: str
    """As in "The rig is 2 samples later and 18 % stronger than its model." """
    hertz: Array
    gain: Complex
    band: Array
    """Two standard deviations of `gain`."""
    noise: Array
    """Each output's standard deviation that does not repeat."""
    forecast: Array
    """The RMS error expected of the next trials, as (trials, outputs)."""
    points: Complex
    members: Complex
    """For a fit: the response, then others as likely, at `points` just off the unit circle."""
    stated: Complex | None = None
    """The response of the experiment's model, if it has one."""
    delays: Array | None = None
    """Each path's dead time in whole samples, as (outputs, inputs). The responses include it."""
    curves: Curves = field(default_factory=Curves)
    """The rig's nonlinearity. Where there is any, the responses are from the drive v to h(y)."""
    impulse: Array | None = None
    """The response to a pulse, as (lags, outputs, inputs). It has every frequency's detail."""

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "LearnedModel":
        known = {each.name: arrays[each.name] for each in fields(cls) if each.name in arrays}
        return cls(**known | {"sentence": str(arrays["sentence"]), "curves": Curves.of(arrays)})

    def arrays(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "curves"}
        known = {name: np.asarray(value) for name, value in plain.items() if value is not None}
        return known | self.curves.arrays()
