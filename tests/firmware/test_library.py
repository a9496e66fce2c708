"""The C library under the address and undefined-behaviour sanitizers."""

import itertools
import random
import struct
import zlib
from collections import Counter

import numpy as np
import pytest

from drivers.protocol import messages as m
from drivers.protocol.framing import Splitter, stuff
from drivers.wire.faults import KINDS
from setilc_core.channels import Channel
from setilc_core.errors import LimitTripped, RigError, TrialFailed
from tests.support.c_device import DEAD_SENSOR, HOMING_DRIVE, c_device
from tests.support.link_sim import (
    SCALE,
    STOPS,
    VECTORS_2,
    Bench,
    PythonDevice,
    check_vectors,
    make_input,
    make_setup,
    soak,
)

SESSION = 0xCAFE


def exchange(device, *messages, ms=1):
    """Send messages or raw frames, let time pass, and return the answers."""
    for each in messages:
        device.feed(stuff(each if isinstance(each, bytes) else m.encode(each)))
    for _ in range(ms):
        device.advance(0.001)
    return [m.decode(frame) for frame in Splitter().split(device.drain())]


def status(device):
    return next(each for each in exchange(device, m.Ping(1, 0)) if each.tag == 1)


def start(device, rows, samples=None, watchdog_ms=500, period=1000, settle_ms=0):
    exchange(device, m.Claim(0x1000, SESSION, watchdog_ms, 3000, period))
    exchange(device, m.Start(0x1001, samples or len(rows), settle_ms, 0, 0))
    for first in range(0, len(rows), 20):
        data = np.array(rows[first : first + 20], "<i2").tobytes()
        device.feed(stuff(m.encode(m.Data(0x1002, 0, 0, first, data))))


@pytest.mark.parametrize("first_millis", [0, *(2**32 - ms for ms in (15, 60, 300))])
def test_vectors_wherever_the_milliseconds_wrap(first_millis):
    with c_device(first_millis=first_millis) as device:
        check_vectors(device)


def test_the_vectors_of_protocol_2():
    with c_device() as device:
        check_vectors(device, VECTORS_2)


def test_seeded_link_faults_while_the_token_and_the_milliseconds_wrap():
    struck = Counter()
    for seed in range(20):
        with c_device(first_millis=2**32 - 100 * seed - 1, token=2**32 - seed - 1) as device:
            struck += soak(device, seed, rate=0.02, stop=STOPS[seed % 3])
    assert sum(struck[kind] for kind in KINDS) >= 1000
    assert min(struck[kind] for kind in KINDS) >= 100


def test_faults_bad_enough_to_cut_trials_short_change_no_bit():
    replays = 0
    for seed in range(4):
        with c_device() as device:
            replays += soak(device, seed, rate=0.04)["replay"]
    assert replays > 0


@pytest.mark.parametrize("seed", range(3))
def test_link_faults_with_the_unos_sizes_and_a_transmitter_that_is_often_full(seed):
    with c_device(frame=128, buffer=384, window=288, send_limit=11) as device:
        assert soak(device, seed, rate=0.03).total() > 0


@pytest.mark.parametrize(("inputs", "outputs", "frame"), [(3, 2, 64), (2, 5, 600), (23, 1, 64)])
def test_rows_of_different_widths_share_the_ring(inputs, outputs, frame):
    setup = make_setup(
        150,
        0.02,
        tuple(Channel(f"u{i}", min=-7, max=7) for i in range(inputs)),
        tuple(Channel(f"y{j}") for j in range(outputs)),
    )
    u = make_input(150 * inputs).reshape(150, inputs)
    with c_device(inputs=inputs, outputs=outputs, frame=frame, buffer=37, window=30) as device:
        bench = Bench(device, setup)
        bench.connect()
        np.testing.assert_array_equal(bench.play(u).y, 2 * u[:, np.arange(outputs) % inputs])


