"""Each way out of a motion × each `stop` × each framed device, in simulated time."""

import contextlib
import itertools
from dataclasses import replace

import numpy as np
import pytest

from drivers.protocol import messages as m
from drivers.protocol import procedures
from drivers.protocol.player import Trip
from drivers.rig import Motion
from setilc_core.channels import Channel
from setilc_core.errors import LimitTripped
from tests.support.c_device import c_device
from tests.support.cores import BOARDS, modelled
from tests.support.link_sim import SCALE, STOPS, Bench, PythonDevice, make_setup
from tests.support.uno import PORTABLE, SKETCH, Uno, build_sketch

PERIOD, TOP, STEP = 0.002, 100, 7.5
"""Every motion stands at TOP counts, and `max_rate` is STEP counts a sample."""


class Rig:
    """A device on a bench. `counts` holds what its input had at the end of each millisecond."""

    def __init__(self, device, scale, read, press, volts=5):
        self.volts = volts
        self.device, self.scale, self.press, self.counts = device, scale, press, []
        self.bench = Bench(device)
        self.bench.each_step = lambda: self.counts.append(read())

    def connect(self, stop, step=STEP, period=PERIOD):
        drive = Channel("drive", "V", 0, self.volts, step * self.scale / period, stop=stop)
        setup = make_setup(50, period, (drive,), (Channel("y", max=3),), True, watchdog=0.06)
        self.bench.kill(self.bench.talk)
        self.bench.host, self.bench.talk = self.bench.add_host(setup)
        self.bench.connect()

    def under_way(self, then=TOP, samples=50):
        """Start a motion that stands at TOP for five samples, and forget what came before."""
        u = np.array([[TOP]] * 5 + [[then]] * (samples - 5)) * self.scale
        motion, self.counts[:] = self.bench.host.play(Motion(0, 0, u)), [0]
        self.bench.run(motion, until=lambda: self.counts[-1] == TOP)
        del self.counts[:-1]
        return motion

    def changes(self):
        """Return each new value of the input, and for how many milliseconds it stood."""
        runs = [(value, len(list(run))) for value, run in itertools.groupby(self.counts)]
        return map(np.array, zip(*runs, strict=True))


@contextlib.contextmanager
def rig_of(kind):
    if kind == "python":
        python = PythonDevice()
        estop = Trip(m.Fault.EMERGENCY_STOP)
        yield Rig(python, SCALE, lambda: python.drive, lambda: python.device.trip(estop))
    elif kind == "c":
        with c_device() as c:
            yield Rig(c, SCALE, lambda: c.drive, lambda: c.tell("trip", 7))
    elif kind in BOARDS:
        core = BOARDS[kind]
        volts = core.supply_mv / 1000
        scale = volts / (255 if volts == 5 else core.full_duty)
        with modelled(kind) as board:
            yield Rig(board, scale, lambda: round(board.millivolts / 1000 / scale), None, volts)
    else:
        sketch = SKETCH if kind == "uno" else PORTABLE
        with contextlib.closing(Uno(1e-9, build_sketch(sketch))) as uno:
            pin = uno.gauges
            yield Rig(uno, 5 / 255, lambda: np.round(pin.drive * 51), lambda: uno.set_stop(True))


def the_end(rig):
    assert len(rig.bench.run(rig.under_way(samples=8)).y) == 8


def an_abort(rig):
    """The button, a signal and an exception on the host all send STOP."""
    rig.under_way()
    assert rig.bench.run(procedures.release(rig.bench.talk))


def a_limit(rig):
    with pytest.raises(LimitTripped, match="y reaches") as error:
        rig.bench.run(rig.under_way(then=250))
    assert error.value.measured[-1] > 3 > error.value.measured[-2]
    rig.counts[:] = itertools.dropwhile(lambda count: count == TOP, rig.counts)


def the_emergency_stop(rig):
    motion = rig.under_way()
    rig.press()
    with pytest.raises(LimitTripped, match="emergency stop"):
        rig.bench.run(motion)


def a_dead_link(rig):
    rig.under_way()
    rig.bench.down.cut = rig.bench.up.cut = True
    rig.bench.idle(0.07)


def a_dead_host(rig):
    rig.under_way()
    rig.bench.kill(rig.bench.talk)
    rig.bench.idle(0.07)


def a_host_that_stops_reading(rig):
    """It is frozen, or was killed with DTR high: the port stays open, and nothing is taken."""
    rig.under_way()
    rig.device.tell("deaf", 1)
    rig.bench.kill(rig.bench.talk)
    rig.bench.idle(0.07)


def a_send_that_blocks(rig):
    """The same, with the buffers on the way full already."""
    rig.under_way()
    rig.device.tell("clog", 1)
    rig.bench.kill(rig.bench.talk)
    rig.bench.idle(0.07)


