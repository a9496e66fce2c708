"""The motor's sketch in simavr, with a motor that has friction and gives real quadrature edges."""

import contextlib
import math

import numpy as np
import pytest

from drivers.protocol import messages as m
from drivers.protocol import procedures
from drivers.rig import Motion
from setilc_core.channels import Channel
from setilc_core.errors import LimitTripped
from tests.support.link_sim import STOPS, Bench, make_setup
from tests.support.motor import learn_move
from tests.support.uno import MOTOR_SKETCH, build_folder, uno_with_motor

PERIOD = 0.002


@pytest.mark.parametrize("learned", ["setpoint", "drive"])
def test_a_move_is_learned_with_no_model_to_two_counts(tmp_path, learned):
    errors = learn_move(tmp_path, learned, "stop: {rms_below: 2}\n")
    assert len(errors) <= 12 and errors[0] > 10 and errors[-1] < 2


def edited(name, *changes):
    text = MOTOR_SKETCH.read_text()
    for old, new in changes:
        assert text.count(old) == 1
        text = text.replace(old, new)
    (sketch := build_folder() / f"{name}.ino").write_text(text)
    return sketch


class Axis:
    """`track` holds the shaft's true position and the bridge's drive at each millisecond."""

    def __init__(self, uno, stop="ramp", travel=32000, rate=8000, wrap=None):
        self.uno, self.motor, self.track = uno, uno.gauges.motor, []
        inputs = (
            Channel("setpoint", "counts", -travel, travel, rate, stop=stop),
            Channel("drive", "%", -100, 100),
        )
        outputs = (Channel("position", "counts", wrap=wrap),)
        self.bench = Bench(uno, make_setup(10, PERIOD, inputs, outputs, True, watchdog=0.1))
        self.bench.each_step = lambda: self.track.append((self.motor.position, self.motor.drive))
        self.bench.connect()

    def start(self, setpoint, drive=0.0):
        u = np.column_stack(np.broadcast_arrays(setpoint, drive))
        return self.bench.host.play(Motion(0, 0, u))

    def play(self, setpoint, drive=0.0):
        return self.bench.run(self.start(setpoint, drive)).y[:, 0]

    def under_way(self):
        """Return a motion at 3,000 counts a second, which has come as far as 500."""
        motion = self.start(6.0 * np.arange(400))
        self.bench.run(motion, until=lambda: abs(self.motor.position) > 500)
        self.track.clear()
        return motion

    @property
    def driven_ms(self):
        """Return the last millisecond in which the bridge neither braked nor was off."""
        return max((k + 1 for k, (_, drive) in enumerate(self.track) if abs(drive) > 0), default=0)


@contextlib.contextmanager
def axis(sketch=MOTOR_SKETCH, motor=None, **options):
    with contextlib.closing(uno_with_motor(sketch, **motor or {})) as uno:
        yield Axis(uno, **options)


JAM, NO_ENCODER, ONE_LINE = ("jammed", 1), ("cut", 3), ("cut", 1)


@pytest.mark.parametrize(
    ("mishap", "stop"), [(JAM, "ramp"), (JAM, "hold"), (NO_ENCODER, "ramp"), (ONE_LINE, "jump")]
)
def test_a_jammed_shaft_or_a_lost_encoder_stops_it(mishap, stop):
    with axis(stop=stop) as rig:
        motion = rig.under_way()
        setattr(rig.motor, *mishap)
        with pytest.raises(LimitTripped, match="a stall"):
            rig.bench.run(motion)
        rig.bench.idle(0.15)
        assert rig.driven_ms < 90 and rig.motor.speed == 0


def test_an_encoder_that_is_lost_before_a_small_move_stops_it_too():
    with axis(motor={"cut": 3}) as rig:
        with pytest.raises(LimitTripped, match="a stall"):
            rig.play(np.full(1000, 10.0))
        assert rig.motor.drive == 0


