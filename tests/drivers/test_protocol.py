"""The host against the device, on a simulated line and in simulated time."""

import struct
from collections import Counter

import numpy as np
import pytest

from drivers.protocol import messages as m
from drivers.protocol import procedures
from drivers.protocol.framing import stuff
from drivers.protocol.player import Trip
from drivers.rig import Motion
from drivers.wire.faults import KINDS
from setilc_core.channels import Channel
from setilc_core.errors import InputError, LimitTripped, RigError, TrialFailed
from tests.support.link_sim import (
    CHANNELS,
    SCALE,
    STOPS,
    Bench,
    PythonDevice,
    make_input,
    make_setup,
    soak,
)

U = make_input(600)
STEADY = np.ones((3000, 1))


def connected(setup=None, device=None, **line):
    bench = Bench(device or PythonDevice(), setup, **line)
    bench.connect()
    return bench


def mid_trial(bench, u=STEADY):
    motion = bench.host.play(Motion(0, 0, u))
    bench.run(motion, until=lambda: bench.device.drive)
    return motion


def test_a_thousand_faults_change_no_bit_and_start_nothing_twice():
    struck = Counter()
    for seed in range(20):
        device = PythonDevice(token=2**32 - seed - 1)
        struck += soak(device, seed, rate=0.02, stop=STOPS[seed % 3])
    assert sum(struck[kind] for kind in KINDS) >= 1000
    assert min(struck[kind] for kind in KINDS) >= 100


def test_faults_bad_enough_to_cut_trials_short_still_change_no_bit():
    assert sum(soak(PythonDevice(), seed, rate=0.04)["replay"] for seed in range(4)) > 0


def test_an_uno_sized_device_keeps_1_khz_through_a_slow_adapter():
    device = PythonDevice(frame=128, buffer=384, window=192)
    bench = connected(make_setup(3000), device, latency=0.016)
    u = make_input(3000)
    assert np.array_equal(bench.play(u).y, 2 * u)
    assert np.diff([time for time, _ in device.applied]) == pytest.approx(0.001)
    assert bench.talk.health.resent == 0


@pytest.mark.parametrize("samples", [1, 2, 23, 24, 255, 256, 257, 512])
def test_trials_around_the_sizes_of_frame_and_buffer(samples):
    u = make_input(samples)
    assert np.array_equal(connected(make_setup(samples)).play(u).y, 2 * u)


def test_a_device_with_room_for_one_row():
    bench = connected(make_setup(20, 0.05), PythonDevice(buffer=1, window=1))
    assert np.array_equal(bench.play(U[:20]).y, 2 * U[:20])


def test_a_sample_time_longer_than_the_watchdog():
    assert np.array_equal(connected(make_setup(3, 1.0)).play(U[:3]).y, 2 * U[:3])


def test_the_rig_settles_first_and_holds_the_last_input_for_one_period():
    bench = connected(make_setup(3, 0.1, settle=1.5))
    began = bench.now
    mid_trial(bench, STEADY[:3])
    assert bench.now - began == pytest.approx(1.5, abs=0.02)
    bench.idle(0.298)
    assert bench.device.drive == 1 / SCALE
    bench.idle(0.003)
    assert bench.device.drive == 0


def test_connecting_moves_nothing():
    bench = connected()
    bench.idle(1)
    assert (bench.device.starts, bench.device.applied) == (0, [])


def test_a_board_that_boots_for_three_seconds_is_greeted():
    bench = Bench(PythonDevice(), make_setup(retry=0))
    bench.down.cut = True
    bench.each_step = lambda: setattr(bench.down, "cut", bench.now < 3)
    assert bench.connect().identity == "vector"


def test_rounding_is_recorded_and_stays_within_the_limits():
    bench = connected(make_setup(3, inputs=(Channel("drive", min=-1.005, max=1.005),)))
    recording = bench.play(np.array([[1.005], [-1.005], [0.01]]))
    assert recording.u.tolist() == [[1.0], [-1.0], [SCALE]]
    assert np.array_equal(recording.y, 2 * recording.u)


@pytest.mark.parametrize("scale", [5 / 255, 3.3 / 255, 7 / 255])
def test_the_top_count_of_a_pwm_pin_is_reached_despite_a_float32_scale(scale):
    top = round(scale * 255, 1)
    pwm = m.Description(0, 0, scale, 0, struct.pack("<3h", 0, 255, 0))
    setup = make_setup(1, inputs=(Channel("drive", min=0, max=top),))
    played = connected(setup, PythonDevice(channels=[pwm, CHANNELS[1]])).play(np.array([[top]])).u
    assert top - 1e-6 < played[0, 0] <= top


def test_float32_rounds_inward_at_a_limit():
    values = struct.pack("<3f", -0.1, 0.1, 0), struct.pack("<3f", -np.inf, np.inf, 0)
    device = PythonDevice(
        channels=[m.Description(0, i, 1, 0, each) for i, each in enumerate(values)], encoding=2
    )
    bench = connected(make_setup(2, inputs=(Channel("drive", min=-0.1, max=0.1),)), device)
    recording = bench.play(np.array([[0.1], [0.03]]))
    assert 0.1 - 1e-8 < recording.u[0, 0] <= 0.1
    assert recording.y[1, 0] == 2 * float(np.float32(0.03))


