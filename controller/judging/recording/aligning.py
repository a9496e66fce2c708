"""`rig.align`: finding by how much a recording is out of step, to a fraction of a sample.

A recording is aligned with its prediction, and not with the reference. Aligning each one afresh
with the reference would take part of the error for a shift, so that the law never removes it.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from controller.judging.recording.shifts import best_lag, likeness
from controller.judging.recording.trace import sizes, white_noise
from controller.judging.recording.wild import Mask, bridge
from controller.metrics import Trial
from controller.problem import Problem
from setilc_core.signals import Signal

SURE = 6.0
"""A match counts if it is this many standard deviations above what white noise would give."""


def shifted(signal: Signal, samples: float, periodic: bool) -> Signal:
    """Return a signal so many samples later. Unless it is periodic, it holds its first and last."""
    count = len(signal)
    if not periodic:
        # Followed by its mirror image, a signal has no jump for the interpolation to ring at.
        hold = int(abs(samples)) + 1
        signal = np.pad(signal, ((hold, hold), (0, 0)), mode="edge")
        return shifted(np.vstack([signal, signal[::-1]]), samples, True)[hold : hold + count]
    turn = np.exp(-2j * np.pi * fft.rfftfreq(count) * samples)[:, None]
    return np.asarray(fft.irfft(fft.rfft(signal, axis=0) * turn, count, axis=0))


def vacated(count: int, samples: float, periodic: bool) -> Mask:
    """Return a column that is true where `shifted` has no sample of the signal to give."""
    source = np.arange(count)[:, None] - samples
    return np.asarray(((source < -0.5) | (source > count - 0.5)) & (not periodic))


def meet(
    y: Signal, before: Signal, change: Signal, shift: float, periodic: bool
) -> tuple[Signal, Signal]:
    """Move a prediction's two parts to a late recording. Where it says nothing, all is expected."""
    unknown = vacated(len(y), shift, periodic)
    before, change = (shifted(each, shift, periodic) for each in (before, change))
    return np.where(unknown & np.isfinite(y), y, before), ~unknown * change


def in_step(trial: Trial, predicted: Signal, shift: float, periodic: bool) -> Trial:
    """Return a late trial shifted into step. What its recording lacks is taken as predicted."""
    unknown = vacated(len(predicted), -shift, periodic)
    y = shifted(trial.believed, -shift, periodic)
    if unknown.any():
        y = np.column_stack(
            [bridge(*pair, unknown[:, 0]) for pair in zip(y.T, predicted.T, strict=True)]
        )
    if trial.bridged is None:
        return replace(trial, y=y, recorded=trial.y)
    flaws = np.roll(trial.y - trial.bridged, -round(shift), axis=0)
    return replace(trial, y=y + flaws, bridged=y, recorded=trial.y)


