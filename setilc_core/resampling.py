"""One channel's samples, taken at the times `t`, at the times of an even `grid`."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from setilc_core.signals import Array

_Mean: TypeAlias = Callable[[Array, Array, Array, float], Array]

_FASTER = 1.5
"""A record is averaged when its rate is at least this many times the grid's."""
_PIECE = 200_000


def is_faster(step: float, sample_time: float) -> bool:
    return sample_time >= _FASTER * step


def onto(t: Array, y: Array, grid: Array, sample_time: float, step: float) -> Array:
    """Average a capture whose usual `step` is shorter than the grid's, or else interpolate it."""
    return (
        average(t, y, grid, sample_time)
        if is_faster(step, sample_time)
        else interpolate(t, y, grid)
    )


def interpolate(t: Array, y: Array, grid: Array) -> Array:
    """Use monotone cubics, which are smooth and never overshoot the samples."""
    from scipy.interpolate import PchipInterpolator

    # Each cubic depends on its neighbours alone.
    near, places = np.zeros(len(t), bool), np.searchsorted(t, grid)
    for offset in range(-3, 3):
        near[np.clip(places + offset, 0, len(t) - 1)] = True
    t, y = _closed(t[near], y[near], grid)
    return np.asarray(PchipInterpolator(t, y)(np.clip(grid, t[0], t[-1])))


def _in_pieces(mean: _Mean) -> _Mean:
    """Keep the working arrays small beside a capture of millions of samples."""

    @functools.wraps(mean)
    def whole(t: Array, y: Array, grid: Array, width: float) -> Array:
        parts = []
        for times in np.array_split(grid, max(min(len(t) // _PIECE, len(grid) // 4), 1)):
            first, last = np.searchsorted(t, [times[0] - width, times[-1] + width])
            rows = slice(max(first - 2, 0), last + 2)
            parts.append(mean(t[rows], y[rows], times, width))
        return np.concatenate(parts)

    return whole


@_in_pieces
def average(t: Array, y: Array, grid: Array, width: float) -> Array:
    """Return the mean over `width` around each time, which lessens noise and adds no lag."""
    t, y = _closed(t, y, grid)
    edges = np.clip(np.append(grid - width / 2, grid[-1] + width / 2), t[0], t[-1])
    # A time whose window the record barely reaches is left to the line through its neighbours.
    wide = np.diff(edges) > width / 8
    if not wide.any():
        return _along_lines(t, y, grid)
    means = np.diff(_integral(t, y - y[0], edges))[wide] / np.diff(edges)[wide] + y[0]
    # A window that the record's end cuts short has its centre elsewhere.
    return _along_lines(((edges[:-1] + edges[1:]) / 2)[wide], means, grid)


def average_before(t: Array, y: Array, grid: Array, width: float) -> Array:
    """Follow the means over the two halves of the `width` before each time, up to that time.

    A mean around it would hold some of the response to the next input, and a model fitted to
    that has a direct feedthrough that the rig has not.
    """
    centres = np.column_stack([grid - 0.75 * width, grid - 0.25 * width]).ravel()
    early, late = average(t, y, centres, width / 2).reshape(-1, 2).T
    return np.asarray(1.5 * late - 0.5 * early)


@_in_pieces
def average_held(t: Array, u: Array, grid: Array, width: float) -> Array:
    """Return the mean over the `width` after each time: the value that a rig would hold."""
    ends = np.append(t, 2 * t[-1] - t[-2])
    area = np.append(0, np.cumsum((u - u[0]) * np.diff(ends)))
    edges = np.clip(np.append(grid, grid[-1] + width), t[0], ends[-1])
    return np.asarray(np.diff(np.interp(edges, ends, area)) / np.diff(edges) + u[0])


def _closed(t: Array, y: Array, grid: Array) -> tuple[Array, Array]:
    """Add the closing sample that a capture may lack."""
    if len(t) < 2 or grid[-1] - t[-1] < (t[-1] - t[-2]) / 100:
        return t, y
    # After a longer gap a line could lead anywhere.
    reach = np.minimum(grid[-1:], 2 * t[-1] - t[-2])
    return np.append(t, grid[-1]), np.append(y, _along_lines(t, y, reach))


def _along_lines(t: Array, y: Array, grid: Array) -> Array:
    """Join the samples by lines, and continue the first and last line."""
    if len(t) < 2:
        return np.full(len(grid), y[0])
    n = np.clip(np.searchsorted(t, grid) - 1, 0, len(t) - 2)
    return np.asarray(y[n] + (grid - t[n]) * (y[n + 1] - y[n]) / (t[n + 1] - t[n]))


def _integral(t: Array, y: Array, upto: Array) -> Array:
    """Integrate the lines that join the samples."""
    area = np.append(0, np.cumsum((y[:-1] + y[1:]) * np.diff(t)))
    n = np.clip(np.searchsorted(t, upto) - 1, 0, len(t) - 2)
    return np.asarray((area[n] + (y[n] + _along_lines(t, y, upto)) * (upto - t[n])) / 2)
