"""Each way out of a motion, on each kind of plain rig, under each `stop`: what the rig received."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controller.playing.checked import play_checked
from drivers.host.plain import brake
from drivers.host.plain.python import PythonRig
from drivers.rig import Motion
from setilc_core import interrupts
from setilc_core.channels import Channel
from setilc_core.errors import Aborted, LimitTripped, RigError, TrialFailed
from tests.support import plain_rigs
from tests.support.cli import wait_until
from tests.support.devices import Recorder
from tests.support.plain_rigs import (
    EIGHTH,
    PYTHON,
    SAFE,
    SLEW,
    TEXT,
    Plant,
    driving,
    largest_step,
    stopping,
    text_device,
)
from tests.support.text_devices import RAMP, make_setup

LAST = RAMP.u[-1, 0]
each_stop = pytest.mark.parametrize("stop", ["jump", "ramp", "hold"])
each_rig = pytest.mark.parametrize("kind", [*TEXT, *PYTHON])


@pytest.fixture(autouse=True)
def suspendable():
    """Some shells start their children with this signal ignored."""
    before = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGTSTP, before)


@contextlib.contextmanager
def bench(folder, kind, stop, plant, watcher=None, **options):
    with text_device(folder, kind, plant) if kind in TEXT else contextlib.nullcontext() as device:
        setup = stopping(stop, kind, getattr(device, "url", ""), watchdog=0.5, **options)
        with driving(kind, plant, setup, watcher) as rig:
            yield rig


def assert_stopped(received, stop, top):
    """The input rose to `top`, and all that the rig received after that is as `stop` says."""
    after = received[received.index(top) :]
    assert max(received) == top
    if stop == "ramp":
        assert sorted(set(after), reverse=True) == [*np.arange(top, SAFE, -SLEW), SAFE]
        assert after == sorted(after, reverse=True)
    else:
        assert set(after[1:]) == {SAFE if stop == "jump" else top}


def button(rig, kind, plant):
    rig.abort()
    if kind in ("whole", "loop"):  # These block until `safe` is called beside them.
        count = len(plant.received)
        wait_until(lambda: len(plant.received) > count)
        with rig._brake.lock:
            pass


def ctrl_z(rig, kind, plant):
    os.kill(os.getpid(), signal.SIGTSTP)
    time.sleep(0.05)


def exception(rig, kind, plant):
    return "garbled" if kind in TEXT else 1 / 0


def dead_link(rig, kind, plant):
    if kind in TEXT:  # More of these are in test_lost_devices.py.
        return "silence"
    if kind.startswith("step"):
        time.sleep(1)  # For longer than the watchdog and `retry`.
    raise TrialFailed("timed out")


WAYS = {
    "end": (lambda *_: None, None),
    "button": (button, Aborted),
    "signal": (ctrl_z, Aborted),
    "exception": (exception, RigError),
    "limit": (lambda *_: 101.0, LimitTripped),
    "dead link": (dead_link, TrialFailed),
}


@each_stop
@each_rig
@pytest.mark.parametrize("way", WAYS)
def test_each_way_out(tmp_path, way, kind, stop):
    (mishap, error), watcher = WAYS[way], Recorder()
    plant = Plant(lambda: mishap(rig, kind, plant))
    with bench(tmp_path, kind, stop, plant, watcher, retry=0.6) as rig:
        if error:
            with pytest.raises(error):
                play_checked(rig, stopping(stop), RAMP)
        else:
            np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
    own_clock = kind in ("whole", "loop", "function")
    # An instrument's limits are checked afterwards, and nothing but its own error stops a function.
    whole = way == "end" or (own_clock and way == "limit") or (kind, way) == ("function", "button")
    if kind == "function":
        assert any("acts as `stop: ramp`" in note for note in watcher.notices) == (stop == "hold")
        stop = "ramp" if whole and stop != "jump" else "jump"
    if (kind, way, stop) == ("step-only", "dead link", "ramp"):
        assert "drive had to jump" in " ".join(watcher.notices)
        stop = "jump"
    if kind in ("step-only", *TEXT) and (way, stop) == ("dead link", "hold"):
        assert plant.received[-1] == EIGHTH
        plant.receive(EIGHTH)  # It has been told nothing more.
    assert_stopped(plant.received, stop, LAST if whole else EIGHTH)


DYING_HOST = """
import os, pathlib, sys
from tests.support.plain_rigs import *
from tests.support.text_devices import RAMP
kind, stop, url, run = sys.argv[1:]
plant = Plant(lambda: (print(*plant.received, flush=True), os.kill(os.getpid(), 9)))
with driving(kind, plant, stopping(stop, kind, url, pathlib.Path(run))) as rig:
    rig.play(RAMP)
