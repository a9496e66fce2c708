"""The user's own I/O code as a device, in a process of its own."""

import contextlib
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from drivers.device.own_machine import serve
from drivers.rig import Motion
from setilc_core.channels import Channel
from setilc_core.errors import Aborted, InputError, LimitTripped, RigError, TrialFailed
from tests.support.cli import wait_until
from tests.support.devices import opened, random_input

SCRIPT = """
import pathlib, sys, time
from setilc import Channel, serve

folder = pathlib.Path(sys.argv[1])

def note(*words):
    with (folder / "calls").open("a") as calls:
        print(*words, file=calls)

class Stage:
    def step(self, u):
        note("step")
        return {step}

    def safe(self, u):
        note("safe", u[0])

    def home(self):
        note("home")
        {home}

    def emergency_stop(self):
        return (folder / "pressed").exists()

serve(
    Stage(), "serial:pty", sample_time=0.001, tolerance={tolerance},
    inputs=[Channel("drive", "V", -10, 10, safe=0.5)], outputs=[Channel("position", max=25)],
)
"""
U = random_input(50) / 2
LONG = Motion(0, 0, np.ones((60_000, 1)))


@pytest.fixture
def stage(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(step="3 * u[0]", home="pass", tolerance=60):
            script = SCRIPT.format(step=step, home=home, tolerance=tolerance)
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            process.url = process.stdout.readline().strip()
            process.calls = lambda: (tmp_path / "calls").read_text().splitlines()
            return process

        yield start


def test_a_trial_is_homed_stepped_and_left_safe(stage):
    device = stage()
    with opened(device.url) as rig:
        assert np.array_equal(rig.play(Motion(0, 0, U)).y, 3 * U)
        assert device.calls() == ["safe 0.5", "home", "safe 0.5", *["step"] * 50, "safe 0.5"]
        with pytest.raises(LimitTripped, match="reaches 27 m at sample 1, past its max of 25"):
            rig.play(Motion(1, 0, np.array([[1.0], [9.0], [1.0]])))
    assert device.calls()[-4:] == ["safe 0.5", "step", "step", "safe 0.5"]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ({"step": "1 / 0"}, "ZeroDivisionError"),
        ({"step": "[1, 2]"}, "one number for each output"),
        ({"step": "None"}, "returned None"),
        ({"home": "raise OSError('jammed')"}, "jammed"),
    ],
)
def test_an_error_in_the_users_code_latches_a_fault(stage, code, words):
    device = stage(**code)
    with opened(device.url) as rig, pytest.raises(RigError, match="hardware failed"):
        rig.play(Motion(0, 0, U))
    assert device.calls()[-1] == "safe 0.5"
    device.terminate()
    assert words in device.communicate()[1]


def test_a_slow_step_fails_the_trial(stage):
    device = stage(step="time.sleep(0.01) or 0", tolerance=None)
    with opened(device.url) as rig, pytest.raises(TrialFailed, match="missed the tick"):
        rig.play(Motion(0, 0, U))


def test_abort_is_obeyed_during_a_long_homing(stage):
    device = stage(home="time.sleep(600)")
    with ThreadPoolExecutor() as pool, opened(device.url) as rig:
        playing = pool.submit(rig.play, LONG)
        wait_until(lambda: "home" in device.calls())
        rig.abort()
        assert isinstance(playing.exception(30), Aborted)
    assert device.calls() == ["safe 0.5", "home", "safe 0.5"]


def test_an_emergency_stop_cannot_be_cleared_while_it_is_pressed(stage, tmp_path):
    device = stage()
    with ThreadPoolExecutor() as pool, opened(device.url) as rig:
        playing = pool.submit(rig.play, LONG)
        wait_until(lambda: "step" in device.calls())
        (tmp_path / "pressed").touch()
        assert isinstance(playing.exception(30), LimitTripped)
    with pytest.raises(RigError, match="emergency stop"), opened(device.url, clear=True):
        pass
    (tmp_path / "pressed").unlink()
    with opened(device.url, clear=True) as rig:
        assert np.array_equal(rig.play(Motion(0, 0, U)).y, 3 * U)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_server_that_is_told_to_end_goes_safe(stage, name):
    device = stage()
    with ThreadPoolExecutor() as pool, opened(device.url, watchdog=1) as rig:
        pool.submit(rig.play, LONG)
        wait_until(lambda: "step" in device.calls())
        device.send_signal(getattr(signal, name))
        assert device.wait(30) == 0
    assert device.calls()[-2:] == ["step", "safe 0.5"]


@pytest.mark.parametrize("stop", ["ramp", "hold"])
def test_a_server_that_ends_stops_gently_through_step(stage, stop):
    device = stage(step="note(round(u[0], 4)) or 0")
    with ThreadPoolExecutor() as pool, opened(device.url, stop=stop) as rig:
        pool.submit(rig.play, LONG)
        wait_until(lambda: "1.0" in device.calls())
        device.send_signal(signal.SIGTSTP)
        assert device.wait(30) == 0
    calls = [call for call in device.calls()[3:] if call not in ("step", "1.0")]
    ramp = [f"{value / 100:g}" for value in range(99, 50, -1)]
    assert calls == ([*ramp, "safe 0.5"] if stop == "ramp" else [])


def test_where_step_fails_the_ramp_goes_through_safe(stage):
    device = stage(step="1 / 0")
    with opened(device.url, stop="ramp") as rig, pytest.raises(RigError, match="hardware failed"):
        rig.play(LONG)
    ramp = [float(call.removeprefix("safe")) for call in device.calls()[5:55]]
    assert ramp == pytest.approx(np.linspace(0.99, 0.5, 50))


class Idle:
    step = safe = print


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"io": object()}, "with a method step"),
        ({"sample_time": 0}, "positive"),
        ({"inputs": ["drive"]}, "Channel"),
        ({"outputs": []}, "Channel"),
        ({"inputs": [Channel("drive", min=1, max=2)]}, "safe value of drive"),
        ({"inputs": [Channel("drive", stop="ramp")]}, "with a max_rate"),
        ({"link": "pty"}, "not the URL"),
        ({"link": "socket://127.0.0.1:1"}, "for a host to connect to"),
    ],
)
def test_bad_arguments(change, words):
    channels = {"inputs": [Channel("u")], "outputs": [Channel("y")]}
    with pytest.raises(InputError, match=words):
        serve(**({"io": Idle(), "link": "serial:pty", "sample_time": 0.01} | channels | change))