@pytest.mark.parametrize("frame", [64, 253, 254, 255, 508, 509, 763])
def test_echoes_of_every_length_up_to_the_frame_and_no_longer(frame):
    with c_device(frame=frame) as device:
        for size, fill in itertools.product(range(max(0, frame - 280), frame - 6), (b"\0", b"x")):
            echo = m.Echo(0x01010101, fill * size)
            expected = [m.Echoed(echo.tag, echo.payload)] if size + 9 <= frame else []
            assert exchange(device, echo) == expected


def random_frame(chance, now):
    """Return a frame with a good CRC, and fields that are right, nearly right or absurd."""
    pick = chance.choice
    token = pick([now.token] * 5 + [(now.token - 1) % 2**32])
    bounds = struct.pack("<2h", pick([-32768, -1000, -5, 5]), pick([32767, 1000, 50, -50]))
    first, ack = pick([0, 0, 0, 3, 9, 2**32 - 1]), pick([0, 0, now.played, 2**32 - 1])
    rows = b"".join(struct.pack("<h", pick([0, 7, -9] * 9 + [600, 1001])) for _ in range(12))
    messages = [
        m.Claim(token, pick([0, 1, 2]), pick([0, 75, 75, 999]), 225, pick([499, 500, 1000])),
        m.Limit(token, pick([0, 1, 2, 255]), bounds),
        m.Clear(token, pick([now.fault] * 3 + [1])),
        *[m.Start(token, pick([0, 1, 5, 12, 2**32 - 1]), pick([0, 2**32 - 1, 0]), 0, 0)] * 2,
        *[m.Data(token, pick([0, 1]), ack, first, rows[: pick([0, 7, 10, 24, 24])])] * 4,
        m.Stop(pick([0, 1, 2, 3, 4, 5])),
        m.Ping(2, pick([0, 1, 2])),
        m.Describe(3, pick([0, 1, 2, 255])),
        m.Echo(4, rows),
        m.Hello(5),
        m.Newest(6),
        m.Ramp(token, pick([0, 0, 1]), pick([0, 1]), pick([2e6, 2e6, 3e38, 0, -1, np.inf, np.nan])),
        m.Tolerate(token, 3),
        m.Fetch(7, pick([0, 1, now.played, 2**32 - 1])),
    ]
    body = m.encode(pick(messages))[:-4]
    body = pick([body] * 12 + [body[:-1], body + b"\0", chance.randbytes(chance.randrange(70))])
    return body + struct.pack("<I", zlib.crc32(body))


def test_any_frames_leave_it_in_the_same_state_as_the_python_device():
    seen = set()
    for seed in range(10):
        chance, oracle = random.Random(seed), PythonDevice(buffer=8, window=8)
        with c_device(buffer=8, window=8) as device:
            for step in range(400):
                now = status(oracle)
                assert status(device) == now, (seed, step)
                assert device.drive == oracle.drive
                seen.add((now.state, now.fault))
                device.feed(chance.randbytes(chance.randrange(90)) + b"\0")
                frame = random_frame(chance, now)
                # Long enough for any motion to end, so that the first tick's phase does not show.
                ours, theirs = (exchange(each, frame, ms=15) for each in (device, oracle))
                kinds = m.Status, m.Greeting, m.Description, m.Echoed
                assert [each for each in ours if isinstance(each, kinds)] == [
                    each for each in theirs if isinstance(each, kinds)
                ], (seed, step)
    assert {state for state, _ in seen} >= {0, 1, 2}
    assert {fault for _, fault in seen} >= {0, 1, 5}


@pytest.mark.parametrize(
    "flaw",
    [
        {"missing_words": 1},
        {"inputs": 0},
        {"outputs": 0},
        {"frame": 63},
        {"outputs": 24},
        {"inputs": 129, "outputs": 128, "frame": 600},
        {"window": 0},
        {"window": 257},
        {"safe": 1001},
    ],
    ids=str,
)
def test_a_board_that_breaks_the_rules_is_refused(flaw):
    with c_device(**flaw) as device:
        assert not device.accepted


