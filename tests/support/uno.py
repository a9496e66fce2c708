"""The unmodified Uno build in simavr, with a resistor and a capacitor, or a motor, on its pins.

    with simulated_uno() as uno:      # in real time, on a pseudo-terminal
        setilc("run", "uno-rc", "--rig", uno.url)

A bare `Uno` runs in simulated time, and fits `link_sim.Bench`. To try the rig by hand, run
`python -m tests.support.uno`, which prints its URL. Add `motor` for the motor's sketch.
"""

import atexit
import contextlib
import ctypes
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import tty
from pathlib import Path

ROOT = Path(__file__).parents[2]
SKETCH = ROOT / "firmware/setilc/examples/UnoRC/UnoRC.ino"
PORTABLE = ROOT / "firmware/setilc/examples/PortableRC/PortableRC.ino"
MOTOR_SKETCH = ROOT / "firmware/setilc/examples/UnoMotor/UnoMotor.ino"
RAM_START, RAM_SIZE = 0x100, 2048
PAINT = b"\xa5"
TIME_CONSTANT = 0.113
"""The capacitor is 13 % over its marking, as an electrolytic one may be."""
GEARMOTOR = {
    "top_speed": 7000,
    "lag": 0.035,
    "winding_lag": 0.001,
    "friction": 0.08,
    "stiction": 0.12,
}
"""A small gearmotor with an encoder on its fast shaft, a little slower than the sketch expects."""


def run_tool(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@functools.cache
def build_folder():
    """Each process builds for itself, so parallel tests share nothing."""
    folder = Path(tempfile.mkdtemp(prefix="setilc-firmware-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def build_sketch(sketch=SKETCH):
    """Return the ELF file. The HEX file is beside it."""
    settings = f"BUILD={build_folder()}", f"SKETCH={sketch}", "WARNINGS=-Wall -Wextra -Werror"
    run_tool("make", "-j2", "-C", ROOT / "firmware", *settings)
    return build_folder() / f"{sketch.stem}.elf"


@functools.cache
def _simulator():
    source, library = ROOT / "tests/firmware/simulator.c", build_folder() / "simulator.so"
    options = "-O2", "-Wall", "-shared", "-fPIC", "-I/usr/include/simavr"
    run_tool("gcc", *options, source, "-o", library, "-lsimavr", "-lm")
    simulator = ctypes.CDLL(str(library))
    simulator.uno_open.restype = ctypes.POINTER(Gauges)
    simulator.uno_memory.restype = ctypes.POINTER(ctypes.c_uint8 * (RAM_START + RAM_SIZE))
    return simulator


class Motor(ctypes.Structure):
    """tests/firmware/motor.h describes the fields."""

    _fields_ = (
        *[(name, ctypes.c_double) for name in ("top_speed", "lag", "winding_lag", "friction")],
        *[(name, ctypes.c_double) for name in ("stiction", "load", "cogging", "position")],
        *[(name, ctypes.c_double) for name in ("speed", "current", "drive")],
        *[(name, ctypes.c_int) for name in ("jammed", "cut")],
    )


class Gauges(ctypes.Structure):
    """What the simulator sees; tests/firmware/simulator.c describes the fields."""

    _fields_ = (
        *[(name, ctypes.c_double) for name in ("time_constant", "volts", "now", "drive")],
        *[(name, ctypes.c_double) for name in ("changed_at", "heard_at", "sampled_at", "blocked")],
        *[(name, ctypes.c_int) for name in ("samples", "pwm_register")],
        ("motor", Motor),
    )


class Uno:
    def __init__(self, time_constant=TIME_CONSTANT, elf=None):
        self.elf, self._c = elf or build_sketch(SKETCH), _simulator()
        self._uno = self._c.uno_open(bytes(self.elf.with_suffix(".hex")))
        self.gauges, self.memory = self._uno.contents, self._c.uno_memory(self._uno).contents
        self.gauges.time_constant = time_constant
        self.memory[RAM_START:] = PAINT * RAM_SIZE
        self._bytes = ctypes.create_string_buffer(65536)

    def feed(self, data):
        self._c.uno_feed(self._uno, data, len(data))

    def advance(self, seconds):
        assert self._c.uno_advance(self._uno, ctypes.c_double(seconds)), "the firmware crashed"

    def drain(self):
        return ctypes.string_at(self._bytes, self._c.uno_drain(self._uno, self._bytes))

    def set_stop(self, pressed):
        """Open or close the emergency-stop circuit."""
        self._c.uno_set_stop_pin(self._uno, pressed)

    def hang(self, interrupts_off):
        self._c.uno_hang(self._uno, interrupts_off)

    def address(self, symbol):
        """Return a variable's place in `memory`."""
        table = [line.split() for line in run_tool("avr-nm", self.elf).splitlines()]
        return next(int(row[0], 16) & 0xFFFF for row in table if row[-1] == symbol)

    def unused_ram(self):
        """Return how many bytes between the variables and the stack have never been written."""
        above = bytes(self.memory[self.address("__bss_end") :])
        return len(above) - len(above.lstrip(PAINT))

    def close(self):
        self.gauges = self.memory = None
        self._c.uno_close(self._uno)


def uno_with_motor(sketch=MOTOR_SKETCH, **motor):
    uno = Uno(elf=build_sketch(sketch))
    uno.gauges.motor = Motor(**GEARMOTOR | motor)
    return uno


def _serve(uno, port, done):
    """Keep the Uno to real time, but let a loaded machine slow both it and the host.

    A live host speaks at least every 125 ms. When it has not, the Uno's clock waits for it, for
    up to `patience`. After that the host counts as dead and the clock runs on.
    """
    step, quiet, patience = 0.002, 0.15, 2.0
    due, heard, silence = time.monotonic(), -patience, 0.0
    while not done.is_set():
        with contextlib.suppress(BlockingIOError):
            uno.feed(os.read(port, 4096))
            heard, silence = time.monotonic(), 0.0
        if silence < quiet or time.monotonic() - heard > patience:
            uno.advance(step)
            silence += step
        with contextlib.suppress(BlockingIOError):
            os.write(port, uno.drain())
        due = max(due + step, time.monotonic() - 0.02)
        time.sleep(max(0.0, due - time.monotonic()))


@contextlib.contextmanager
def simulated_uno(make=Uno):
    """Give a running Uno, which gains the attribute `url`."""
    uno, done = make(), threading.Event()
    port, host_end = os.openpty()
    tty.setraw(host_end)
    os.set_blocking(port, False)
    uno.url = f"serial:{os.ttyname(host_end)}?baud=115200"
    thread = threading.Thread(target=_serve, args=(uno, port, done))
    thread.start()
    try:
        yield uno
    finally:
        done.set()
        thread.join()
        uno.close()
        os.close(port)
        os.close(host_end)


if __name__ == "__main__":
    board = uno_with_motor if sys.argv[1:] == ["motor"] else Uno
    with simulated_uno(board) as running, contextlib.suppress(KeyboardInterrupt):
        print(running.url, flush=True)
        threading.Event().wait()
