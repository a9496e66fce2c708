"""What is to be learned, and how: the part of an experiment that the controller needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from controller.linear.coupling import Coupling, find_coupling
from controller.linear.scales import Scales, find_scales, unmodelled_scales
from controller.linear.spectrum import probe
from plant_sim.loop import Loop, build_loop
from plant_sim.matrices import Matrices
from plant_sim.model import Model
from plant_sim.plant import Plant
from plant_sim.steady import SETTLED, settling_periods
from setilc_core.channels import Channel
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Gain:
    """The paper's law. With neither matrix, one is designed."""

    Xi: Matrices | None = None
    Gamma: Matrices | None = None
    lead: int = 1


@dataclass(frozen=True, eq=False)
class Optimal:
    """Weights are per channel, with one row or a row per step. None means the default."""

    error: Signal | None = None
    input: Signal | None = None
    change: Array | None = None
    learn: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Gradient:
    step: float | None = None


@dataclass(frozen=True)
class Filter:
    cutoff: float
    order: int = 2


@dataclass(frozen=True)
class LawSettings:
    rule: Gain | Optimal | Gradient
    filter: Filter | None = None
    averaging: bool | Literal["auto"] = False
    adapt: bool | Literal["auto"] = False


@dataclass(frozen=True, eq=False)
class Problem:
    setup: Setup
    model: Model
    reference: Signal
    initial_input: Signal
    law: LawSettings
    trials: int
    repeats: int = 1
    rms_below: float | tuple[float, ...] | None = None
    guarded: bool = True
    modelled: bool = True
    """If not, `model` is one that does nothing, and only the trials can tell more."""
    carried: Mapping[str, Array] | None = None
    """What an earlier run learned of this rig, beside `model`."""

    @property
    def periodic(self) -> bool:
        return self.setup.periodic is not None

    @cached_property
    def loop(self) -> Loop:
        return build_loop(self.model, self.setup.feedback, self.reference, self.periodic)

    @property
    def plant(self) -> Plant:
        """The model from the learned signal to the output; if periodic, in its steady state."""
        return self.loop.plant

    @cached_property
    def settling(self) -> int | None:
        """The periods that the model takes to settle. None with no model, or no steady state."""
        return self.periods_to_settle(SETTLED) if self.modelled and self.plant.periodic else None

    def periods_to_settle(self, tolerance: float) -> int:
        # Later inputs are not known yet, so this one has a level and every harmonic.
        shape = self.initial_input.shape
        rich = self.scales.inputs * (1 + np.sqrt(shape[0] * shape[1]) * probe((shape[0], shape[1])))
        return max(settling_periods(self.plant, u, tolerance) for u in (self.initial_input, rich))

    @cached_property
    def coupling(self) -> Coupling:
        return find_coupling(self.plant)

    @cached_property
    def scales(self) -> Scales:
        if not self.modelled:
            return unmodelled_scales(self.reference, self.channels, self.setup.outputs)
        return find_scales(self.plant, self.reference, self.initial_input)

    @property
    def unreachable(self) -> int:
        """How many of the first samples no input can reach. Round a period there are none."""
        return 0 if self.periodic else self.coupling.degree

    @cached_property
    def reachable(self) -> Array:
        """A column of ones, with zeros for the unreachable samples."""
        return (np.arange(self.setup.samples) >= self.unreachable)[:, None].astype(float)

    @property
    def channels(self) -> tuple[Channel, ...]:
        return learned_channels(self.setup)


def learned_channels(setup: Setup) -> tuple[Channel, ...]:
    """Return the channels of the learned signal.

    Under feedback the loop limits the sum. The learned part is a correction, so it may take
    either sign, but never more than the whole range.
    """
    if setup.feedback is None:
        return setup.inputs
    added_to = setup.inputs if setup.feedback.inject == "input" else setup.outputs
    return tuple(Channel(c.name, c.unit, c.min - c.max, c.max - c.min) for c in added_to)
