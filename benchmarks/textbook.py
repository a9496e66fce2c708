"""The textbook method of shaker control, as a baseline: estimate the response, and invert it.

The first motions play bursts of random drive, which end early so that the rig rings down within the
recording. From them comes the H1 estimate H = Σ Y Uᴴ (Σ U Uᴴ)⁻¹ at each frequency. Each later
motion adds gain × H⁺ E to the drive, where H⁺ is the pseudo-inverse and E the error's spectrum.

The method is given what an engineer would have to guess: the size of drive that the motion needs,
the noise, and the band of frequencies that the reference holds. It leaves out the directions in
which H is no larger than its own error, so that it does not invert noise.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import signal

from tests.support import field

BURST = 0.6
"""The share of a motion that the random drive lasts."""
PERIODS = 4
"""A periodic rig is measured in the last of this many periods."""


@dataclass(frozen=True)
class Setting:
    spare_motions: int
    """The estimate takes one motion for each input, and this many more to average."""
    level: float
    """The random drive's peak, over that of the drive that the motion needs."""
    gain: float
    widening: float
    """The band's top, over the reference's. A nonlinear rig needs harmonics."""


SETTINGS = [
    Setting(*each) for each in itertools.product((0, 1, 4), (0.3, 1), (0.25, 0.5, 1), (1, 3))
]


def learn(family, seed, setting):
    """Return the true error of each motion over the floor, on the rig that `field.learn` has."""
    g = field.generator(family, seed)
    case = family(g)
    r, sigma, floor = field.aim(case, g)
    periods, errors = PERIODS if case.keys.get("periodic") else 1, []

    def play(u):
        y = case.plant(np.tile(u, (periods, 1)))[-len(r) :]
        errors.append(np.sqrt(np.mean((r - y)[case.counts] ** 2)) / floor)
        return case.sensor(y, g, len(errors) - 1) + sigma * g.standard_normal(y.shape)

    noise = floor * np.sqrt(len(r))
    band = _band(r, noise, setting.widening)
    count = case.needed.shape[1] + setting.spare_motions
    drives = [_random_drive(case, band, setting.level, g) for _ in range(count)]
    inverse = _inverse(drives, [play(u) for u in drives], noise) * band[:, None, None]

    u = case.keys.get("initial_input", 0 * case.needed)
    e = r - play(u) if u.any() else r
    while len(errors) < field.TRIALS:
        step = inverse @ np.fft.rfft(e, axis=0)[..., None]
        u = np.clip(u + setting.gain * np.fft.irfft(step[..., 0], len(r), axis=0), *case.limits)
        e = r - play(u)
    return np.array(errors)


def _band(r, noise, widening):
    """Return which lines of the spectrum lie between the reference's lowest and its highest."""
    size = np.abs(np.fft.rfft(r, axis=0)).max(axis=1)
    held, lines = np.flatnonzero(size > noise), np.arange(len(size))
    return (lines >= held[0] // widening) & (lines <= held[-1] * widening)


def _random_drive(case, band, level, g):
    """Equal strength at every line of the band. A drive of one sign swings about a bias."""
    samples, inputs = case.needed.shape
    phases = np.exp(2j * np.pi * g.random((len(band), inputs)))
    u = np.fft.irfft(band[:, None] * phases, samples, axis=0)
    u *= level / np.abs(u).max()
    if case.limits[0] >= 0:
        u = (1 + u) / 2
    if not case.keys.get("periodic"):
        burst = signal.windows.tukey(int(BURST * samples), 0.1)
        u *= np.pad(burst, (0, samples - len(burst)))[:, None]
    return np.clip(u * np.abs(case.needed).max(), *case.limits)


def _inverse(drives, answers, noise):
    """Return H⁺ as (lines, inputs, outputs). `noise` is the noise's size at one line."""
    U, Y = (np.fft.rfft(np.stack(each, axis=-1), axis=0) for each in (drives, answers))
    undo = np.linalg.pinv(U)
    left, gains, right = np.linalg.svd(Y @ undo, full_matrices=False)
    doubt = noise * np.linalg.norm(undo @ right.conj().mT, axis=1) * np.sqrt(Y.shape[1])
    inverted = np.divide(1, gains, out=np.zeros_like(gains), where=gains > doubt)
    return right.conj().mT * inverted[:, None, :] @ left.conj().mT
