"""The mathematics of finding a sound card's latency: a chirp goes out, and its echo is located."""

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.signal import fftconvolve

from setilc_core.signals import Array, Signal

MARKER = 0.05
"""Seconds of chirp. A longer one is heard through more noise, and delays each trial."""
FAINT = 0.005
"""The share of its peak at which an impulse response is taken to begin."""
LONGEST_RISE = 0.01
"""Seconds, from there to half of the peak."""
KEPT = 4096
"""The samples of an impulse response by which it is recognised."""
AROUND = 8
"""Two of them are compared at their peaks, and so many samples on either side."""
ALIKE = 0.8
"""The correlation at which two impulse responses are the same rig's."""


def chirp(rate: float) -> Array:
    """Return a sweep of amplitude 1 from zero to half the rate. Its spectrum is nearly flat."""
    samples = max(round(MARKER * rate), 256)
    return np.cos(np.pi * np.arange(samples) ** 2 / (2 * samples))


def impulse_response(heard: Signal, marker: Array) -> Signal:
    """Return h in heard = h * marker, for each delay at which the whole marker was heard."""
    size = 2 ** int(np.ceil(np.log2(len(heard) + len(marker))))
    played = np.fft.rfft(marker, size)[:, None]
    power = np.abs(played) ** 2
    answer = np.fft.rfft(heard - np.median(heard, axis=0), size, axis=0)
    h = np.fft.irfft(answer * played.conj() / (power + 1e-6 * power.mean()), size, axis=0)
    return h[: len(heard) - len(marker)]


def clarity(h: Signal) -> float:
    """Return the peak in standard deviations of the noise, which most of h consists of."""
    size = np.abs(h).max(axis=1)
    return float(size.max() / (1.5 * np.median(size) + 1e-9))


def onset(h: Signal, rate: float) -> int:
    """Return where a response begins. It errs early: a rig must not seem to lead its input."""
    size, noise = np.abs(h).max(axis=1), 5 / clarity(h)
    half = int(np.argmax(size >= size.max() / 2))
    first = max(half - round(LONGEST_RISE * rate), 0)
    start = first + int(np.argmax(size[first:] > size.max() * np.clip(noise, FAINT, 0.4)))
    hidden = max(half - start, 2) if noise > FAINT else 0
    return max(start - hidden, 0)


def signature(h: Signal, start: int) -> Signal:
    """Return the response from `start` until well after it has sunk into the noise."""
    size = np.abs(h[start:][:KEPT]).max(axis=1)
    last = np.flatnonzero(size >= size.max() * min(6 / clarity(h), 0.5))[-1]
    return h[start:][: min(3 * last + 2 * AROUND, KEPT)]


def locate(h: Signal, known: Signal) -> int | None:
    """Return the delay at which `h` is most like a `signature`, or None if it nowhere is."""
    h = np.pad(h, ((0, len(known) - 1), (0, 0)))
    overlap = fftconvolve(h, known[::-1], "valid", axes=0).sum(axis=1)
    energy = fftconvolve((h**2).sum(axis=1), np.ones(len(known)), "valid")
    # Without a floor, the faint end of a ringing could look like its start.
    best = int(np.argmax(overlap / np.sqrt(np.maximum(energy, energy.max() / 4))))
    # The noise between a room's few echoes would outweigh them.
    size = np.abs(known).max(axis=1)
    peaks = binary_dilation(size > size.max() / 2, iterations=AROUND)
    found, sought = h[best:][: len(known)][peaks], known[peaks]
    alike = np.sum(found * sought) > ALIKE * np.linalg.norm(found) * np.linalg.norm(sought)
    return best if alike else None
