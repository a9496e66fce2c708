"""The framed rig on real ptys and a real broker."""

import os
import signal
import sys
import termios
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
import serial

from drivers.host.connect import connect
from drivers.protocol.messages import Fault
from drivers.protocol.player import Trip
from drivers.rig import Motion, Watcher
from drivers.wire.address import parse_address
from drivers.wire.frames import Link, host_connection
from drivers.wire.serial.port import SerialPort
from drivers.wire.serial.pty import PtyPort
from setilc_core.errors import Aborted, InputError, LimitTripped, RigError, TrialFailed
from setilc_core.feedback import Feedback
from setilc_core.setup import RigOptions, Setup
from tests.support.cli import wait_until
from tests.support.devices import INPUTS, OUTPUTS, Recorder, opened, random_input, tripler
from tests.support.mosquitto import Broker

SAFE = INPUTS[0].safe
LONG = Motion(0, 0, random_input(60_000))


@pytest.fixture(params=["serial", "mqtt"])
def link(request, tmp_path):
    if request.param == "serial":
        yield "serial:pty"
    else:
        with Broker(tmp_path) as broker:
            yield broker.url("lab/rig")


def plays_exactly(rig, samples=1000, trial=0):
    u = random_input(samples, trial)
    recording = rig.play(Motion(trial, 0, u))
    return np.array_equal(recording.u, u) and np.array_equal(recording.y, 3 * u + trial)


def test_a_trial_longer_than_the_buffer_streams_back_exactly(link):
    watcher, u = Recorder(), random_input(70_000)
    with tripler(link) as device, opened(device.url, len(u), watcher) as rig:
        recording = rig.play(Motion(4, 2, u))
        assert (device.homed, device.drive) == ([(4, 2)], SAFE)
    assert recording.y.tobytes() == (3 * u + 4).tobytes()
    starts, pieces = zip(*watcher.pieces, strict=True)
    assert len(pieces) > 1
    assert list(starts) == np.cumsum([0, *map(len, pieces[:-1])]).tolist()
    assert np.array_equal(np.concatenate(pieces), recording.y)


def test_faults_on_a_real_link_change_no_bit(link):
    with tripler(link, faults="all=0.04,seed=1", buffer=400) as device:
        with opened(device.url) as rig:
            assert all(plays_exactly(rig, 2000, trial) for trial in range(4))
        assert device.homed == [(trial, 0) for trial in range(4)]
        assert sum(faults.counts.total() for faults in device.server.faults) > 10


def test_abort_makes_the_rig_safe_and_latches_nothing(link):
    with tripler(link, fast=False) as device, ThreadPoolExecutor() as pool:
        with opened(device.url) as rig:
            playing = pool.submit(rig.play, LONG)
            wait_until(lambda: device.played)
            rig.abort()
            assert isinstance(playing.exception(30), Aborted)
            assert device.drive == SAFE
            wait_until(lambda: device.log[-1] == "safe: stopped by the host")
            with pytest.raises(Aborted):
                rig.play(LONG)
        assert len(device.homed) == 1
        with opened(device.url) as rig:
            assert plays_exactly(rig, 10)


def test_ctrl_c_makes_the_rig_safe_before_play_returns():
    with tripler(fast=False) as device, opened(device.url) as rig:

        def interrupt():
            wait_until(lambda: device.played)
            signal.raise_signal(signal.SIGINT)

        thread = threading.Thread(target=interrupt)
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        thread.start()
        with pytest.raises(KeyboardInterrupt):
            rig.play(LONG)
        signal.signal(signal.SIGINT, before)
        thread.join()
        assert device.drive == SAFE
        wait_until(lambda: device.log[-1] == "safe: stopped by the host")


def test_closing_mid_trial_makes_the_rig_safe():
    with tripler(fast=False) as device, ThreadPoolExecutor() as pool, opened(device.url) as rig:
        playing = pool.submit(rig.play, LONG)
        wait_until(lambda: device.played)
        rig.close()
        assert device.drive == SAFE
        assert isinstance(playing.exception(30), Aborted)
        with pytest.raises(RigError, match="not open"):
            rig.play(LONG)


def press_abort(rig):
    rig.abort()


def press_ctrl_c(rig):
    signal.raise_signal(signal.SIGINT)


def close_it(rig):
    """As the runner does on any exception."""
    rig.close()


