"""Proves an instrument and its driver with a cable from its first output to its first input."""

import contextlib
import threading
import time
from collections.abc import Iterator

import numpy as np

from drivers.host.instruments.instrument import Instrument
from drivers.host.instruments.rig import InstrumentRig
from drivers.host.probe import Result
from drivers.rig import Motion, Watcher
from setilc_core.channels import Channel
from setilc_core.errors import Aborted, LimitTripped, TrialFailed
from setilc_core.setup import RigOptions, Setup
from setilc_core.signals import Array

LIMIT, LOUD, SOFT = 1.0, 0.5, 0.2
"""In volts or full scale. A gain that depends on the size of the signal would show."""
CYCLE = 40
"""The samples in a period of the fastest tone, so that no converter's filter changes its size."""
TONES = 0.8
"""Seconds of them: enough to compare the rate with the host's clock."""
GAIN_TOLERANCE = 0.05
"""A scope is good to about 3 %."""
STOP_AFTER, STOP_MOTION, STOP_WITHIN = 0.3, 4.0, 0.3
"""Seconds: into a motion of that length, and for the output to be at rest."""
MOST_SAMPLES = 800_000


class _Heard(Watcher):
    def __init__(self) -> None:
        self.notices: list[str] = []
        self.arrivals: list[tuple[float, int]] = []

    def samples(self, start: int, y: Array) -> None:
        self.arrivals.append((time.perf_counter(), start + len(y)))

    def notice(self, message: str) -> None:
        self.notices.append(message)


def probe_instrument(
    url: str, instrument: Instrument, move: bool, sample_time: float | None
) -> Iterator[Result]:
    with contextlib.closing(instrument):
        yield Result("device", instrument.connect())
        step = sample_time or instrument.usual_sample_time()
    if not move:
        return
    samples, heard = min(max(round(TONES / step), 20 * CYCLE), 100_000), _Heard()
    drive, cable = (Channel(name, min=-LIMIT, max=LIMIT) for name in ("the output", "the input"))
    setup = Setup(step, samples, (drive,), (cable,), RigOptions(url))
    with contextlib.closing(InstrumentRig(setup, instrument)) as rig:
        rig.open(heard)
        tones = _tones(samples)
        try:
            soft, loud = (_play(rig, size * tones, heard) / size for size in (SOFT, LOUD))
        except LimitTripped:
            fix = "Check the load and the probe's ratio, or turn the gain down"
            yield Result("gain", f"is below {LIMIT / LOUD:g}. {fix}", False)
            return
        yield from (Result("note", notice) for notice in heard.notices[-2:])
        yield (gain := _test_gain(instrument, tones, soft, loud))
        if gain.passed:
            yield _test_latency(tones, soft, loud)
            yield _test_rate(tones, loud, step, heard.arrivals)
            yield _test_stop(rig, instrument, step, _fit(tones, loud)[0])


def _tones(samples: int) -> Array:
    """Return three tones, which fade in and out and together do not repeat within any latency."""
    turns = 2 * np.pi * np.arange(samples) / CYCLE
    fade = np.minimum(1, 10 * np.sin(np.pi * np.arange(samples) / samples))
    return np.asarray(fade * (np.sin(turns) + np.sin(0.618 * turns) + np.sin(0.414 * turns)) / 3)


def _play(rig: InstrumentRig, u: Array, heard: _Heard) -> Array:
    for _ in range(2):
        with contextlib.suppress(TrialFailed):
            heard.arrivals.clear()
            return rig.play(Motion(0, 0, u[:, None])).y[:, 0]
    heard.arrivals.clear()
    return rig.play(Motion(0, 0, u[:, None])).y[:, 0]


