"""How far a fitted model can be trusted: its noise, and the error of its frequency response."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.fitting.modes import Modes
from controller.fitting.records import Record
from controller.fitting.refine import Problem
from controller.fitting.subspace import windows
from setilc_core.signals import Array, Signal

_RESAMPLES = 8


def repeat_noise(records: Sequence[Record]) -> Array | None:
    """Return each output's standard deviation between records of the same input, if any are."""
    groups: dict[bytes, list[Signal]] = {}
    for record in records:
        groups.setdefault(record.u.tobytes(), []).append(record.y)
    variances = [np.var(ys, axis=0, ddof=1).mean(axis=0) for ys in groups.values() if ys[1:]]
    return np.sqrt(np.mean(variances, axis=0)) if variances else None


def rounding_noise(records: Sequence[Record]) -> Array:
    """Return the standard deviation of each sensor's steps, which repeat only for one input."""
    y = np.vstack([record.y for record in records])
    return np.array([np.diff(np.unique(column)).min() / np.sqrt(12) for column in y.T])


def innovation(errors: Sequence[Signal]) -> Array:
    """Return the standard deviation of the part of each error that its own past cannot predict."""
    memory = min(20, min(map(len, errors)) // 10 + 1)
    result = []
    for i in range(errors[0].shape[1]):
        rows = np.vstack([windows(error[:, [i]], memory + 1) for error in errors])
        left = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        result.append(np.sqrt(left @ left / (len(rows) - memory)))
    return np.array(result)


def response_error(
    problem: Problem, modes: Modes, errors: Sequence[Signal], angles: Array
) -> Array:
    """Estimate |G - model| at each angle: two standard deviations, plus any bias that shows."""
    return 2 * _scatter(problem, modes, errors, angles) + _bias(problem.records, errors, angles)


def _scatter(problem: Problem, modes: Modes, errors: Sequence[Signal], angles: Array) -> Array:
    """Fit again with the errors rotated in time, which keeps their size and their colour."""
    random = np.random.default_rng(0)
    nominal = modes.response(angles)
    squares = np.zeros(nominal.shape)
    for _ in range(_RESAMPLES):
        records = [
            Record(r.u, r.y - error + np.roll(error, random.integers(len(r)), axis=0))
            for r, error in zip(problem.records, errors, strict=True)
        ]
        again = replace(problem, records=records)
        steps = 5 if modes.poles.order <= 12 else 1
        other = again.adapt(modes, steps, tolerance=1e-4)
        squares += np.abs(other.response(angles) - nominal) ** 2
    return np.sqrt(squares / _RESAMPLES)


def _bias(records: Sequence[Record], errors: Sequence[Signal], angles: Array) -> Array:
    """Return, band by band, the gain from input to error that stands clear of the noise."""
    m, p = records[0].u.shape[1], errors[0].shape[1]
    where = np.concatenate([2 * np.pi * np.fft.rfftfreq(len(r))[1:] for r in records])
    u = np.vstack([_spectrum(record.u) for record in records])
    e = np.vstack([_spectrum(error) for error in errors])
    # Where the input is this weak, its leakage from other bands would pass for a response.
    floor = 1e-3 * np.mean(np.abs(u) ** 2) * np.eye(m)
    count = max(min(len(where) // (12 * m * len(records)), 200), 1)
    bands = np.array_split(np.argsort(where), count)
    gains = np.zeros((count, p, m))
    for number, band in enumerate(bands):
        inverse = np.linalg.inv(u[band].conj().T @ u[band] + len(band) * floor)
        gain = inverse @ u[band].conj().T @ e[band]
        left = np.mean(np.abs(e[band] - u[band] @ gain) ** 2, axis=0)
        doubt = np.sqrt(len(records) * np.outer(np.diag(inverse).real, left))
        gains[number] = np.where(np.abs(gain) > 3.5 * doubt, np.abs(gain), 0).T
    return np.asarray(gains[np.searchsorted([where[band[-1]] for band in bands[:-1]], angles)])


def _spectrum(signal: Signal) -> Array:
    edge = np.minimum(np.arange(len(signal)), np.arange(len(signal))[::-1]) / (0.05 * len(signal))
    taper = np.sin(np.pi / 2 * np.minimum(edge, 1))[:, None] ** 2
    return np.asarray(np.fft.rfft((signal - signal.mean(axis=0)) * taper, axis=0)[1:])
