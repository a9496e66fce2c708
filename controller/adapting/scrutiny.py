"""Whether the trials contradict the stated model, or even reverse it."""

import numpy as np
from scipy import fft

from controller.adapting.bands import Bands
from controller.adapting.ensemble import padded
from controller.adapting.evidence import TINY
from controller.adapting.noise import MOST_COLOUR, Noise
from controller.linear.spectrum import length
from controller.problem import Problem
from plant_sim.loop import perturbed_loop
from plant_sim.uncertainty import Stream, generator
from setilc_core.signals import Array, Signal

BEYOND_NOISE = 3.0
MATERIAL = 1e-3
"""A smaller share of a step's effect does the fixed law no harm."""
SEED = 2**41


class Scrutiny:
    """Compares each change of output with what the model makes of the change of input."""

    def __init__(self, problem: Problem, u: Signal, y: Signal) -> None:
        self._problem, self._last, self._count = problem, (u, y), 0
        bands, modelled = Bands(len(y), problem.periodic), problem.plant.simulate(u)
        self._noise = Noise(bands, y, modelled, problem.scales.outputs)
        self._level = np.minimum(_rms(y - modelled), MOST_COLOUR * self._noise.deviation)
        """At least the noise."""
        self._largest = 0.0
        self.contradicted = self.reversed = False

    def take(self, u: Signal, y: Signal) -> None:
        problem, (u_before, y_before) = self._problem, self._last
        self._last, self._count = (u, y), self._count + 1
        expected, observed = problem.plant.respond(u - u_before), y - y_before
        self._noise.see_levels(y)
        miss, effect = _rms(observed - expected), _rms(expected)
        noise = np.sqrt(2) * np.maximum(self._level, self._noise.deviation)
        odd = (miss > BEYOND_NOISE * noise) & (miss > MATERIAL * effect)
        if odd.any() and problem.model.uncertainty:
            odd &= miss > BEYOND_NOISE * np.hypot(noise, self._stated_scatter(u))
        # What changes without a step, such as drift, is no fault of the model.
        self.contradicted |= bool((odd & (effect > miss / 10) & (effect > 2 * noise)).any())
        if not self.contradicted:
            wrong = (effect > 5 * miss) & (
                miss > np.maximum(BEYOND_NOISE * self._noise.deviation, MATERIAL * effect)
            )
            self.contradicted = any(
                _follows(expected[:, i], (observed - expected)[:, i]) for i in np.flatnonzero(wrong)
            )
        self._level = np.where(miss < self._level / 2, 2 * miss, self._level)

        size = length(expected / problem.scales.outputs)
        self._largest = max(self._largest, size)
        if odd.any() and size > self._largest / 2:
            self.reversed = self._opposed(u - u_before, expected, observed, effect > 10 * noise)

    def _stated_scatter(self, u: Signal) -> Array:
        """Return the RMS by which the stated uncertainty parts two plays of an input."""
        problem, model = self._problem, self._problem.model
        plays = []
        for repeat in range(4):
            rng = generator(SEED, Stream.PLANT, self._count, repeat)
            loop = perturbed_loop(
                model, problem.setup.feedback, problem.reference, problem.periodic, rng
            )
            plays.append(loop.plant.simulate(u))
        variance = np.var(plays, axis=0, ddof=1).mean(axis=0)
        if (shift := model.uncertainty.get("r")) is not None:
            variance += (shift.cover().E ** 2).sum(axis=2).mean(axis=0)
        return np.asarray(np.sqrt(2 * variance))

    def _opposed(self, step: Signal, expected: Signal, observed: Signal, clear: Array) -> bool:
        """Look at each input alone, and then at each output. A delay is no reversal."""
        scales, plant = self._problem.scales.outputs, self._problem.plant
        expected, observed = expected / scales, observed / scales
        if step.shape[1] > 1 and clear.any():
            each = [(plant.respond(step * one) / scales).ravel() for one in np.eye(step.shape[1])]
            parts = np.transpose(each)
            gains = np.linalg.lstsq(parts, observed.ravel(), rcond=0.01)[0]
            # Inputs that should cancel can reverse an output, though each has its right sign.
            if np.linalg.norm(observed.ravel() - parts @ gains) < 0.3 * length(observed):
                return bool((gains[_rms(parts) > 0.3 * _rms(parts).max()] < -0.2).any())
        moved = np.flatnonzero(clear & (_rms(expected) > 0.1 * _rms(expected).max()))
        return any(best_match(expected[:, i], observed[:, i]) < -0.8 for i in moved)


def _follows(expected: Array, miss: Array) -> bool:
    """Say whether a miss is shaped like the step, as a wrong gain or delay makes it, and noise not.

    Differences keep slow noise from matching by chance.
    """
    lags = np.unique(np.geomspace(1, 1 + len(miss) // 20, 6).astype(int) - 1)
    shapes = np.diff([np.pad(expected, (lag, 0))[: len(miss)] for lag in lags]).T
    left = np.diff(miss) - shapes @ np.linalg.lstsq(shapes, np.diff(miss))[0]
    whole = np.diff(miss) @ np.diff(miss)
    return bool(len(miss) * (whole - left @ left) > 60 * whole)


def best_match(expected: Array, observed: Array) -> float:
    """Return the correlation of largest size, over delays of up to a tenth of the trial."""
    size = padded(len(expected), periodic=False)
    products = fft.irfft(fft.rfft(observed, size) * fft.rfft(expected, size).conj(), size)
    products = products[: 1 + len(expected) // 10]
    energy = np.cumsum(expected**2)[::-1][: len(products)] * (observed @ observed)
    matches = products / np.sqrt(energy + TINY)
    return float(matches[np.argmax(np.abs(matches))])


def _rms(signal: Signal) -> Array:
    return np.asarray(np.sqrt((signal**2).mean(axis=0)))
