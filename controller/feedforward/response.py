"""The rig's linear response on an even grid of frequencies, whether learned or stated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from controller.adapting.learned import LearnedModel
from controller.problem import Problem
from plant_sim.frequency import Response, frequency_response
from setilc_core.signals import Array, Signal

FADING = 5.0
"""A stated model's impulse response is faded by e to the minus this over a trial."""
FEWEST_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Known:
    """G(z) at z = exp(fading + jω), just off the unit circle, where an integrator is finite too.

    `gain` and its standard deviation `doubt` are (frequencies, outputs, inputs).
    """

    gain: Response
    doubt: Array
    fading: float

    @property
    def size(self) -> int:
        """The length of the FFT that has these frequencies."""
        return 2 * (len(self.gain) - 1)

    @property
    def angles(self) -> Array:
        """ω, in radians a sample."""
        return np.linspace(0, np.pi, len(self.gain))

    @property
    def points(self) -> Response:
        return np.asarray(np.exp(self.fading + 1j * self.angles))

    @cached_property
    def impulse(self) -> Array:
        """The impulse response over a trial. Its late half, which is least sure, stays faded."""
        lags = np.arange(self.size // 2)
        restored = np.exp(self.fading * np.minimum(lags, self.size // 4))
        return np.asarray(fft.irfft(self.gain, axis=0)[lags] * restored[:, None, None])


def known_response(problem: Problem, learned: LearnedModel | None) -> Known:
    """Return what the trials showed, or else the stated model."""
    samples = fft.next_fast_len(max(problem.setup.samples, FEWEST_SAMPLES), real=True)
    angles = np.linspace(0, np.pi, samples + 1)
    if learned is None:
        fading = FADING / samples
        gain = frequency_response(problem.plant, angles - 1j * fading)[1]
        return Known(gain, np.zeros(gain.shape), fading)

    from scipy.interpolate import make_interp_spline

    at, fading = np.abs(np.angle(learned.points)), float(np.log(np.abs(learned.points[0])))
    doubt = np.sqrt(np.mean(np.abs(learned.members[1:] - learned.members[0]) ** 2, axis=0))
    doubt = make_interp_spline(at, doubt, k=1)(np.clip(angles, at[0], at[-1]))
    if learned.impulse is None:
        return Known(_between(at, learned.members[0], angles), doubt, fading)
    if problem.periodic:
        return Known(_between_harmonics(learned.impulse.astype(float), angles), doubt, fading)
    faded = learned.impulse * np.exp(-fading * np.arange(len(learned.impulse)))[:, None, None]
    return Known(fft.rfft(faded, 2 * samples, axis=0), doubt, fading)


def _between(at: Array, gain: Response, angles: Array) -> Response:
    """Interpolate a response. That at -ω is the conjugate of that at ω, which bridges zero."""
    from scipy.interpolate import CubicSpline

    mirrored = np.arange(min(len(at), 8))[::-1]
    spline = CubicSpline(np.append(-at[mirrored], at), np.vstack([gain[mirrored].conj(), gain]))
    return np.asarray(spline(np.minimum(angles, at[-1])))


def _between_harmonics(impulse: Array, angles: Array) -> Response:
    """A delay turns the phase too fast to interpolate, so it is set aside meanwhile."""
    delays = np.argmax(np.abs(impulse) > np.abs(impulse).max(axis=0) / 2, axis=0)
    at = 2 * np.pi * fft.rfftfreq(len(impulse))[1:]
    prompt = fft.rfft(impulse, axis=0)[1:] * np.exp(1j * at[:, None, None] * delays)
    return np.asarray(_between(at, prompt, angles) * np.exp(-1j * angles[:, None, None] * delays))


class Convolution:
    """Answers a signal that is zero before its start, or else is one period.

    `impulse` is (lags, rows, columns), and a signal has a channel for each column.
    """

    def __init__(self, impulse: Array, samples: int, periodic: bool) -> None:
        size = samples if periodic else fft.next_fast_len(samples + len(impulse), real=True)
        whole = np.pad(impulse, ((0, -len(impulse) % size), (0, 0), (0, 0)))
        self._gain = fft.rfft(whole.reshape(-1, size, *impulse.shape[1:]).sum(axis=0), axis=0)
        self._samples, self._size = samples, size

    def __call__(self, signal: Signal) -> Signal:
        spectrum = np.einsum("fij,fj->fi", self._gain, fft.rfft(signal, self._size, axis=0))
        return np.asarray(fft.irfft(spectrum, self._size, axis=0)[: self._samples])

    def of_column(self, column: int, signals: Array) -> Array:
        """Return (signals, samples, rows), for signals that each drive this one column."""
        spectra = fft.rfft(signals, self._size)[:, None] * self._gain[:, :, column].T
        return np.asarray(fft.irfft(spectra, self._size)[:, :, : self._samples].mT)
