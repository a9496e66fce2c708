"""A function generator's waves. They run from −1 to 1, and repeat every 2π, as `sin` does."""

import numpy as np

from setilc_core.signals import Array


def _share(angle: Array) -> Array:
    """Return how far into its period an angle is. Rounding keeps each edge on the same sample."""
    return np.asarray(np.round(angle / (2 * np.pi), 9) % 1).round(9)


def square(angle: Array, duty: Array | float = 0.5) -> Array:
    """Return 1 for the share `duty` of each period, and then −1."""
    return np.where(_share(angle) < duty, 1.0, -1.0)


def sawtooth(angle: Array, width: Array | float = 1.0) -> Array:
    """Rise from −1 to 1 over the share `width` of each period, and fall over the rest."""
    share = _share(angle)
    return np.where(share < width, 2 * share / width - 1, 1 - 2 * (share - width) / (1 - width))


def triangle(angle: Array) -> Array:
    """Start at 0 and rise, in step with the sine of the angle."""
    return sawtooth(angle + np.pi / 2, 0.5)


def chirp(t: Array, f0: Array, t1: Array, f1: Array, degrees: Array | float = 0.0) -> Array:
    """Return a cosine whose frequency goes linearly from f0 at time 0 to f1 at time t1."""
    return np.asarray(
        np.cos(2 * np.pi * (f0 * t + (f1 - f0) * t**2 / (2 * t1)) + np.radians(degrees))
    )
