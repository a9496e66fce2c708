"""The unmodified Uno build in simavr, in simulated time."""

import contextlib
import math
import struct

import numpy as np
import pytest

from drivers.protocol import messages as m
from drivers.rig import Motion
from drivers.wire.faults import KINDS
from setilc_core.channels import Channel
from setilc_core.errors import LimitTripped, RigError, TrialFailed
from tests.support.link_sim import Bench, make_setup
from tests.support.uno import SKETCH, TIME_CONSTANT, Uno, build_folder, build_sketch

DRIVE = (Channel("drive", "V", 0, 5),)
ADC_STEP = 5 / 1024


@pytest.fixture
def uno():
    with contextlib.closing(Uno()) as board:
        yield board


def connected(uno, samples=600, sample_time=0.001, line=None, **options):
    bench = Bench(uno, make_setup(samples, sample_time, DRIVE, **options), **(line or {}))
    bench.connect()
    return bench


def under_way(uno, **options):
    """Return a bench, and a motion that has been driving 4 V for 50 samples."""
    bench = connected(uno, **options)
    motion = bench.host.play(Motion(0, 0, np.full((600, 1), 4.0)))
    bench.run(motion, until=lambda: uno.gauges.samples > 50)
    assert uno.gauges.drive == 4
    return bench, motion


def random_volts(samples):
    return np.random.default_rng(0).integers(0, 256, (samples, 1)) * 5 / 255


def test_the_recording_is_the_circuits_response_one_sample_on(uno):
    u = np.repeat(random_volts(30), 100, axis=0)
    u[:400], u[-100:] = 5, 0
    recording = connected(uno, len(u), line={"latency": 0.016}).play(u)
    decay, expected = math.exp(-0.001 / TIME_CONSTANT), np.zeros_like(u)
    for k in range(1, len(u)):
        expected[k] = decay * expected[k - 1] + (1 - decay) * u[k - 1]
    # The ADC rounds down, and simavr's has 1023 steps. One sample's shift would show as 9 steps.
    np.testing.assert_allclose(recording.y, expected - ADC_STEP, atol=1.3 * ADC_STEP)


def test_it_has_stack_to_spare_and_loses_no_byte_at_its_highest_rate(uno):
    bench = connected(uno, 3000, 0.0003)
    uno.gauges.blocked, resent = 0, bench.talk.health.resent
    bench.play(random_volts(3000))
    assert uno.unused_ram() > 256
    assert 10e-6 < uno.gauges.blocked < 2 / 11520
    assert bench.talk.health.resent == resent


@pytest.mark.parametrize("volts", [0, 5])
def test_the_pwm_reaches_both_rails(uno, volts):
    bench = connected(uno)
    bench.play(np.full((600, 1), float(volts)), until=lambda: uno.gauges.samples > 5)
    assert uno.gauges.drive == volts


@pytest.mark.parametrize("period", [0.0003, 0.001, 0.032767, 0.032768, 0.049153, 1.5])
def test_the_clock_keeps_short_and_long_periods(uno, period):
    bench, times = connected(uno, 4, period), {}
    samples = 4 if period > 0.001 else 300
    bench.each_step = lambda: times.update({uno.gauges.samples: uno.gauges.sampled_at})
    bench.play(np.ones((samples, 1)))
    del times[1]  # The conversion in setup().
    phases = [time - count * period for count, time in times.items()]
    assert len(phases) >= 4
    assert np.ptp(phases) < 40e-6


def play_with_replays(bench, u):
    for _ in range(4):
        with contextlib.suppress(TrialFailed):
            return bench.play(u)
    return bench.play(u)


@pytest.mark.parametrize("seed", range(2))
def test_a_faulty_link_changes_no_sample(seed):
    u = random_volts(1500)
    recordings = []
    for rate in (0, 0.02):
        with contextlib.closing(Uno(time_constant=1e-9)) as wired:
            line = {"rates": dict.fromkeys(KINDS, rate), "seed": seed}
            bench = connected(wired, len(u), line=line)
            recordings.append(play_with_replays(bench, u).y)
    assert (bench.down.faults.counts + bench.up.faults.counts).total() > 5
    np.testing.assert_array_equal(*recordings)
    np.testing.assert_allclose(recordings[0], u, atol=2 * ADC_STEP)


def test_a_motion_and_its_watchdog_run_across_the_wrap_of_millis(uno):
    uno.advance(0.05)
    place = uno.address("timer0_millis")
    uno.memory[place : place + 4] = struct.pack("<I", 2**32 - 300)
    bench, _ = under_way(uno, watchdog=0.2)
    assert uno.memory[place + 3] == 0xFF
    bench.kill(bench.talk)
    bench.idle(0.4)
    assert uno.memory[place + 3] == 0
    assert uno.gauges.drive == 0
    assert uno.gauges.changed_at - uno.gauges.heard_at == pytest.approx(0.2, abs=0.003)


def test_the_emergency_stop_acts_at_once_and_cannot_be_cleared_while_open(uno):
    bench, motion = under_way(uno)
    uno.set_stop(True)
    uno.advance(0.0003)
    assert uno.gauges.drive == 0
    with pytest.raises(LimitTripped, match="emergency stop"):
        bench.run(motion)
    bench.kill(bench.talk)
    with pytest.raises(RigError, match="latched a fault: the emergency stop"):
        connected(uno, clear=True)
    uno.set_stop(False)
    with pytest.raises(RigError, match="latched a fault: the emergency stop"):
        connected(uno)
    assert connected(uno, clear=True).play(np.ones((5, 1))).y.shape == (5, 1)


def test_a_board_without_the_stop_wire_does_not_move(uno):
    uno.set_stop(True)
    with pytest.raises(RigError, match="emergency stop"):
        connected(uno)


def test_an_output_limit_trips_on_the_board(uno):
    bench = connected(uno, outputs=(Channel("capacitor", "V", max=2),))
    with pytest.raises(LimitTripped, match="capacitor"):
        bench.play(np.full((600, 1), 5.0))
    assert uno.gauges.drive == 0
    assert uno.gauges.changed_at - uno.gauges.sampled_at < 200e-6


@pytest.mark.parametrize("interrupts_off", [False, True])
def test_a_hung_main_loop_restarts_the_board_safe_and_with_a_distant_token(uno, interrupts_off):
    bench, motion = under_way(uno)
    token = bench.talk.status.token
    uno.hang(interrupts_off)
    uno.advance(0.15)
    assert uno.gauges.drive == 0
    with pytest.raises(TrialFailed, match="restarted"):
        bench.run(motion)
    assert 2**20 < (bench.talk.status.token - token) % 2**32 < 2**32 - 2**20
    assert bench.play(np.ones((5, 1))).y.shape == (5, 1)


def test_a_sensor_too_slow_for_the_period_latches_a_late_tick():
    text, read = SKETCH.read_text(), "outputs[0] = analogRead"
    slow = build_folder() / "Slow.ino"
    slow.write_text(text.replace(read, "delayMicroseconds(1000); " + read))
    with contextlib.closing(Uno(elf=build_sketch(slow))) as board:
        bench = connected(board)
        with pytest.raises(TrialFailed, match="missed the tick of sample 1"):
            bench.play(np.ones((100, 1)))
        assert (board.gauges.drive, bench.talk.status.fault) == (0, m.Fault.LATE)