@pytest.mark.parametrize("stop", ["ramp", "hold"])
@pytest.mark.parametrize("way_out", [press_abort, press_ctrl_c, close_it])
def test_a_gentle_stop_is_over_before_the_port_closes(way_out, stop):
    with tripler(fast=False) as device, ThreadPoolExecutor() as pool:
        with opened(device.url, stop=stop) as rig, pytest.raises((Aborted, KeyboardInterrupt)):
            pool.submit(lambda: wait_until(lambda: device.played) and way_out(rig))
            rig.play(Motion(0, 0, np.full((60_000, 1), 2.0)))
        if stop == "hold":
            assert (device.drive, device.stops) == (2, [SAFE])
        else:
            assert device.stops[1:151] == pytest.approx(np.linspace(1.99, SAFE, 150))
            assert device.drive == SAFE


def test_an_abort_during_the_last_ramp_loses_no_trial(link):
    u = np.full((5, 1), 5.0)
    with (
        tripler(link, fast=False) as device,
        ThreadPoolExecutor() as pool,
        opened(device.url, stop="ramp") as rig,
    ):
        playing = pool.submit(rig.play, Motion(0, 0, u))
        wait_until(lambda: len(device.stops) > 200)
        rig.abort()
        assert np.array_equal(playing.result(30).y, 3 * u)
        assert device.drive == SAFE


def test_a_look_reads_the_outputs_at_the_safe_input_and_shows_no_samples():
    watcher = Recorder()
    with tripler() as device, opened(device.url, watcher=watcher) as rig:
        device.advance = lambda u: 3 * u
        assert (rig.look().tolist(), watcher.pieces) == ([3 * SAFE], [])


def test_a_look_that_fails_is_repeated_as_replays_allow():
    def late_once(u):
        del device.advance
        raise Trip(Fault.LATE)

    with tripler() as device, opened(device.url, replays=1) as rig:
        device.advance = late_once
        assert (rig.look().shape, len(device.homed)) == ((1,), 2)


@pytest.mark.parametrize(("stop", "hangs_up"), [("jump", True), ("hold", False)])
def test_a_port_that_holds_an_input_does_not_hang_up_and_so_reset_its_board(stop, hangs_up):
    with tripler() as device, serial.Serial(parse_address(device.url).port) as port:
        settings = termios.tcgetattr(port)
        settings[2] |= termios.HUPCL
        termios.tcsetattr(port, termios.TCSANOW, settings)
        with opened(device.url, stop=stop):
            assert bool(termios.tcgetattr(port)[2] & termios.HUPCL) == hangs_up


def test_the_last_bytes_leave_before_a_port_closes():
    port = SerialPort(parse_address("serial:absent"))
    port._serial = driver = Mock()
    waiting = iter([9, 5, 1])
    type(driver).out_waiting = property(lambda _: next(waiting, 0))
    driver.close.side_effect = lambda: left.extend(waiting)
    left = []
    port.close()
    assert (driver.close.called, left, driver.reset_output_buffer.called) == (True, [], False)


def test_an_idle_rig_reports_its_health_and_then_a_dead_device(link):
    watcher = Recorder()
    with tripler(link) as device, opened(device.url, 10, watcher, retry=1, watchdog=0.5) as rig:
        wait_until(lambda: len(watcher.healths) > 1)
        assert watcher.healths[0].alive
        assert watcher.healths[0].round_trip > 0
        device.server.stop()
        wait_until(lambda: not watcher.healths[-1].alive)
        assert "stopped answering" in watcher.notices[0]
        with pytest.raises(RigError, match="has not answered"):
            rig.play(LONG)


def test_a_port_that_is_unplugged_and_comes_back(tmp_path):
    port, watcher = tmp_path / "port", Recorder()

    def plug_in(device):
        port.unlink(missing_ok=True)
        port.symlink_to(device.url.removeprefix("serial:"))

    # The second pty exists from the start, so the host can never open a stranger's by its number.
    with tripler(fast=False) as first, tripler(fast=False) as second, ThreadPoolExecutor() as pool:
        plug_in(first)
        with opened(f"serial:{port}", watcher=watcher) as rig:
            playing = pool.submit(rig.play, LONG)
            wait_until(lambda: first.played)
            plug_in(second)
            first.server.stop()
            assert isinstance(playing.exception(30), TrialFailed)
            wait_until(lambda: any("Claimed the device again" in n for n in watcher.notices))
            assert second.homed == []
            assert plays_exactly(rig, 10)


