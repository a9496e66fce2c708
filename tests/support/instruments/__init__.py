"""What stands behind the makers' real clients. Each keeps all that its output was given.

Each has a `url`, and `sent()`, which returns every value that its first output has had.
"""

from scipy.signal import bilinear

CABLE = ([1.0], [1.0])


def resonance(cycle, damping=0.15):
    """Return a low-pass filter that rings with a period of so many samples."""
    w = 6.283 / cycle
    return bilinear([w**2], [1, 2 * damping * w, w**2])
