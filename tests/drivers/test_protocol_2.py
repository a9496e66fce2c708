"""What protocol 2 adds, and how a host does without it, in simulated time."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from drivers.protocol import messages as m
from drivers.wire.faults import KINDS
from setilc_core.channels import Channel
from setilc_core.errors import InputError, LimitTripped, TrialFailed
from tests.support.link_sim import CHANNELS, Bench, PythonDevice, make_input, make_setup

HELD = (Channel("drive", "V", -7, 7, 100, stop="hold"),)
FLOATS = [replace(each, scale=1, values=struct.pack("<3d", -20, 20, 0)) for each in CHANNELS]


def connected(setup, line=None, **device):
    bench = Bench(PythonDevice(**device), setup, **(line or {}))
    bench.connect()
    return bench


@pytest.mark.parametrize("stop", ["ramp", "hold"])
def test_an_old_device_is_refused_a_gentle_stop_before_it_is_even_claimed(stop):
    bench = Bench(PythonDevice(version_1=True), make_setup(inputs=(replace(HELD[0], stop=stop),)))
    with pytest.raises(InputError, match=f"speaks protocol 1.* drive has `stop: {stop}`"):
        bench.connect()
    assert (bench.device.starts, bench.talk.status.token) == (0, 0x1000)


def test_an_old_device_that_takes_a_new_ones_place_is_refused_too():
    bench = connected(make_setup(inputs=HELD))
    bench.device = PythonDevice(token=99, version_1=True)
    bench.idle(0.2)
    with pytest.raises(InputError, match="speaks protocol 1"):
        bench.play(make_input(5))


def test_an_old_device_plays_motions_of_any_length_and_can_be_watched():
    bench = connected(make_setup(10), version_1=True)
    for samples in (700, 3, 300):
        assert bench.run(bench.host.look()).tolist() == [0]
        u = make_input(samples)
        assert np.array_equal(bench.play(u).y, 2 * u)


def test_a_motion_too_long_for_a_slow_link_is_refused_before_it_starts():
    bench = connected(make_setup(100), {"baud": 19200}, byte_rate=0)
    with pytest.raises(InputError, match="bytes a second"):
        bench.play(make_input(5000))
    assert bench.device.starts == 0


@pytest.mark.parametrize(("version_1", "least"), [(False, 301), (True, 250)])
def test_a_trip_brings_what_was_measured(version_1, least):
    u = make_input(600)
    u[300] = 7
    bench = connected(make_setup(outputs=(Channel("y", max=13.99),)), version_1=version_1)
    with pytest.raises(LimitTripped) as error:
        bench.play(u)
    measured = error.value.measured
    assert least <= len(measured) <= 301
    assert np.array_equal(measured, 2 * u[: len(measured)])


def test_the_new_messages_get_through_a_very_bad_link():
    u = np.array([[1.0]] * 40 + [[2.0]])
    setup = make_setup(inputs=HELD, outputs=(Channel("y", max=3),), watchdog=3)
    for seed in range(10):
        bench = connected(setup, {"rates": dict.fromkeys(KINDS, 0.06), "seed": seed})
        with pytest.raises(LimitTripped) as error:
            bench.play(u)
        assert np.array_equal(error.value.measured, 2 * u), seed
        assert bench.device.applied[-1][1] == bench.device.drive / 128 == 2, seed


def with_gaps(rows, **device):
    """Return a bench whose sensor gives NaN in these rows, of which 3 % are allowed."""
    bench = connected(
        make_setup(100, 0.002, max_missing=0.03), channels=FLOATS, encoding=3, **device
    )
    plant, applied = bench.device.device._hardware.machine, bench.device.applied
    advance = plant.advance
    plant.advance = lambda u: advance(u) * (np.nan if (len(applied) - 1) % 100 in rows else 1)
    return bench


def test_nan_is_passed_on_as_far_as_max_missing_allows_in_each_motion():
    bench, u = with_gaps({5, 6, 99}), make_input(100)
    for _ in range(2):
        assert np.flatnonzero(bench.play(u).y != 2 * u).tolist() == [5, 6, 99]


def test_one_nan_too_many_stops_the_motion_and_it_can_be_played_again():
    rows, u = {5, 6, 7, 50}, make_input(100)
    bench = with_gaps(rows)
    with pytest.raises(TrialFailed, match="by sample 50, an output was NaN"):
        bench.play(u)
    assert (len(bench.device.applied), bench.device.drive) == (51, 0)
    rows.clear()
    assert np.array_equal(bench.play(u).y, 2 * u)


def test_the_limits_of_an_output_that_wraps_hold_for_its_turns_and_not_for_its_readings():
    bench = connected(make_setup(outputs=(Channel("angle", min=-0.5, max=10, wrap=4),)))
    plant = bench.device.device._hardware.machine
    advance = plant.advance
    plant.advance = lambda u: (advance(u) + 2) % 4 - 2
    u = np.arange(890)[:, None] / 128
    assert bench.play(u[:600]).y.min() == -2
    with pytest.raises(LimitTripped, match=r"angle reaches 10\.02 at sample 641") as error:
        bench.play(u)
    assert (len(error.value.measured), len(bench.device.applied) < 600 + 700) == (642, True)


def test_an_old_device_says_that_it_cannot_pass_nan_on():
    bench = with_gaps({5}, version_1=True)
    assert "max_missing" in bench.notices[0]
    with pytest.raises(LimitTripped, match="nan at sample 5"):
        bench.play(make_input(100))


def test_a_machine_that_cannot_be_ramped_is_made_safe():
    bench = connected(make_setup(inputs=(replace(HELD[0], stop="ramp"),)))
    plant = bench.device.device._hardware.machine
    safe = plant.safe
    plant.safe = lambda u: 1 / 0 if u.any() else safe(u)
    bench.play(np.ones((5, 1)))
    assert (bench.device.drive, bench.device.device.stopping) == (0, False)


def test_a_devices_own_stop_holds_for_a_host_that_asks_for_none():
    bench = Bench(PythonDevice(stops=[m.Ramp(0, 0, True, 1000)]))
    bench.connect()
    bench.play(np.ones((5, 1)))
    assert bench.device.drive == 128