def test_a_pty_that_has_closed_is_never_opened_again():
    with tripler() as device:
        port = SerialPort(parse_address(device.url))
        port.open()
        port.close()
        with pytest.raises(RigError, match="does not come back"):
            port.open()


def test_a_latched_fault_refuses_open_until_it_is_cleared():
    with tripler(faults="estop=1") as device:
        with opened(device.url) as rig:
            assert plays_exactly(rig)
            with pytest.raises(LimitTripped, match="emergency stop"):
                plays_exactly(rig, trial=1)
        refusal = f"setilc probe {device.url} --clear"
        with pytest.raises(RigError, match=refusal), opened(device.url):
            pass
        watcher = Recorder()
        with opened(device.url, watcher=watcher, clear=True) as rig:
            assert plays_exactly(rig, trial=1)
        assert "Cleared" in watcher.notices[0]


def test_a_measurement_that_is_not_finite_trips():
    with tripler() as device, opened(device.url) as rig:
        device.advance = lambda u: u * np.nan
        with pytest.raises(LimitTripped, match="position is nan at sample 0"):
            plays_exactly(rig)


def test_a_second_host_is_kept_off_a_port():
    with tripler() as device, opened(device.url) as rig:
        with pytest.raises(RigError, match="in use"), opened(device.url):
            pass
        assert plays_exactly(rig)


def test_a_slow_port_is_refused_with_the_figures():
    with (
        tripler("serial:pty?baud=38400", fast=False) as device,
        pytest.raises(InputError, match=r"carries 3,840 bytes a second, but this trial needs 10,"),
        opened(device.url, 100_000),
    ):
        pass


def test_a_refused_open_lets_go_of_the_port_and_leaves_no_thread():
    with tripler() as device:
        threads = threading.active_count()
        with pytest.raises(InputError, match=r"only 0\.001 s"), opened(device.url, sample_time=0.5):
            pass
        assert threading.active_count() <= threads
        with opened(device.url) as rig:
            assert plays_exactly(rig)


@pytest.mark.parametrize(("name", "words"), [("absent", "no such port"), ("file", "serial port")])
def test_what_is_not_a_port(tmp_path, name, words):
    (tmp_path / "file").touch()
    with pytest.raises(RigError, match=words), opened(f"serial:{tmp_path / name}"):
        pass


def test_a_port_that_speaks_something_else(monkeypatch):
    monkeypatch.setattr("drivers.protocol.attachment.BOOT_TIME", 0)
    port = PtyPort()
    port.open()
    with ThreadPoolExecutor() as pool:
        opening = pool.submit(opened(f"serial:{port.name}", retry=0).__enter__)
        while not opening.done():
            port.read()
            port.write(b"\x80\0\xf8" + os.linesep.encode())
    port.close()
    with pytest.raises(RigError, match="check the baud rate"):
        opening.result()


def test_feedback_is_refused():
    one = np.eye(1)
    options = RigOptions("serial:absent")
    rig = connect(Setup(0.001, 10, INPUTS, OUTPUTS, options, Feedback(one, one, one, one)))
    with pytest.raises(InputError, match="keeps its own clock"):
        rig.open(Watcher())
    rig.abort()
    rig.close()
    rig.close()


def test_a_pty_is_refused_on_windows(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="Linux or macOS"):
        patch.setattr(sys, "platform", "win32")
        PtyPort().open()


def test_stop_overtakes_a_window_that_no_flush_can_reach():
    device = PtyPort()
    device.open()
    link = Link(host_connection(parse_address(f"serial:{device.name}")))
    link.connection.open()
    link.connection.byte_rate = 960
    link.send([b"x" * 1000] * 100)
    heard = wait_until(device.read)
    link.discard()
    link.send([b"stop"])
    while b"stop" not in heard:
        heard += device.read()
    link.connection.close()
    device.close()
    assert heard.endswith(b"\0\x05stop\0")
    assert len(heard) < 2000


def test_a_log_that_nobody_reads_does_not_hold_up_a_served_device():
    read = threading.Event()
    with tripler() as device:
        device.server.log = lambda line: read.wait()
        try:
            with opened(device.url) as rig:
                rig.play(Motion(0, 0, random_input(1000)))
            assert device.drive == 0.5
        finally:
            read.set()