def assert_ramp(values, durations, first, step=STEP, period=PERIOD):
    assert (values[0], values[-1]) == (first, 0)
    np.testing.assert_allclose(values[:-1], first - step * np.arange(len(values) - 1), atol=1)
    assert 0 < values[-2] <= step + 1
    assert durations[1:-1].sum() == pytest.approx(1000 * period * (len(values) - 2), abs=1)


@pytest.mark.parametrize("kind", ["python", "c", "uno", "portable"])
@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize(
    "way_out", [the_end, an_abort, a_limit, the_emergency_stop, a_dead_link, a_dead_host]
)
def test_what_the_rig_receives(way_out, stop, kind):
    with rig_of(kind) as rig:
        rig.connect(stop)
        way_out(rig)
        rig.bench.idle(0.08)
    assert_stopped(rig, stop, 250 if way_out is a_limit else TOP)


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("way_out", [a_host_that_stops_reading, a_send_that_blocks])
def test_what_the_rig_receives_when_no_byte_leaves_the_board(way_out, stop, board):
    with rig_of(board) as rig:
        rig.connect(stop)
        way_out(rig)
        rig.bench.idle(0.08)
        assert rig.device.longest_gap < 2000
    assert_stopped(rig, stop, TOP)


def assert_stopped(rig, stop, last):
    values, durations = rig.changes()
    if stop == "ramp":
        assert_ramp(values, durations, last)
    elif stop == "hold":
        assert values.tolist() == [last]
    else:
        assert values.tolist() in ([last, 0], [0])  # A limit jumps within its own tick.


@pytest.mark.parametrize("kind", ["python", "c", "uno"])
@pytest.mark.parametrize("next_stop", ["hold", "jump"])
def test_a_held_input_waits_for_a_start_and_then_returns_at_its_rate(kind, next_stop):
    with rig_of(kind) as rig:
        rig.connect("hold")
        an_abort(rig)
        rig.connect(next_stop, step=2 * STEP, period=2 * PERIOD)
        rig.bench.run(procedures.release(rig.bench.talk))
        rig.connect(next_stop, step=2 * STEP, period=2 * PERIOD)
        assert set(rig.counts) == {TOP}
        rig.bench.play(np.zeros((3, 1)))
        assert_ramp(*rig.changes(), TOP, 2 * STEP, 2 * PERIOD)


@pytest.mark.parametrize("kind", ["python", "c"])
def test_an_abort_on_the_way_back_holds_again_and_homes_nothing(kind):
    with rig_of(kind) as rig:
        rig.connect("hold", step=1)
        an_abort(rig)
        rig.connect("jump")
        rig.bench.play(np.zeros((3, 1)), until=lambda: rig.counts[-1] < 60)
        rig.bench.run(procedures.release(rig.bench.talk))
        rig.bench.idle(0.3)
        assert (50 < rig.counts[-1] < 60, rig.device.starts) == (True, 1)


@pytest.mark.parametrize("kind", ["python", "c"])
def test_a_slow_ramp_outlasts_the_lease_and_the_next_host_waits_for_it(kind):
    with rig_of(kind) as rig:
        rig.connect("ramp", step=0.05)
        a_dead_link(rig)
        rig.bench.down.cut = rig.bench.up.cut = False
        rig.connect("jump")
        values, durations = rig.changes()
        assert values.tolist() == list(range(TOP, -1, -1))
        assert durations[1:-1] == pytest.approx(40, abs=2)


@pytest.mark.parametrize("make", [c_device, PythonDevice])
def test_each_input_stops_in_its_own_way(make):
    drive = Channel("u", min=-7, max=7, max_rate=100)
    setup = make_setup(3, inputs=tuple(replace(drive, stop=s) for s in ("hold", "jump", "ramp")))
    with make(inputs=3) if make is c_device else contextlib.nullcontext(make(inputs=3)) as device:
        bench, rows = Bench(device, setup), []
        bench.connect()
        bench.each_step = lambda: rows.append(device.drives)
        bench.play(np.full((3, 3), -32 * SCALE))
        bench.idle(0.01)
    seen = [row for row, _ in itertools.groupby(rows)]
    assert seen[-4:] == [[-32, -32, -32], [-32, 0, -20], [-32, 0, -7], [-32, 0, 0]]


@pytest.mark.parametrize("kind", ["python", "c"])
def test_looks_in_a_row_home_once_and_a_trial_homes_again(kind):
    with rig_of(kind) as rig:
        rig.connect("jump")
        assert [rig.bench.run(rig.bench.host.look()).tolist() for _ in range(3)] == [[0]] * 3
        assert (rig.device.starts, set(rig.counts)) == (1, {0})
        the_end(rig)
        rig.bench.run(rig.bench.host.look())
        assert rig.device.starts == 3
