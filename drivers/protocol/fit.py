"""Whether an experiment fits a device and its link. Each check raises InputError."""

from drivers.protocol.messages import NEWEST, REPORT_DELAY, STREAM_OVERHEAD, UNPACED, Greeting
from drivers.protocol.procedures import Profile
from drivers.protocol.samples import DTYPES, rows_per_frame
from setilc_core.channels import values
from setilc_core.errors import InputError
from setilc_core.setup import Setup

CLOCK_TOLERANCE = 1e-4
HEARTBEATS = 200
"""Bytes a second that pings and their answers take during a motion."""
MARGIN = 1.1


def check_channels(setup: Setup, profile: Profile) -> None:
    greeting, device, url = profile.greeting, profile.inputs, setup.options.url
    if (greeting.inputs, greeting.outputs) != (len(setup.inputs), len(setup.outputs)):
        raise InputError(
            f"{url} ({profile.identity}) has {greeting.inputs} inputs and {greeting.outputs} "
            f"outputs, but the experiment has {len(setup.inputs)} and {len(setup.outputs)}. "
            "Check that this is the right rig."
        )
    low, high, safe = (device.to_units(raw) for raw in (device.low, device.high, device.safe))
    other_rest = device.to_raw(values(setup.inputs, "safe")) != device.safe
    under = device.to_raw(values(setup.inputs, "min")) < device.low
    over = device.to_raw(values(setup.inputs, "max")) > device.high
    if device.counted:  # The end of int16 hides how far out a limit is.
        under = values(setup.inputs, "min") < low - device.scale / 2
        over = values(setup.inputs, "max") > high + device.scale / 2
    for i, channel in enumerate(setup.inputs):
        if under[i] or over[i]:
            raise InputError(
                f"{url} can drive {channel.name} from {low[i]:.6g} to {high[i]:.6g}, but the "
                f"experiment allows {channel.min:.6g} to {channel.max:.6g}. "
                "Give that input a `min` and a `max` within the device's range."
            )
        if other_rest[i]:
            raise InputError(
                f"{url} rests {channel.name} at {safe[i]:.6g}, but the experiment's `safe` is "
                f"{channel.safe:.6g}. Change one of them."
            )


def check_stops(setup: Setup, profile: Profile, version: int) -> None:
    for channel in setup.inputs:
        if channel.stop != "jump" and version < NEWEST:
            raise InputError(
                f"{setup.options.url} ({profile.identity}) speaks protocol {version}, in which "
                f"every input jumps to `safe`, but {channel.name} has `stop: {channel.stop}`. "
                "Build its firmware again with the library from `setilc init firmware`, or "
                "update setilc where it is served. If a jump does no harm, write `stop: jump`."
            )


def period_in_ticks(setup: Setup, greeting: Greeting) -> int:
    tick = greeting.tick_ns * 1e-9
    period = min(max(round(setup.sample_time / tick), greeting.min_period), greeting.max_period)
    if abs(period * tick - setup.sample_time) > CLOCK_TOLERANCE * setup.sample_time:
        raise InputError(
            f"{setup.options.url} cannot keep a sample time of {setup.sample_time:g} s. It keeps "
            f"{sample_times(greeting)}. The nearest `sample_time` is {period * tick:.9g}."
        )
    return period


def sample_times(greeting: Greeting) -> str:
    tick = greeting.tick_ns * 1e-9
    low, high = greeting.min_period * tick, greeting.max_period * tick
    return f"only {low:g} s" if low == high else f"{low:g} s to {high:g} s in steps of {tick:g} s"


def rows_needed(setup: Setup, greeting: Greeting, samples: int) -> float:
    """Return the rows a second that must flow during a motion, given the buffer's head start."""
    if greeting.flags & UNPACED:
        return 0.0
    return max(0.0, 1 - greeting.buffer / samples) / setup.sample_time


def bytes_needed(setup: Setup, greeting: Greeting, samples: int) -> float:
    """Return the bytes a second that the busier direction must carry."""
    rows = rows_needed(setup, greeting, samples)
    if not rows:
        return 0.0
    frames = max(rows / _batch(greeting), 1 / REPORT_DELAY)
    return MARGIN * (rows * _row(greeting) + frames * (STREAM_OVERHEAD + 2) + HEARTBEATS)


def check_link(
    setup: Setup, greeting: Greeting, samples: int, byte_rate: float, round_trip: float
) -> None:
    url, need = setup.options.url, bytes_needed(setup, greeting, samples)
    if need > byte_rate:
        raise InputError(
            f"{url} carries {byte_rate:,.0f} bytes a second, but this trial needs {need:,.0f}. "
            "Use a faster link or a longer `sample_time`, or a trial that fits the device's "
            f"buffer of {greeting.buffer:,} samples."
        )
    if not need:
        return
    loop = round_trip + 2 * (_batch(greeting) * _row(greeting) + STREAM_OVERHEAD + 2) / byte_rate
    most = max(1, greeting.window - _batch(greeting)) / loop
    if (rows := rows_needed(setup, greeting, samples)) > most:
        raise InputError(
            f"{url} has a window of {greeting.window:,} samples and a round trip of "
            f"{loop * 1000:.3g} ms, so it carries {most:,.0f} samples a second, but this trial "
            f"needs {rows:,.0f}. Use a longer `sample_time`, a link with "
            "less delay, or firmware with a larger window."
        )


def check_watchdog(setup: Setup, greeting: Greeting, round_trip: float) -> None:
    """A heartbeat may have to wait for a frame ahead of it, and for the answer to START."""
    frame_time = greeting.frame / greeting.byte_rate if greeting.byte_rate else 0.0
    least, watchdog = max(2 * (round_trip + frame_time), 0.01), setup.options.watchdog
    if not least <= watchdog <= 3600:
        raise InputError(
            f"{setup.options.url} needs a `rig.watchdog` between {least:.3g} s and 3600 s, "
            f"and the experiment's is {watchdog:g} s."
        )


def _row(greeting: Greeting) -> int:
    return max(greeting.inputs, greeting.outputs) * DTYPES[greeting.encoding].itemsize


def _batch(greeting: Greeting) -> int:
    """Return the most rows that a frame of the stream holds."""
    per_frame = rows_per_frame(greeting, max(greeting.inputs, greeting.outputs))
    return min(per_frame, max(1, greeting.window // 4))