def lateness(
    problem: Problem,
    y: Signal,
    template: Signal,
    most: float,
    around: float = 0.0,
    least: float = 0.0,
) -> float | None:
    """Return by how many samples `y` is later than a template, within `most` of `around`.

    Neither its gain nor its offset matters. None means that at no shift is their correlation
    clear of chance, and `least` or more.
    """
    scales, periodic = problem.scales.outputs, problem.periodic
    y, template = without_gaps(y) / scales, without_gaps(template) / scales
    reach = min(int(np.ceil(most)), len(y) // 2)
    lags = round(around) + np.arange(-reach, reach + 1)
    match = likeness(y, template, lags, periodic)
    if match.max() < np.clip(SURE / np.sqrt(len(y)), least, 0.9):
        return None
    whole = best_lag(match, lags)
    lag, kept = float(whole), ~vacated(len(y), whole + 2 * np.sign(whole), periodic)[:, 0]
    # Gauss-Newton: y is near a gain times the moved template, less a step times its slope.
    for _ in range(4):
        moved, behind, ahead = (shifted(template, lag + d, periodic) for d in (0, 0.01, -0.01))
        columns = [_centred(x[kept]).ravel() for x in (moved, (behind - ahead) / 0.02)]
        gain, step = np.linalg.lstsq(np.transpose(columns), _centred(y[kept]).ravel())[0]
        lag = float(np.clip(lag + step / gain, whole - 1, whole + 1)) if gain > 0 else lag
    return lag


def onset(problem: Problem, y: Signal, u: Signal, most: float) -> float | None:
    """Return how many samples after the input the output begins to answer, up to `most`.

    With no model, the first recording that holds a signal is moved by this much. That takes out a
    constant delay, and never lets the output come before its cause. None: it holds no signal.
    """
    y, u = _centred(without_gaps(y)), _centred(u) / problem.scales.inputs
    # A faint answer shows only its peak, and not where it begins.
    faint = (sizes(y) < 2 * np.array([white_noise(column) for column in y.T])).all()
    padded = len(y) * (1 if problem.periodic else 2)
    out, into = (fft.rfft(x, padded, axis=0) for x in (y / problem.scales.outputs, u))
    energy = np.zeros(padded)
    for spectrum in into.T[np.ptp(u, axis=0) > 0]:
        # The impulse response from one input, divided out only where that input has power.
        power = np.abs(spectrum) ** 2
        inverse = spectrum.conj() / (power + 0.1 * power.mean())
        energy += (fft.irfft(out * inverse[:, None], padded, axis=0) ** 2).sum(axis=1)
    lags = np.arange(padded) - padded // 2
    response = np.sqrt(energy[lags])
    noise = 1.5 * np.median(response[np.abs(lags) <= len(y) // 2])
    if not response.max() > (4 if faint else 1) * SURE * noise:
        return None
    # The response begins before it reaches a quarter of its peak, by about half its rise.
    quarter = np.argmax(response > max(SURE * noise, response.max() / 4))
    return float(np.clip(lags[quarter] - (np.argmax(response) - quarter) // 2 - 2, -most, most))


def without_gaps(y: Signal) -> Signal:
    """Missing samples are drawn straight, and wild ones cut down, so that neither steers."""
    k, columns = np.arange(len(y)), []
    for column in y.T:
        known = np.isfinite(column)
        low, high = np.quantile(column[known], [0.01, 0.99]) if known.any() else (0, 0)
        whole = np.interp(k, k[known], column[known]) if known.any() else 0 * k
        columns.append(np.clip(whole, 2 * low - high, 2 * high - low))
    return np.column_stack(columns)


def _centred(signal: Signal) -> Signal:
    return np.asarray(signal - signal.mean(axis=0))


class Aligner:
    """The first recording that holds a signal sets the time frame for all that follow."""

    def __init__(self, problem: Problem, most: float, learns: bool) -> None:
        """`most` is the largest shift to look for, in samples. With 0, none is."""
        self._problem, self._most, self._learns = problem, most, learns
        self._first: float | None = None
        self._count, self.mean = 0, 0.0
        """The mean shift so far."""

    def shift(self, u: Signal, y: Signal, before: Signal, change: Signal) -> float | None:
        """Return by how many samples a recording is late, or None if nothing tells.

        It is predicted to be the recording `before` it, plus `change`.
        """
        problem, most = self._problem, self._most
        if not most:
            return None
        if self._first is not None or problem.modelled:
            return lateness(problem, y, before + change, most, self._first or 0.0)
        if not self._learns:
            return lateness(problem, y, problem.reference, most)
        # What moves the rig with no input, such as a disturbance, has set a frame already.
        lag = lateness(problem, y, before, most, least=0.7)
        return onset(problem, y, u, most) if lag is None else lag

    def take(self, shift: float | None) -> None:
        """Take the shift of a trial that was learned from."""
        if shift is not None:
            self._first, self._count = (
                shift if self._first is None else self._first,
                self._count + 1,
            )
            self.mean += (shift - self.mean) / self._count
