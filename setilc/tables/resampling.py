"""One channel's samples, taken at the times `t`, at the times of an even `grid`."""

import numpy as np

from setilc_core.signals import Array

_FASTER = 1.5
"""A record is averaged when its rate is at least this many times the grid's."""


def interpolate(t: Array, y: Array, grid: Array) -> Array:
    """Use monotone cubics, which are smooth and never overshoot the samples."""
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(t, y)(np.clip(grid, t[0], t[-1])))


def is_faster(step: float, sample_time: float) -> bool:
    return sample_time >= _FASTER * step


def average(t: Array, y: Array, grid: Array, width: float) -> Array:
    """Return the mean over `width` around each time, which lessens noise and adds no lag."""
    edges = np.clip(np.append(grid - width / 2, grid[-1] + width / 2), t[0], t[-1])
    # A time whose window the record barely reaches is left to the line through its neighbours.
    wide = np.diff(edges) > width / 8
    means = np.diff(_integral(t, y - y[0], edges))[wide] / np.diff(edges)[wide] + y[0]
    # A window that the record's end cuts short has its centre elsewhere.
    return along_line(((edges[:-1] + edges[1:]) / 2)[wide], means, grid)


def average_held(t: Array, u: Array, grid: Array, width: float) -> Array:
    """Return the mean over the `width` after each time: the value that a rig would hold."""
    ends = np.append(t, 2 * t[-1] - t[-2])
    area = np.append(0, np.cumsum((u - u[0]) * np.diff(ends)))
    edges = np.clip(np.append(grid, grid[-1] + width), t[0], ends[-1])
    return np.asarray(np.diff(np.interp(edges, ends, area)) / np.diff(edges) + u[0])


def along_line(t: Array, y: Array, grid: Array) -> Array:
    """Join the samples by lines, and continue the first and last line."""
    if len(t) < 2:
        return np.full(len(grid), y[0])
    n = np.clip(np.searchsorted(t, grid) - 1, 0, len(t) - 2)
    return np.asarray(y[n] + (grid - t[n]) * (y[n + 1] - y[n]) / (t[n + 1] - t[n]))


def _integral(t: Array, y: Array, upto: Array) -> Array:
    """Integrate the lines that join the samples."""
    area = np.append(0, np.cumsum((y[:-1] + y[1:]) * np.diff(t)))
    n = np.clip(np.searchsorted(t, upto) - 1, 0, len(t) - 2)
    return np.asarray((area[n] + (y[n] + along_line(t, y, upto)) * (upto - t[n])) / 2)
