"""The Uno build's size and speed. Every time here is simulated, by simavr; no board was used.

Flash and static RAM come from avr-size. The stack is the RAM that was overwritten, of a pattern
laid down before boot, during the fastest motion below.

The highest rate comes from the shortest period, in steps of 10 µs, at which the ordinary host
plays 20,000 random samples at 115200 baud with no fault: once with no delay on the line, and once
with a USB adapter's 16 ms each way. Jitter is the spread of the ADC's starting times about a
perfect clock at 1 kHz while samples stream. Simulated time does not depend on this computer, so
there is no baseline.

The motor's figures are the last of the 12 trials of `uno-motor`, on the worst of three motors.
"""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure
from setilc_core.channels import Channel
from setilc_core.errors import InputError, TrialFailed
from tests.support.link_sim import Bench, make_setup
from tests.support.motor import learn_move
from tests.support.uno import PORTABLE, RAM_SIZE, SKETCH, Uno, build_sketch, run_tool

FLASH_SIZE = 32_256
"""What the bootloader leaves."""
SAMPLES = 20_000
DRIVE = (Channel("drive", "V", 0, 5),)
MOTORS = (
    {},
    {"top_speed": 9000, "lag": 0.02, "friction": 0.15, "stiction": 0.22, "cogging": 0.02},
    {"top_speed": 6000, "lag": 0.08, "friction": 0.05, "stiction": 0.06, "load": 0.05},
)


def _connect(uno: Uno, period_us: int, latency: float) -> Bench:
    bench = Bench(uno, make_setup(SAMPLES, period_us / 1e6, DRIVE), latency=latency)
    bench.connect()
    uno.gauges.blocked = 0
    return bench


def _random_input(samples: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 5, (samples, 1))


def _fastest(latency: float) -> tuple[float, int, str]:
    """Return the highest rate, the RAM that it left unused, and what stopped the next one."""
    obstacle = ""
    for period_us in range(100, 2000, 10):
        with contextlib.closing(Uno()) as uno:
            try:
                _connect(uno, period_us, latency).play(_random_input(SAMPLES))
                return 1e6 / period_us, uno.unused_ram(), obstacle
            except InputError:
                obstacle = "a faster one is refused before anything moves"
            except TrialFailed:
                obstacle = "a faster one is accepted, but its motion fails"
    raise AssertionError("The Uno plays at no rate.")


def _jitter(sketch: Path) -> tuple[Figure, float]:
    """Return the jitter, and the longest time with interrupts off."""
    with contextlib.closing(Uno(elf=build_sketch(sketch))) as uno:
        bench, times = _connect(uno, 1000, 0.0), {}
        before = uno.gauges.samples
        bench.each_step = lambda: times.update({uno.gauges.samples: uno.gauges.sampled_at})
        bench.play(_random_input(5000))
        phases = [time - count * 0.001 for count, time in times.items() if count > before]
        blocked = uno.gauges.blocked
    detail = f"peak to peak over {len(phases):,} samples, drift included"
    name = f"{sketch.stem} sampling jitter at 1 kHz, simulated"
    return Figure(name, np.ptp(phases) * 1e6, "µs", detail=detail), blocked


def _motor(learned: str) -> Figure:
    runs = []
    for motor in MOTORS:
        with tempfile.TemporaryDirectory() as folder:
            runs.append(learn_move(Path(folder), learned, **motor))
    worst = max(runs, key=lambda errors: errors[-1])
    trials = ", ".join(str(np.argmax(e < 2) + 1) if e.min() < 2 else f"over {len(e)}" for e in runs)
    name = f"UnoMotor RMS error, learning the {learned}, simulated"
    detail = f"from {worst[0]:.0f}; the motors are first below 2 after {trials} trials"
    return Figure(name, worst[-1], "counts", at_most=2, detail=detail)


def measure() -> Iterator[Figure]:
    text, data, bss = map(int, run_tool("avr-size", build_sketch()).splitlines()[1].split()[:3])
    detail = f"{text + data:,} bytes, with the Arduino core"
    yield Figure("Uno flash", (text + data) / 1000, "kB", at_most=FLASH_SIZE / 1000, detail=detail)
    rate, unused, obstacle = _fastest(0.0)
    used, static = RAM_SIZE - unused, data + bss
    detail = f"{static:,} static and {used - static} of stack, simulated"
    yield Figure("Uno RAM", used, "bytes", at_most=RAM_SIZE, detail=detail)
    yield Figure("Uno highest sample rate, simulated", rate, "Hz", at_least=1000, detail=obstacle)
    rate, _, obstacle = _fastest(0.016)
    name = "Uno highest sample rate with 16 ms each way, simulated"
    yield Figure(name, rate, "Hz", at_least=1000, detail=obstacle)
    jitter, blocked = _jitter(SKETCH)
    yield jitter
    name, detail = "Uno longest time with interrupts off, simulated", "its UART holds two bytes"
    yield Figure(name, blocked * 1e6, "µs", at_most=170, detail=detail)
    yield _jitter(PORTABLE)[0]
    yield from map(_motor, ("setpoint", "drive"))
