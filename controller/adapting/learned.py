"""What a run has learned of its rig, in the form that is stored and shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setilc_core.signals import Array


@dataclass(frozen=True, eq=False)
class LearnedModel:
    """Responses have the shape (frequencies, outputs, inputs)."""

    sentence: str
    """As in "The rig is 2 samples later and 18 % stronger than its model." """
    hertz: Array
    gain: NDArray[np.complex128]
    band: Array
    """Two standard deviations of `gain`."""
    stated: NDArray[np.complex128] | None
    """The response of the experiment's model, if it has one."""
    noise: Array
    """Each output's standard deviation that does not repeat."""
    forecast: Array
    """The RMS error expected of the next trials."""

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "LearnedModel":
        """Work it out from `Learning.arrays`, as a run file keeps them with a trial."""
        raise NotImplementedError

    def realise(self) -> dict[str, Array]:
        """Return A, B, C, D, u0, y0, noise and gain_error, as `identify` writes them."""
        raise NotImplementedError
