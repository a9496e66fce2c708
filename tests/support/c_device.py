"""The firmware library, built for this computer with sanitizers, as a `link_sim` device."""

import contextlib
import functools
import subprocess

from tests.support.uno import ROOT, build_folder, run_tool

SOURCES = ROOT / "firmware/setilc/src"
HOMING_DRIVE, DEAD_SENSOR = 77, 999
SETTINGS = {
    "token": 0x1000,
    "inputs": 1,
    "outputs": 1,
    "frame": 64,
    "buffer": 256,
    "window": 128,
    "first_millis": 0,
    "homing_ms": 0,
    "send_limit": 60_000,
    "missing_words": 0,
    "safe": 0,
    "identity": "vector",
}
"""The arguments of tests/firmware/host_device.c, in order. These fit the test vectors."""


@functools.cache
def _program():
    program = build_folder() / "host_device"
    strict = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"
    sanitizers = "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    files = *SOURCES.glob("*.c"), ROOT / "tests/firmware/host_device.c"
    run_tool("gcc", *strict, *sanitizers, f"-I{SOURCES}", *files, "-o", program)
    return program


class CDevice:
    def __init__(self, process):
        self._process, self._sent = process, b""
        self.accepted = process.stdout.readline() == "accepted\n"
        self.starts = self.drive = self.period = self.emergencies = 0

    def tell(self, verb, argument=0):
        self._process.stdin.write(f"{verb} {argument}\n")

    def feed(self, data):
        self.tell("feed", data.hex())

    def advance(self, seconds):
        self.tell("advance", round(seconds * 1e6))
        self._process.stdin.flush()
        *numbers, sent = self._process.stdout.readline().split(" ")
        assert numbers, "the device died; see its standard error"
        self.take(list(map(int, numbers)))
        self._sent += bytes.fromhex(sent)

    def take(self, numbers):
        self.starts, self.period, self.emergencies, *self.drives = numbers
        self.drive = self.drives[0]

    def drain(self):
        sent, self._sent = self._sent, b""
        return sent


@contextlib.contextmanager
def c_device(**settings):
    command = [_program(), *map(str, (SETTINGS | settings).values())]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        yield CDevice(process)
    assert process.returncode == 0
