"""The portable sketch on a model of each board's Arduino core, as a `link_sim` device.

The figures are read from the cores' sources: ArduinoCore-renesas, arduino-pico, arduino-esp32 and
Teensy's. tests/firmware/cores/core.cpp is the model.
"""

import contextlib
import functools
import subprocess
from typing import NamedTuple

from tests.support.c_device import SOURCES, CDevice
from tests.support.uno import PORTABLE, ROOT, build_folder, run_tool

CORES = ROOT / "tests/firmware/cores"
FOR_EVER = 10**9


class Core(NamedTuple):
    macros: str
    """What the board's own build defines."""
    send_buffer: int
    send_timeout_ms: int = FOR_EVER
    """How long `Serial.write` waits on a full buffer."""
    uart: bool = False
    sleeps: bool = False
    """For 5 ms every 2 s, between two calls of `loop`."""
    wired_drive: int = 11
    wired_stop: int = 2
    full_duty: int = 256
    supply_mv: int = 3300
    converter_mv: int = 3300


def _esp32(chip, pin, converter_mv, one_core=False, **port):
    macros = f"ARDUINO_ARCH_ESP32 CONFIG_IDF_TARGET_{chip}" + " CONFIG_FREERTOS_UNICORE" * one_core
    wiring = {"wired_drive": pin, "wired_stop": 4, "converter_mv": converter_mv}
    return Core(macros, sleeps=one_core, **wiring, **port)


_FIVE_VOLTS = {"supply_mv": 5000, "converter_mv": 5000}
BOARDS = {
    "r4-minima": Core("ARDUINO_ARCH_RENESAS", 256, **_FIVE_VOLTS),
    "r4-wifi": Core("ARDUINO_ARCH_RENESAS NO_USB", 1, uart=True, **_FIVE_VOLTS),
    "pico": Core("ARDUINO_ARCH_RP2040", 256, 1000, full_duty=255),
    "esp32": _esp32("ESP32", 18, 3100, send_buffer=128, uart=True),
    "esp32-s2": _esp32("ESP32S2", 3, 2600, one_core=True, send_buffer=64),
    "esp32-s3": _esp32("ESP32S3", 18, 3150, send_buffer=256, send_timeout_ms=100),
    "esp32-c3": _esp32("ESP32C3", 3, 2600, one_core=True, send_buffer=256, send_timeout_ms=100),
    "teensy-3": Core("TEENSYDUINO KINETISK", 512, 70, wired_drive=9),
    "teensy-4": Core("TEENSYDUINO", 2048, 120),
}


@functools.cache
def _library():
    library = build_folder() / "library.o"
    run_tool("gcc", "-r", f"-I{SOURCES}", *SOURCES.glob("*.c"), "-o", library)
    return library


@functools.cache
def _program(board, sketch):
    program, (macros, *figures) = build_folder() / f"{sketch.stem}-{board}", BOARDS[board]
    defines = [f"-D{name}" for name in macros.split()]
    defines += [f"-D{k.upper()}={int(v)}" for k, v in zip(Core._fields[1:], figures, strict=True)]
    options = "-Wall", "-Wextra", "-Werror", f"-I{SOURCES}", f"-I{CORES}", "-include", "Arduino.h"
    files = _library(), CORES / "core.cpp", "-x", "c++", sketch
    run_tool("g++", *options, *defines, *files, "-o", program)
    return program


class Board(CDevice):
    """`lateness` is that of the worst sample at 1 kHz, and `longest_gap` the longest time between
    two looks at the stop pin. Both are in microseconds."""

    def take(self, numbers):
        self.readings, self.lateness, self.longest_gap, self.millivolts = numbers


@contextlib.contextmanager
def modelled(board, sketch=PORTABLE):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([_program(board, sketch)], **pipes) as process:
        yield Board(process)
    assert process.returncode == 0