def test_swapped_wires_are_a_following_error():
    with axis(edited("Swapped", ("step == 1 ? 1 : -1", "step == 1 ? -1 : 1"))) as rig:
        with pytest.raises(LimitTripped, match="following error"):
            rig.play(np.full(500, 20.0))
        assert rig.motor.drive == 0 and abs(rig.motor.position) < 500


def test_a_move_too_fast_is_a_following_error_and_the_next_starts_gently_from_where_it_ended():
    with axis(motor={"top_speed": 3000}) as rig:
        with pytest.raises(LimitTripped, match="following error"):
            rig.play(12.0 * np.arange(400))
        rig.bench.idle(0.4)
        assert rig.bench.talk.status.fault == m.Fault.FOLLOWING_ERROR and rig.motor.position > 200
        rig.bench.run(procedures.clear(rig.bench.talk))
        rig.track.clear()
        assert abs(rig.play(np.zeros(5))).max() <= 1
        assert abs(np.diff(np.array(rig.track)[:, 0])).max() < 3


def test_the_integral_does_not_wind_up():
    """For 0.6 s a load lets the motor only creep towards a target 350 counts away."""
    with axis() as rig:
        motion = rig.start(np.full(600, 350.0))
        rig.bench.run(motion, until=lambda: rig.motor.position > 5)
        rig.motor.load = 0.86
        rig.bench.run(motion, until=lambda: rig.motor.position > 200)
        assert rig.motor.drive == 1
        rig.motor.load = 0
        assert 350 <= rig.bench.run(motion).y.max() < 370


def an_abort(rig):
    rig.bench.run(procedures.release(rig.bench.talk))


def a_dead_host(rig):
    rig.bench.kill(rig.bench.talk)


@pytest.mark.parametrize(("way_out", "stop"), [(a_dead_host, "ramp"), (an_abort, "hold")])
def test_it_ramps_home_and_switches_off_or_holds_its_place(way_out, stop):
    with axis(stop=stop, rate=3000) as rig:
        rig.under_way()
        way_out(rig)
        rig.bench.idle(1.5)
        if stop == "ramp":
            assert abs(rig.motor.position) < 15 and math.isnan(rig.motor.drive)
        else:
            assert 500 < rig.motor.position < 1000 and not math.isnan(rig.motor.drive)


@pytest.mark.parametrize("stop", STOPS)
def test_the_emergency_stop_brakes_whatever_the_stop(stop):
    with axis(stop=stop) as rig:
        motion = rig.under_way()
        rig.uno.set_stop(True)
        with pytest.raises(LimitTripped, match="emergency stop"):
            rig.bench.run(motion)
        rig.bench.idle(0.2)
        assert rig.driven_ms <= 2


def test_an_abort_ends_the_homing():
    with axis() as rig:
        rig.motor.speed = 7000  # A push, while the bridge is off.
        rig.bench.idle(0.5)
        away = rig.motor.position
        rig.bench.run(rig.start(np.zeros(5)), until=lambda: rig.motor.position < away - 100)
        rig.track.clear()
        an_abort(rig)
        rig.bench.idle(0.1)
        assert rig.driven_ms < 5 and rig.motor.position > away - 250 > 500


def test_it_counts_beyond_16_bits_and_loses_no_edge_at_30_000_a_second():
    changes = [
        ("KP = 1.5;", "KP = 0.3;"),
        ("KI = 10;", "KI = 2;"),
        ("KD = 0.02;", "KD = 0.004;"),
        ("TRAVEL = 32000;", "TRAVEL = 70000;"),
        ("FOLLOWING_LIMIT = 400;", "FOLLOWING_LIMIT = 2000;"),
    ]
    options = {"travel": 69_000, "rate": 30_000, "wrap": 65536, "stop": "hold"}
    with axis(edited("Long", *changes), {"top_speed": 40_000}, **options) as rig:
        y = rig.play(np.minimum(60.0 * np.arange(1400), 69_000))
        assert np.unwrap(y, period=65536)[-1] == pytest.approx(rig.motor.position, abs=2)
        assert rig.motor.position == pytest.approx(69_000, abs=100)
        assert rig.uno.unused_ram() > 200