@pytest.mark.parametrize(
    ("setup", "greeting", "words"),
    [
        ({}, {"version": 2}, "version 2"),
        (
            {"outputs": (Channel("a"), Channel("b"))},
            {},
            "1 outputs, but the experiment has 1 and 2",
        ),
        ({"inputs": (Channel("drive"),)}, {}, "from -7.8125 to 7.8125"),
        ({"inputs": (Channel("drive", min=-7, max=8),)}, {}, "allows -7 to 8"),
        ({"inputs": (Channel("drive", min=-7, max=7, safe=1),)}, {}, "rests drive at 0"),
        ({"sample_time": 1e-4}, {}, "nearest `sample_time` is 0.0005"),
        ({"sample_time": 0.0010005}, {}, "steps of 1e-06"),
        ({"samples": 10**5}, {"byte_rate": 960}, "carries 960 bytes a second, but .* 3,3.."),
        ({"samples": 10**5}, {"window": 4, "byte_rate": 10**5}, "window of 4 samples"),
        ({"watchdog": 0.005}, {}, "rig.watchdog"),
    ],
)
def test_a_mismatch_is_refused_before_anything_moves(setup, greeting, words):
    bench = Bench(PythonDevice(**greeting), make_setup(**setup))
    with pytest.raises(InputError, match=words):
        bench.connect()
    assert bench.device.starts == 0


def test_a_link_of_unstated_speed_is_measured():
    with pytest.raises(InputError, match=r"carries 1,\d\d\d bytes a second"):
        connected(make_setup(10**5), PythonDevice(byte_rate=0), baud=19200)
    connected(make_setup(10**5), PythonDevice(byte_rate=0), baud=115200)


def test_a_slow_link_will_do_for_a_trial_that_fits_the_buffer():
    bench = connected(make_setup(256), PythonDevice(byte_rate=960), baud=9600)
    assert np.array_equal(bench.play(U[:256]).y, 2 * U[:256])


@pytest.mark.parametrize(
    "flaw", [{"encoding": 9}, {"frame": 20}, {"window": 0}, {"window": 999}, {"tick_ns": 0}]
)
def test_a_greeting_that_makes_no_sense_is_reported(flaw):
    device = PythonDevice()
    device.device._greeting = m.Greeting(**(vars(device.device._greeting) | flaw))
    with pytest.raises(RigError, match="breaks the protocol"):
        connected(device=device)


def test_an_output_limit_trips_at_its_sample_and_stays_latched():
    setup = make_setup(outputs=(Channel("position", "m", max=3),))
    bench = connected(setup)
    u = np.ones((600, 1))
    u[400] = 2
    with pytest.raises(LimitTripped, match="position reaches 4 m at sample 400, past its max of 3"):
        bench.play(u)
    assert (len(bench.device.applied), bench.device.drive) == (401, 0)
    with pytest.raises(LimitTripped):
        bench.play(u[:5])
    bench.run(procedures.release(bench.talk))
    with pytest.raises(RigError, match="`setilc probe serial:sim --clear`"):
        bench.run(bench.add_host(setup)[0].connect())
    assert bench.device.starts == 1


def test_an_input_past_its_limit_is_refused_by_the_host_and_by_the_device(monkeypatch):
    bench = connected()
    u = np.array([[1.0], [7.5]])
    with pytest.raises(LimitTripped, match="not started"):
        bench.play(u)
    monkeypatch.setattr(bench.host, "_encode", bench.host.profile.inputs.to_raw)
    with pytest.raises(LimitTripped, match=r"drive reaches 7\.5 V at sample 1"):
        bench.play(u)
    assert [value for _, value in bench.device.applied] == [1.0]


def test_the_watchdog_makes_the_rig_safe_and_a_resume_clears_it():
    bench = connected(make_setup(300, 0.01))
    mid_trial(bench, STEADY[:300])
    bench.kill(bench.talk)
    bench.idle(0.3)
    assert bench.device.drive != 0
    bench.idle(0.21)
    assert (bench.device.drive, bench.device.log[-1]) == (0, "safe: watchdog")
    host, _ = bench.add_host(make_setup(clear=True))
    bench.run(host.connect())
    assert "watchdog" in bench.notices[0]
    assert np.array_equal(bench.run(host.play(Motion(1, 0, U))).y, 2 * U)


def test_an_overrun_fails_the_trial_and_a_replay_clears_it():
    bench = connected(make_setup(3000))
    motion = mid_trial(bench)
    bench.up.cut = True
    bench.idle(0.4)
    bench.up.cut = False
    with pytest.raises(TrialFailed, match="overrun"):
        bench.run(motion)
    assert (bench.device.drive, bench.device.starts) == (0, 1)
    assert np.array_equal(bench.play(U).y, 2 * U)


def test_an_underrun_fails_the_trial():
    bench = connected(make_setup(3000))
    motion = mid_trial(bench)
    bench.down.faults.disturb = lambda packet: [packet] if len(packet) <= 20 else []
    with pytest.raises(TrialFailed, match="underrun"):
        bench.run(motion)
    assert bench.device.drive == 0


