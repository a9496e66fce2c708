"""The inverse of the known response, where it is known and the motion needs it.

At each frequency F = L (GᴴG + σ²)⁻¹ Gᴴ T, which is Wiener's inverse. σ is the doubt of G, so F
fades out where the rig is unknown, and L is a low-pass filter a little above the motion. T is
the identity, less what a feedback controller does by itself. Taken as an impulse response that
reaches both ways in time, F is stable whatever the rig's delays and zeros.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from controller.adapting.realising import control_at
from controller.feedforward.filter import Filter
from controller.feedforward.lesson import TINY, Lesson, power, rms
from controller.problem import Optimal
from plant_sim.frequency import Response, adjoint
from setilc_core.signals import Array

FASTER = 2.0
"""The filter is made for motions up to this many times as fast as the learned one."""
TAIL = 1e-6, 2e-3
"""The motion's band ends where the rest is below the run's error, taken within these shares."""
WEAKEST = 1e-3
"""The doubt is at least this share of the motion's own gain, which bounds the amplification."""
ROLL_OFF = 8
KEPT = 0.2
"""The impulse response of F is tapered off from this share of a trial on, each way."""


@dataclass(frozen=True, eq=False)
class Inverse:
    filter: Filter
    """As long as two trials, and with no offset yet."""
    centre: int
    """How many samples it looks ahead at its strongest: about the rig's dead time."""
    band: tuple[float, float]
    """The lowest and highest frequency that it inverts, in radians a sample."""
    cost: Array
    """The squared error that a unit error of F causes in such motions, as (frequencies, inputs)."""
    expected: float
    """The share of such a motion that even this filter is expected to miss."""
    typical: Array
    """The size of each input's F where the motion lies, for outputs in their weights."""


def invert(lesson: Lesson) -> Inverse:
    known, learning, problem = lesson.known, lesson.learning, lesson.problem
    # In these units every channel has a size of about 1.
    outputs, inputs = lesson.weight.max(axis=0)[:, None], problem.scales.inputs[learning]
    G = outputs * known.gain[:, :, learning] * inputs
    doubt = ((outputs * known.doubt[:, :, learning] * inputs) ** 2).sum(axis=1)
    doubt = uniform_filter1d(doubt, 3, axis=0)
    strength = (np.abs(G) ** 2).sum(axis=1)
    spectrum, fastest = _motions(lesson)
    own_gain = lesson.size / (rms((lesson.drive[:, learning] / inputs).std(axis=0)) + TINY)
    floor = (WEAKEST * min(own_gain, (spectrum @ strength).max() ** 0.5)) ** 2 + TINY

    rule = problem.law.rule
    if isinstance(rule, Optimal) and rule.input is not None:
        floor = floor + rule.input.mean(axis=0)[learning] * inputs**2

    damping = (doubt + floor)[:, :, None] * np.eye(len(learning))
    wiener = np.linalg.solve(adjoint(G) @ G + damping, adjoint(G))
    inverted = np.einsum("fij,fji->f", wiener, G).real
    trusted = known.angles[(inverted > inverted.max() / 2) & (known.angles <= FASTER * fastest)]
    lowest, highest = (trusted[0], trusted[-1]) if len(trusted) else (0, FASTER * fastest)
    highest = max(highest, known.angles[2])
    passed = low_pass(known.angles, highest)
    wiener *= passed[:, None, None]

    F = np.zeros(known.gain.mT.shape, complex)
    F[:, learning] = inputs[:, None] * wiener * outputs.T
    if (feedback := problem.setup.feedback) is not None:
        action = known.gain
        if feedback.inject == "input":
            action = action @ control_at(feedback, known.points)
        F -= F @ action
    centre = int(np.argmax((fft.irfft(wiener, axis=0) ** 2).sum(axis=(1, 2))))
    centre = -centre % known.size if centre > known.size // 4 else 0

    cost: Array = np.ones((len(F), len(problem.channels)))
    cost[:, learning] = _cost(spectrum[:, None] * (strength + doubt + floor), known.angles, highest)
    cost[:, learning] /= inputs**2
    typical = np.ones(len(problem.channels))
    typical[learning] = inputs * np.sqrt(spectrum @ (np.abs(wiener) ** 2).sum(axis=2))
    missed = (passed * inverted / inverted.max() - 1) ** 2
    missed += np.einsum("fj,fji->f", doubt, np.abs(wiener) ** 2) / len(outputs)
    return Inverse(
        Filter(*_taps(F, centre, known.fading), np.zeros(len(problem.channels)), lesson.curves),
        centre,
        (float(lowest), float(highest)),
        cost,
        float(np.sqrt(spectrum @ missed)),
        typical,
    )


def low_pass(angles: Array, highest: float) -> Array:
    """A rig that is known up to half the sample rate needs none."""
    return np.asarray(1 / (1 + (angles / highest) ** ROLL_OFF * (highest < np.pi)))


def _motions(lesson: Lesson) -> tuple[Array, float]:
    """Return the spectrum of motions like the learned one, and the top of that one's band."""
    own = power(lesson.motion * lesson.weight.max(axis=0), lesson.problem.periodic) + TINY
    above, at = np.cumsum(own[::-1])[::-1] / own.sum(), np.linspace(0, np.pi, len(own))
    tail = np.clip(rms(lesson.error) / lesson.size, *TAIL)
    angles = lesson.known.angles
    spectrum = np.interp(angles / FASTER, at, above) / (angles + angles[1])
    return spectrum / spectrum.sum(), float(at[above > tail**2][-1])


def _cost(cost: Array, angles: Array, highest: float) -> Array:
    """Above the band, F must be small even though no motion goes there."""
    edge = cost[(angles >= highest / 1.5) & (angles <= highest)].mean(axis=0)
    beyond = (
        np.clip(angles / highest, 0, 3)[:, None] ** 2 * (1 - low_pass(angles, highest))[:, None]
    )
    return np.asarray(cost + edge * beyond)


def _taps(F: Response, centre: int, fading: float) -> tuple[Array, int]:
    """Return the impulse response of F on the unit circle, and how far it looks ahead."""
    size = 2 * (len(F) - 1)
    preview = centre + size // 2
    taps = np.roll(fft.irfft(F, axis=0), preview, axis=0)
    # The tails are least sure, and cutting them off sharply would spill their ringing everywhere.
    lags = np.arange(size) - size // 2
    late = np.clip((np.abs(lags) / (size / 2) - KEPT) / (1 - KEPT), 0, 1)
    window = np.exp(fading * (lags - centre)) * np.cos(np.pi / 2 * late) ** 6
    return taps * window[:, None, None], preview