def _fit(u: Array, y: Array) -> tuple[float, float, float]:
    """Fit y(k) = gain u(k - delay), and return those and the share of y that is left over."""
    u, y = u - u.mean(), y - y.mean()
    lags = range(-CYCLE, min(10 * CYCLE, len(u) // 2))
    whole = max(lags, key=lambda lag: abs(np.roll(u, lag) @ y))
    shifted, y = np.roll(u, whole), y[max(whole, 0) + 1 : len(y) + min(whole, 0) - 1]
    basis = np.column_stack([shifted, -np.gradient(shifted)])[max(whole, 0) + 1 :][: len(y)]
    gain, slope = np.linalg.lstsq(basis, y)[0]
    left = np.std(y - basis @ [gain, slope]) / (np.std(y) or 1)
    return float(gain), whole + float(slope / (gain or 1)), float(left if gain else 1)


def _test_gain(instrument: Instrument, u: Array, soft: Array, loud: Array) -> Result:
    (small, _, _), (gain, _, left) = _fit(u, soft), _fit(u, loud)
    if left > 0.3:
        return Result("gain", "hears what it plays. Check the cable, and the sample rate", False)
    wanted = 1.0 if instrument.measures_volts else gain
    passed = all(abs(each / wanted - 1) < GAIN_TOLERANCE for each in (small, gain))
    what = f"{small:.4g} for a small signal and {gain:.4g} for a large one"
    if not passed and instrument.measures_volts:
        what = f"is 1, but it is {what}. Check the load, the probe's ratio and the terminals"
    elif not passed:
        what = f"is constant, but it is {what}. Switch off any automatic gain"
    return Result("gain", what, passed)


def _test_latency(u: Array, soft: Array, loud: Array) -> Result:
    first, second = _fit(u, soft)[1], _fit(u, loud)[1]
    what = f"two recordings lag their input by {first:z.2f} and {second:z.2f} samples"
    passed = abs(first - second) < 0.25 and second > -0.25
    return Result(
        "latency", what if passed else f"is constant and not negative, but {what}", passed
    )


def _test_rate(u: Array, y: Array, step: float, arrivals: list[tuple[float, int]]) -> Result:
    """The two sides must keep in step, and where samples come as they are taken, with the host."""
    half = len(u) // 2
    slip = _fit(u[half:], y[half:])[1] - _fit(u[:half], y[:half])[1]
    what, passed = f"output and input slip by {1e6 * abs(slip) / half:.0f} ppm", abs(slip) < 0.5
    if len(arrivals) > 5:
        times, counts = np.array(arrivals).T
        rate = np.polyfit(times - times[0], counts, 1)[0]
        what += f", at about {rate:.3g} samples a second by this computer's clock"
        passed &= abs(float(rate) * step - 1) < 0.25
    return Result("rate", what if passed else f"is {1 / step:.6g} a second, but {what}", passed)


def _test_stop(rig: InstrumentRig, instrument: Instrument, step: float, gain: float) -> Result:
    """Abort a signal that is never zero, and listen while it would still be playing."""
    if (samples := round(STOP_MOTION / step)) > MOST_SAMPLES:
        return Result(
            "safe stop", f"not tested: it needs --sample-time {STOP_MOTION / MOST_SAMPLES:g}"
        )
    u = LOUD * (0.6 + 0.4 * np.sin(2 * np.pi * np.arange(samples) / CYCLE))

    def abort() -> None:
        if rig.started.wait(60):
            time.sleep(STOP_AFTER)
            rig.abort()

    rig.started.clear()
    threading.Thread(target=abort, daemon=True).start()
    try:
        rig.play(Motion(0, 0, u[:, None]))
    except Aborted:
        pass
    else:
        return Result("safe stop", "obeys an abort, but the motion played to its end", False)
    time.sleep(STOP_WITHIN + instrument.round_trip)
    left = float(np.sqrt(np.mean(instrument.listen(lambda: None) ** 2))) / abs(gain)
    what = f"{left:.2g} is left after an abort from about {u.mean():.2g}"
    passed = left < 0.1 * LOUD
    return Result("safe stop", what if passed else f"goes to 0, but {what}", passed)