def test_it_boots_at_its_safe_value_and_cuts_a_long_identity():
    with c_device(safe=-12, identity="x" * 99) as device:
        [greeting] = exchange(device, m.Hello(1))
        assert (device.drive, greeting.identity) == (-12, b"x" * 24)


def test_homing_then_settling_at_the_safe_value_come_before_the_first_sample():
    with c_device(homing_ms=30, safe=5, first_millis=2**32 - 40) as device:
        start(device, [100] * 3, settle_ms=20)
        drives = []
        for _ in range(60):
            device.advance(0.001)
            drives.append(device.drive)
    runs = [(value, len(list(run))) for value, run in itertools.groupby(drives)]
    assert runs == [(HOMING_DRIVE, 28), (5, 21), (100, 3), (5, 8)]


@pytest.mark.parametrize(
    ("rows", "samples", "fault", "played"),
    [
        ([1] * 256, 300, m.Fault.OVERRUN, 256),
        ([1, 2, -1001], 3, m.Fault.INPUT_LIMIT, 2),
        ([1, DEAD_SENSOR, 1], 3, m.Fault.HARDWARE, 1),
    ],
)
def test_a_fault_in_a_tick_is_latched_at_its_sample(rows, samples, fault, played):
    with c_device() as device:
        start(device, rows, samples)
        exchange(device, ms=300)
        now = status(device)
        assert (now.fault, now.played, device.drive, device.period) == (fault, played, 0, 0)


def test_an_underrun_is_latched_when_acknowledged_rows_are_not_replaced():
    with c_device() as device:
        start(device, [1] * 256, 300)
        exchange(device, ms=50)
        exchange(device, m.Data(0x1002, 0, 10, 256, b""), ms=250)
        assert (status(device).fault, device.drive) == (m.Fault.UNDERRUN, 0)


@pytest.mark.parametrize("hung", [False, True])
def test_the_watchdog_is_punctual_across_a_wrap_even_if_the_main_loop_hangs(hung):
    with c_device(first_millis=2**32 - 50) as device:
        start(device, [9] * 200, watchdog_ms=100)
        if hung:
            device.tell("hang")
        exchange(device, ms=99)
        assert device.drive == 9
        exchange(device)
        assert (device.drive, device.period) == (0, 0)


def test_an_emergency_stop_at_any_instant_leaves_it_safe_and_latched():
    with c_device(homing_ms=2) as device:
        for instant in itertools.count(1):
            token = status(device).token
            exchange(device, m.Claim(token, SESSION, 500, 500, 1000))
            device.tell("ambush", instant)
            messages = m.Start(token + 1, 3, 1, 0, 0), m.Data(token + 2, 0, 0, 0, b"\x09\0" * 3)
            for each in itertools.chain([messages], [()] * 10):
                exchange(device, *each)
                if device.emergencies == instant:
                    assert (device.drive, device.period) == (0, 0), instant
            if device.emergencies < instant:
                break
            now = status(device)
            assert (now.state, now.fault) == (m.State.IDLE, m.Fault.EMERGENCY_STOP), instant
            exchange(device, m.Clear(now.token, now.fault), m.Stop(SESSION))
    assert instant > 50


def test_only_an_emergency_stop_replaces_a_fault():
    with c_device() as device:
        latched = []
        for fault in (m.Fault.LATE, m.Fault.HARDWARE, m.Fault.EMERGENCY_STOP, m.Fault.LATE):
            device.tell("trip", int(fault))
            latched.append(status(device).fault)
    assert latched == [4, 4, 7, 7]


@pytest.mark.parametrize(
    ("fault", "error"),
    [(4, TrialFailed), (7, LimitTripped), (8, RigError)],
)
def test_the_host_hears_of_a_trip(fault, error):
    with c_device() as device:
        bench = Bench(device, make_setup(50))
        bench.connect()
        bench.each_step = lambda: device.drive and device.tell("trip", fault)
        with pytest.raises(error, match="went safe"):
            bench.play(np.full((50, 1), 100 * SCALE))
        assert device.drive == 0
