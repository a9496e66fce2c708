"""What a run has learned of its rig, in the form that is stored and shown."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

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

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "LearnedModel":
        known = {field.name: arrays[field.name] for field in fields(cls) if field.name in arrays}
        return cls(**known | {"sentence": str(arrays["sentence"])})

    def arrays(self) -> dict[str, Any]:
        return {name: np.asarray(value) for name, value in vars(self).items() if value is not None}