"""


@each_stop
@each_rig
def test_a_dead_host_leaves_the_rig_driven_and_a_resume_goes_on_from_there(tmp_path, kind, stop):
    plant, run = Plant(lambda: host.kill() or "silence"), tmp_path / "a.ilc"
    with text_device(tmp_path, kind, plant) as device:
        command = [sys.executable, "-c", DYING_HOST, kind, stop, device.url, run]
        root = Path(plain_rigs.__file__).parents[2]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=root) as host:
            plant.received += map(float, host.stdout.read().split())
        assert (host.returncode, plant.received[-1]) == (-9, EIGHTH)
        run.touch()
        plant.mishap, before = None, len(plant.received)
        with driving(kind, plant, stopping(stop, kind, device.url, run, watchdog=0.5)) as rig:
            rig.play(Motion(0, 0, np.full((20, 1), SAFE)))
    jumps = stop == "jump" or kind == "function"
    assert largest_step(plant.received[before - 1 :]) == (EIGHTH - SAFE if jumps else SLEW)
    assert plant.received[-1] == SAFE and not (tmp_path / "a.ilc.held").exists()


@pytest.mark.parametrize("kind", [*TEXT, "step", "step-only", "whole"])
def test_a_held_input_returns_only_when_a_motion_starts(tmp_path, kind):
    plant, run, watcher = Plant(), tmp_path / "a.ilc", Recorder()
    with bench(tmp_path, kind, "hold", plant, watcher, run=run) as rig:
        rig.play(RAMP)
    assert "left with drive at 5.75 V" in watcher.notices[-1]
    run.touch()
    with bench(tmp_path, kind, "hold", plant, run=run):
        pass
    assert_stopped(plant.received, "hold", LAST)
    with bench(tmp_path, kind, "hold", plant, run=run) as rig:
        for _ in range(2):
            np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
    assert largest_step(plant.received) == SLEW


@pytest.mark.parametrize("note", [b"", b"short", np.float64(99).tobytes(), None])
def test_a_note_that_is_spoiled_or_of_an_older_run_is_not_used(tmp_path, note):
    (tmp_path / "a.ilc.held").write_bytes(np.float64(3).tobytes() if note is None else note)
    if note is not None:
        (tmp_path / "a.ilc").touch()
    with bench(tmp_path, "step", "hold", plant := Plant(), run=tmp_path / "a.ilc"):
        pass
    assert set(plant.received) == {SAFE}


@pytest.mark.parametrize("kind", ["text", "step"])
def test_signals_during_the_closing_ramp_neither_cut_it_nor_lose_the_trial(tmp_path, kind):
    class Impatient(Plant):
        def receive(self, u):
            if LAST in self.received and u in (LAST - 1, LAST - 2):
                os.kill(os.getpid(), signal.SIGINT)
            super().receive(u)

    with bench(tmp_path, kind, "ramp", plant := Impatient()) as rig:
        np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
        assert_stopped(plant.received, "ramp", LAST)
        with pytest.raises(KeyboardInterrupt), interrupts.held():
            pass


def test_a_ramp_is_never_faster_than_max_rate_even_after_a_stall(tmp_path):
    times = []

    class Stalling(Plant):
        def receive(self, u):
            times.append(time.perf_counter())
            time.sleep(0.02 * (len(times) == 24))

    with bench(tmp_path, "step", "ramp", Stalling()) as rig:
        rig.play(RAMP)
    assert times[32] - times[25] > 6 * 0.002


def test_a_ramp_waits_for_a_device_that_has_gone_deaf(tmp_path):
    class Deaf(Plant):
        lost = 0

        def move(self, u):
            self.lost += EIGHTH in self.received
            return "silence" if 1 <= self.lost <= 3 else super().move(u)

    with bench(tmp_path, "text", "ramp", plant := Deaf()) as rig, pytest.raises(TrialFailed):
        rig.play(RAMP)
    assert (largest_step(plant.received), plant.received[-1]) == (SLEW, SAFE)


def test_each_input_stops_in_its_own_way():
    class Three:
        def step(self, u):
            rows.append(u.tolist())
            return 0

        def safe(self):
            rows.append("safe")

    rows = []
    inputs = tuple(Channel(s, max_rate=500, safe=1, stop=s) for s in ("jump", "ramp", "hold"))
    with contextlib.closing(PythonRig(make_setup(inputs=inputs), Three())) as rig:
        rig.open(Recorder())
        rig.play(Motion(0, 0, np.array([[4, -1.5, 3]])))
        assert rows == ["safe", [4, -1.5, 3], [1, -1.5, 3], [1, -0.5, 3], [1, 0.5, 3], [1, 1, 3]]


def test_a_card_that_cannot_say_where_it_is_warns_that_it_will_jump():
    card = plain_rigs.Whole(plant := Plant(lambda: 1 / 0))
    card.applied = None
    with contextlib.closing(PythonRig(stopping("ramp"), card)) as rig:
        rig.open(watcher := Recorder())
        assert "drive will jump to `safe`. Give it applied()" in watcher.notices[0]
        with pytest.raises(RigError):
            rig.play(RAMP)
    assert_stopped(plant.received, "jump", EIGHTH)


def test_a_function_need_not_record_its_ramp():
    with contextlib.closing(PythonRig(stopping("ramp"), lambda u: 3 * u[:20])) as rig:
        rig.open(Recorder())
        np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)


def test_a_generator_loops_between_motions_until_it_is_told_to_rest():
    plant, handed = Plant(), []
    generator = plain_rigs.Generator(plant)
    generator.loop = lambda u: (handed.append(u[0, 0]), setattr(generator, "period", u))
    with contextlib.closing(
        PythonRig(replace(stopping("jump", "loop"), samples=2), generator)
    ) as rig:
        assert rig.open(Recorder()).loops
        for first in (2, 2, 1.75):
            u = np.tile([[first], [2.25]], (3, 1))
            np.testing.assert_array_equal(rig.play(Motion(0, 0, u)).y, 3 * u)
        assert handed == [2, 1.75] and largest_step(plant.received) == SLEW
        assert rig.look() is None and plant.received[-1] == 2.25
        rig.rest()
        assert plant.received[-1] == SAFE
        rig.play(Motion(0, 0, u))
        rig.abort()
        wait_until(lambda: plant.received[-1] == SAFE)


@pytest.mark.parametrize("kind", ["text", "step"])
def test_a_signal_that_cuts_a_slow_stop_short_still_keeps_the_trial(tmp_path, monkeypatch, kind):
    class Slow(Plant):
        def receive(self, u):
            super().receive(u)
            if self.received[-2:] == [LAST, SAFE]:
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.05)

    monkeypatch.setattr(brake, "SLACK", 0)
    with bench(tmp_path, kind, "jump", Slow()) as rig:
        np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
        with pytest.raises(KeyboardInterrupt):
            rig.play(RAMP)
