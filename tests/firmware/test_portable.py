"""The portable sketch: run on an Uno in simavr, and compiled for 32-bit ARMs."""

import contextlib
import subprocess

import numpy as np
import pytest

from drivers.protocol import procedures
from setilc.cli.init import init
from setilc_core.channels import Channel
from setilc_core.errors import InputError, LimitTripped, TrialFailed
from tests.support.c_device import SOURCES
from tests.support.cores import CORES
from tests.support.link_sim import Bench, make_setup
from tests.support.uno import PORTABLE, ROOT, SKETCH, Uno, build_sketch, run_tool

DRIVE = (Channel("drive", "V", 0, 5),)


@contextlib.contextmanager
def connected(booted=0.0, **line):
    with contextlib.closing(Uno(1e-9, build_sketch(PORTABLE))) as board:
        board.advance(booted)
        bench = Bench(board, make_setup(1000, inputs=DRIVE), **line)
        bench.connect()
        yield bench


def test_it_streams_at_1_khz_through_a_slow_adapter_and_keeps_its_clock():
    u, times = np.random.default_rng(0).integers(0, 256, (1500, 1)) * 5 / 255, {}
    with connected(latency=0.016) as bench:
        gauges = bench.device.gauges
        before = gauges.samples
        bench.each_step = lambda: times.update({gauges.samples: gauges.sampled_at})
        np.testing.assert_allclose(bench.play(u).y, u, atol=2 * 5 / 1024)
        assert (gauges.drive, bench.device.unused_ram() > 256) == (0, True)
    assert np.ptp([time - count / 1000 for count, time in times.items() if count > before]) < 1e-3


def test_its_emergency_stop_latches():
    with connected() as bench:
        board = bench.device
        bench.each_step = lambda: board.gauges.drive and board.set_stop(True)
        with pytest.raises(LimitTripped, match="emergency stop"):
            bench.play(np.ones((100, 1)))
        assert board.gauges.drive == 0


def test_a_loop_that_waits_fails_the_trial(tmp_path):
    slow = tmp_path / "SlowLoop.ino"
    slow.write_text(PORTABLE.read_text().replace("void loop() {", "void loop() { delay(3);"))
    with contextlib.closing(Uno(elf=build_sketch(slow))) as board:
        bench = Bench(board, make_setup(50, inputs=DRIVE))
        bench.connect()
        with pytest.raises(TrialFailed, match="missed the tick"):
            bench.play(np.ones((50, 1)))
        assert board.gauges.drive == 0


def test_boots_have_distant_tokens():
    tokens = []
    for booted in (0.01, 0.0101, 0.02):
        with connected(booted) as bench:
            bench.run(procedures.release(bench.talk))
            tokens.append(bench.talk.status.token)
    assert np.diff(sorted(tokens)).min() > 2**16


# The Pico's core, and the Uno R4's.
@pytest.mark.parametrize(("cpu", "core"), [("m0plus", "RP2040"), ("m4", "RENESAS")])
def test_it_compiles_for_an_arm_with_the_portable_calls_alone(tmp_path, cpu, core):
    common = f"-mcpu=cortex-{cpu}", "-mthumb", "-Os", "-Wall", "-Wextra", "-Werror", f"-I{SOURCES}"
    library, sketch = tmp_path / "library.o", tmp_path / "sketch.o"
    strict = "-std=c99", "-pedantic", "-Wconversion", "-Wcast-align"
    run_tool("arm-none-eabi-gcc", *common, *strict, "-r", *SOURCES.glob("*.c"), "-o", library)
    arduino = f"-DARDUINO_ARCH_{core}", f"-I{CORES}"
    run_tool("arm-none-eabi-g++", *common, *arduino, "-c", "-x", "c++", PORTABLE, "-o", sketch)
    wanted = run_tool("arm-none-eabi-nm", "-u", "-j", sketch).split()
    offered = run_tool("arm-none-eabi-nm", "--defined-only", "-j", library).split()
    assert {name for name in wanted if "setilc" in name} < set(offered)


def test_the_uno_sketch_tells_other_boards_what_to_use_before_anything_else_fails():
    command = ["arm-none-eabi-g++", "-E", f"-I{SOURCES}", "-x", "c++", SKETCH]
    errors = subprocess.run(command, capture_output=True, text=True).stderr
    assert "use PortableRC" in next(line for line in errors.splitlines() if "error" in line)


def test_init_copies_the_library_and_never_over_a_users_edits(here):
    init("firmware")
    copy = here / PORTABLE.relative_to(ROOT)
    assert copy.read_bytes() == PORTABLE.read_bytes()
    copy.write_text("mine")
    with pytest.raises(InputError, match="exists here already"):
        init("firmware")
    assert copy.read_text() == "mine"