def test_a_replay_never_clears_an_emergency_stop():
    bench = connected(make_setup(3000))
    motion = mid_trial(bench)
    bench.device.device.trip(Trip(m.Fault.LATE))
    with pytest.raises(TrialFailed, match="missed the tick"):
        bench.run(motion)
    replay = bench.host.play(Motion(0, 0, U))
    bench.run(replay, until=iter([False, True]).__next__)
    bench.device.device.trip(Trip(m.Fault.EMERGENCY_STOP))
    with pytest.raises(LimitTripped, match="emergency stop"):
        bench.run(replay)
    bench.device.feed(stuff(m.encode(m.Clear(bench.talk.status.token, m.Fault.LATE))))
    assert bench.run(bench.talk.refresh()).fault == m.Fault.EMERGENCY_STOP
    assert bench.device.starts == 1


def test_stop_goes_safe_without_latching_or_homing():
    bench = connected()
    mid_trial(bench)
    assert bench.run(procedures.release(bench.talk))
    assert (bench.device.drive, bench.device.starts, bench.talk.status.fault) == (0, 1, 0)


@pytest.mark.parametrize("moving", [False, True])
def test_a_second_host_cannot_take_over(moving):
    bench = connected(make_setup(500, 0.01))
    motion = mid_trial(bench, U[:500]) if moving else None
    with pytest.raises(RigError, match="in use by another host"):
        bench.run(bench.add_host(make_setup(clear=True))[0].connect())
    recording = bench.run(motion) if moving else bench.play(U[:500])
    assert np.array_equal(recording.y, 2 * U[:500])


def test_of_two_hosts_that_bid_at_once_only_one_wins():
    bench = Bench(PythonDevice())
    rival = bench.add_host(make_setup())[1]
    bids = [procedures.claim(talk, 1000) for talk in (bench.talk, rival)]
    while not (bench.talk.session and rival.session):
        for bid in bids:
            next(bid)
        bench.step()
    bench.run(bids[0])
    with pytest.raises(procedures.Busy):
        bench.run(bids[1])
    assert (bench.talk.owned, rival.owned) == (True, False)


@pytest.mark.parametrize("rebooted", [False, True])
def test_replaying_all_that_a_host_ever_sent_moves_nothing(rebooted):
    bench, heard = Bench(PythonDevice()), []
    feed = bench.device.feed
    bench.device.feed = lambda data: (heard.append(data), feed(data))
    bench.connect()
    bench.play(U)
    bench.run(procedures.release(bench.talk))
    device = PythonDevice(token=0x7654321) if rebooted else bench.device
    before = device.starts
    for data in list(heard):
        device.feed(data)
        device.advance(0.001)
    assert device.starts == before


def test_a_restart_mid_trial_fails_it_and_the_replay_has_the_limits_again():
    bench = connected(make_setup(outputs=(Channel("position", max=3),)))
    motion = mid_trial(bench)
    bench.device = PythonDevice(token=99)
    with pytest.raises(TrialFailed, match="restarted"):
        bench.run(motion)
    assert bench.device.starts == 0
    with pytest.raises(LimitTripped):
        bench.play(2 * STEADY)


def test_another_device_on_the_same_port_is_noticed():
    bench = connected()
    bench.device = PythonDevice(token=99, identity=b"other")
    bench.idle(0.2)
    with pytest.raises(RigError, match="different device"):
        bench.play(U)


def test_an_outage_between_trials_costs_nothing():
    bench = connected()
    bench.down.cut = bench.up.cut = True
    bench.idle(1.2)
    assert not bench.talk.health.alive
    bench.idle(5)
    bench.down.cut = bench.up.cut = False
    assert np.array_equal(bench.play(U).y, 2 * U)
    assert bench.talk.health.alive


def test_a_lost_link_is_retried_for_the_set_time():
    bench = connected(make_setup(retry=2))
    motion, began = mid_trial(bench), bench.now
    bench.down.cut = bench.up.cut = True
    with pytest.raises(RigError, match="not answered for 2 s") as error:
        bench.run(motion)
    assert not isinstance(error.value, TrialFailed)
    assert bench.now - began == pytest.approx(2, abs=0.15)


def test_a_host_that_stood_still_does_not_blame_the_device():
    bench = connected(make_setup(retry=0))
    bench.now += 2.5
    bench.device.advance(2.5)
    bench.step()
    assert bench.talk.health.alive
    assert np.array_equal(bench.play(U).y, 2 * U)
    assert bench.notices == []


def test_a_claim_that_lapsed_while_the_host_stood_still_is_renewed_before_the_start():
    bench = connected()
    bench.now += 5
    bench.device.advance(5)
    bench.talk.advance(bench.now)
    assert np.array_equal(bench.play(U).y, 2 * U)


def test_a_link_that_drops_long_frames_is_reported():
    bench = connected(make_setup(retry=1))
    bench.down.faults.disturb = lambda packet: [packet] if len(packet) < 40 else []
    with pytest.raises(RigError, match="dropping long frames"):
        bench.play(U)
