"""One excitation with its response, and what a quick linear fit says of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.fitting.candidates import Candidate, Fitter, Structure
from controller.fitting.delay import first_effects
from controller.fitting.excitation import REST, Excitation
from controller.fitting.records import Record, held_out
from setilc_core.channels import Channel, values
from setilc_core.signals import Array, Signal

POOR = 0.6
"""From this misfit on, a fit says nothing of the gain."""
CLEARLY = 1.15
_STEEPEST = 3.0
_SLOW = slice(2, 13)
"""In cycles a record."""
_LONGEST = 20_000
"""The rig waits while a fit runs, so a fit sees no more samples than this."""


@dataclass(frozen=True, eq=False)
class Rung:
    excitation: Excitation
    record: Record

    @property
    def amplitude(self) -> Array:
        return self.excitation.amplitude

    @property
    def misfit(self) -> float:
        """The share of the response that a linear model leaves unexplained."""
        return 1.0 if self._fit is None else min(self._fit.fitted, 1.0)

    @property
    def silent(self) -> bool:
        """Whether the outputs show nothing but noise."""
        y = self.record.y
        return self.misfit > POOR and bool(np.all(y.std(axis=0) <= np.diff(y, axis=0).std(axis=0)))

    @property
    def rest(self) -> Array:
        return np.asarray(self._resting.mean(axis=0))

    @property
    def moved(self) -> Array:
        """Each output's largest distance from rest, noise included."""
        return np.asarray(np.abs(self.record.y - self.rest).max(axis=0))

    def shortfall(self, reference: Signal) -> Array:
        """Return how many times further than this excitation the reference takes each output."""
        return np.asarray(np.abs(reference - self.rest).max(axis=0) / self._caused)

    def reach(self, room: Array) -> Array:
        """Return how far each output would go at this gain, if the inputs used all their room."""
        steps = (np.tile(row, (len(self._moves), 1)) for row in np.diag(np.minimum(room, 1e100)))
        stepped = sum(np.abs(self._forced(u)).max(axis=0) for u in steps)
        return np.asarray(np.maximum(stepped, self._caused * np.max(room / self.amplitude)))

    def steepness(self, smaller: "Rung") -> Array | None:
        """Return for each output the power of the amplitude by which its gain has grown.

        A rise counts only if it stands clear of the noise. Return None if nothing is known.
        """
        growth = self.growth(smaller)
        if self._fit is None:
            return None
        if smaller.misfit >= POOR:
            # Whatever it did then was within its noise, which is all that a dead zone shows.
            change = np.log(self._caused / (growth * smaller.moved + 1e-300))
            if change.max() < np.log(2):
                return None
            change = np.where(change < np.log(2), 0, change)
        else:
            # Inside a loop, friction and saturation change only the quick part of the response.
            u, misses = self._moves.u, smaller._misses
            change = (self._gains(u) - smaller._gains(u)).min(axis=0)
            clear = (change < 0) | (change > np.log(CLEARLY) + misses / 2)
            change = np.where(clear & (misses < POOR), change, 0)
        return np.asarray(np.minimum(change / np.log(growth), _STEEPEST))

    def growth(self, smaller: "Rung") -> float:
        return float(np.max(self.amplitude / smaller.amplitude))

    def headroom(self, outputs: Sequence[Channel]) -> float:
        """Return the growth of the response that takes some output half-way to a limit."""
        y, rest = self.record.y, self.rest
        moved = np.concatenate([y.max(axis=0) - rest, rest - y.min(axis=0)])
        room = np.concatenate([values(outputs, "max") - rest, rest - values(outputs, "min")])
        # An output that rests at a limit, as a converter's zero does, only flickers that way.
        real = moved > np.tile(5 * self._resting.std(axis=0) + 1e-9 * np.abs(rest), 2)
        return float(np.min(0.5 * room[real] / moved[real], initial=np.inf))

    @cached_property
    def _caused(self) -> Array:
        return np.asarray(np.abs(self._forced(self._moves.u)).max(axis=0) + 1e-100)

    @property
    def _resting(self) -> Signal:
        return self.record.y[: max(int(REST * len(self.record)), 2)]

    @cached_property
    def _moves(self) -> Record:
        return Record(*(signal[:_LONGEST] - signal[0] for signal in (self.record.u, self.record.y)))

    @cached_property
    def _scaled(self) -> Record:
        u, y = self._moves.u, self._moves.y
        return Record(u / u.std(axis=0), y / y.std(axis=0))

    @cached_property
    def _fit(self) -> Candidate | None:
        u, y = self._moves.u, self._moves.y
        if not (u.any(axis=0).all() and y.any(axis=0).all()):
            return None
        fitter = Fitter([self._scaled], lambda _: None)
        m, p = u.shape[1], y.shape[1]
        orders = [n for n in (1, 2, 4, 8, 16) if n == 1 or 20 * n * (m + p) <= p * len(u)]
        direct = np.ones((p, m), dtype=bool)
        found = [
            candidate
            for delays in {(0,) * m, first_effects(fitter.fitted)[0]}
            for candidate in fitter.sweep(Structure(delays, direct, False, 1e3 * len(u)), orders)
        ]
        return min(found, key=lambda candidate: candidate.fitted, default=None)

    @cached_property
    def _misses(self) -> Array:
        """The misfit of each output."""
        assert self._fit is not None
        problem = self._fit.structure.problem([self._scaled.first(_fitted(self._scaled))])
        return np.asarray(problem.errors(self._fit.modes)[0].std(axis=0))

    def _gains(self, u: Signal) -> Array:
        """Return the logarithms of the size of the fit's response, and of its slow part."""
        lines = np.abs(np.fft.rfft(self._forced(u), axis=0))
        sizes = np.array([np.linalg.norm(part, axis=0) for part in (lines[1:], lines[_SLOW])])
        return np.asarray(np.log(sizes + 1e-300))

    def _forced(self, u: Signal) -> Signal:
        """Return the fit's response from rest, over the samples that it was fitted to."""
        if self._fit is None:
            return np.zeros_like(self._moves.y)
        modes = self._fit.modes
        at_rest = replace(modes, starts=0 * modes.starts, offsets=0 * modes.offsets)
        scaled = u[: _fitted(self._moves)] / self._moves.u.std(axis=0)
        return np.asarray(at_rest.simulate(scaled, 0) * self._moves.y.std(axis=0))


def _fitted(record: Record) -> int:
    return len(record) - held_out(record)
