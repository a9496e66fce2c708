"""One trial, cut from a capture as a scope saved it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from setilc.tables.clocks import Clock
from setilc.tables.telling import tell
from setilc.tables.traces import Trace, require_clock, tell_assumed
from setilc_core import resampling
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal


@dataclass(frozen=True)
class Window:
    """What a trial needs of a capture."""

    sample_time: float
    samples: int
    repeating: bool = False
    """`samples` is a period, and every whole period is wanted."""
    missing: float = 0.0
    """The share of samples that may be NaN."""


def cut(
    traces: Sequence[Trace], channels: Sequence[Channel], window: Window, resample: bool
) -> Signal:
    """Return the samples from time zero on. A faster capture is averaged."""
    columns = [
        _cut(each, c.wrap, window, resample) for each, c in zip(traces, channels, strict=True)
    ]
    tell_assumed(traces, window.sample_time)
    said = {_remark(each, window): None for each in traces}
    for remark in filter(None, said):
        tell(remark)
    return np.column_stack([column[: min(map(len, columns))] for column in columns])


def _cut(each: Trace, wrap: float | None, window: Window, resample: bool) -> Array:
    step = window.sample_time
    if resample:
        require_clock(each)
    clock = each.clock or Clock(str(each.table.path), each.count, step, None)
    if (not resample or clock.doubtful) and (clock.gap or clock.step > step):
        clock.require(step)
    zero = _zero(clock)
    samples = _covered(clock, zero, window)
    t, grid = clock.times(), (zero or 0.0) + np.arange(samples, dtype=float) * step
    first = max(int(np.searchsorted(t, grid[0] + clock.step / 100)) - 1, 0)
    if clock.keeps(step) and grid[0] - t[first] < step / 100 and first + samples <= clock.count:
        return each.numbers(first, first + samples, window.missing)

    end = min(int(np.searchsorted(t, grid[-1] - clock.step / 100)) + 1, clock.count)
    t, y = t[first:end], each.numbers(first, end, window.missing)
    if not (known := np.isfinite(y)).all():
        t, y = t[known], y[known]
    if wrap:
        y = np.unwrap(y, period=wrap)
    values = resampling.onto(t, y, grid, step, clock.usual or clock.step)
    if not known.all():
        # A mean needs only some of its samples.
        reach = max(step, clock.step) / 2
        nearest = t[np.minimum(np.searchsorted(t, grid - reach), len(t) - 1)]
        values[np.abs(nearest - grid) > reach] = np.nan
    return values


def _zero(clock: Clock) -> float | None:
    """Return how long after the first sample the trigger came, if the time runs through zero."""
    if clock.start is None or not -clock.span < clock.start <= 1.01 * clock.step:
        return None
    return -clock.start if clock.start < -clock.step / 100 else 0.0


def _covered(clock: Clock, zero: float | None, window: Window) -> int:
    """Return how many samples to take, or say why the capture does not hold the trial."""
    step = window.sample_time
    after = clock.span - (zero or 0.0)
    if clock.keeps(step):
        after *= step / clock.step
    # A screen that is exactly as long as the trial lacks only its closing sample.
    grace = 0.0 if zero is None else min(clock.step, step)
    held = math.floor((after + grace) / step + 0.01) + 1
    wanted = window.samples * (max(held // window.samples, 1) if window.repeating else 1)
    if wanted <= held and (zero is not None or window.repeating or held == wanted):
        return wanted
    start = clock.start or 0.0
    unit, scale = next(
        u for u in (("s", 1), ("ms", 1e3), ("µs", 1e6)) if u[1] > 1e3 or wanted * step * u[1] >= 1
    )
    spans = (
        f"{clock.source} spans {start * scale:.6g} to {(start + clock.span) * scale:.6g} {unit} in "
        f"{clock.count:,} samples, and the trial 0 to {(wanted - 1) * step * scale:.6g} {unit} "
        f"in {wanted:,}."
    )
    if held < wanted:
        raise InputError(f"{spans} Capture all of the trial: move the trigger, or record longer.")
    raise InputError(
        f"{spans} Nothing marks where the trial begins. Save it with time 0 at the trigger, "
        "or cut it to the trial."
    )


def _remark(each: Trace, window: Window) -> str:
    clock, done = each.clock, []
    if clock is None:
        return ""
    if zero := _zero(clock):
        done.append("cut from time 0")
    if zero is None and clock.start and 0 < clock.start < clock.span:
        done.append(f"taken from its first row, although its time starts at {clock.start:.4g} s")
    if resampling.is_faster(clock.step, window.sample_time):
        done.append(f"averaged, {window.sample_time / clock.step:.4g} samples to one")
    elif not clock.keeps(window.sample_time):
        done.append(f"interpolated from a step of {clock.nominal:.4g} s")
    return f"{clock.source} was {' and '.join(done)}." if done else ""
