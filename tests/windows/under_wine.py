"""setilc on Windows CPython, under Wine. `make test-windows` builds that, and runs this file."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import setilc
from tests.support.cli import wait_until
from tests.support.devices import emulate
from tests.support.plain_rigs import largest_step
from tests.support.text_devices import PtyDevice

HOME = Path(__file__).parents[2] / "build/windows"
WINE = {
    **{name: value for name, value in os.environ.items() if not name.startswith("PYTHON")},
    "WINEPREFIX": str(HOME / "prefix"),
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "winedbg.exe=",  # After a crash it would wait for a click.
}
EXPERIMENT = """
sample_time: 0.01
samples: 50
trials: 2
inputs: [{name: drive, min: -10, max: 10, max_rate: 10, stop: STOP}]
model: {num: [3], den: [1]}
reference: ["12*t"]
initial_input: ["4.2*t"]
rig: {max_late: 1, watchdog: 60}
"""
SLEW = 0.1 + 1e-6
RIG = """
import ctypes, os, pathlib, threading, time

def close_console():
    # Windows calls this routine on a new thread, and ends the process when it returns.
    ctypes.WinDLL("kernelbase").CtrlRoutine(2)
    os._exit(9)

class Rig:
    def step(self, u):
        self.safe(u)
        if u[0] > 1 and not os.path.exists("moving"):
            pathlib.Path("moving").touch()
            if os.path.exists("close"):
                threading.Thread(target=close_console, daemon=True).start()
            time.sleep(60)
        return 3 * u

    def safe(self, u):
        with open("received", "a") as file:
            print(u[0], file=file)
"""


@pytest.fixture(scope="module", autouse=True)
def wineserver():
    """One server for all commands, which ends what they leave running in this prefix."""
    subprocess.run(["wineserver", "--persistent"], env=WINE, check=True, stderr=subprocess.DEVNULL)
    subprocess.run(["wine", "wineboot"], env=WINE, check=True, stderr=subprocess.DEVNULL)
    yield
    subprocess.run(["wineserver", "--kill"], env=WINE, check=True)


@contextlib.contextmanager
def started(*arguments):
    command = [
        "wine",
        HOME / "cp311/python.exe",
        "-Xfaulthandler",
        "-m",
        "setilc",
        *map(str, arguments),
    ]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=WINE, encoding="cp1252", **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, expect=0):
    out, err = process.communicate(timeout=120)
    assert process.returncode == expect and "Traceback" not in err, out + err
    assert "\\u" not in out + err, "a character that cp1252 lacks was written as its code"
    return out


def windows(*arguments):
    with started(*arguments) as process:
        return finish(process)


def com_port(path):
    link = HOME / "prefix/dosdevices/com10"
    link.unlink(missing_ok=True)
    link.symlink_to(path)
    return "serial:COM10"


def experiment(stop):
    Path("e.yaml").write_text(EXPERIMENT.replace("STOP", stop), encoding="utf-8")
    return "e.yaml"


def test_the_demo_resumes_to_the_figures_of_linux(here):
    windows("run", "paper-example-1", "--trials", 5, "--out", "a.ilc")
    trials = json.loads(windows("resume", "a.ilc", "--trials", 20, "--json"))["trials"]
    with setilc.run("paper-example-1", "b.ilc", trials=20) as run:
        np.testing.assert_allclose([each["rms_error"] for each in trials], run.rms_error, 1e-9)


def test_a_framed_device_on_a_com_port(here):
    with emulate(experiment("ramp"), "--link", "serial:pty") as device:
        port = com_port(device.url.removeprefix("serial:"))
        trials = json.loads(windows("run", "e.yaml", "--rig", port, "--json"))["trials"]
    assert trials[1]["rms_error"] < trials[0]["rms_error"] / 10


def test_a_text_device_holds_at_an_abort_and_returns_at_the_resume(here):
    def answer(line):
        """It falls silent in mid-motion, until the host says something more."""
        if float(line) > 1 and not waiting:
            return waiting.append(float(line))
        return f"{3 * float(line)}\r\n"

    waiting = []
    with PtyDevice(here, answer) as device:
        url = com_port(device.path) + "?protocol=text"
        with started("run", experiment("hold"), "--rig", url, "--out", "a.ilc") as process:
            wait_until(lambda: waiting or process.poll(), 120)
            windows("control", "a.ilc", "abort")
            finish(process, expect=4)
        assert float(device.heard[-1]) == waiting[0]
        assert len(json.loads(windows("resume", "a.ilc", "--json"))["trials"]) == 2
    assert largest_step([float(line) for line in device.heard]) < SLEW


@pytest.mark.parametrize("reason", ["The console was closed.", "The Windows session ended."])
def test_the_rig_ramps_to_safe_before_windows_ends_the_process(here, reason):
    Path("rig.py").write_text(RIG, encoding="utf-8")
    if "console" in reason:
        Path("close").touch()
    with started("run", experiment("ramp"), "--rig", "python:rig.py:Rig", "--out", "a.ilc") as run:
        wait_until(lambda: Path("moving").exists() or run.poll(), 120)
        if "session" in reason:
            subprocess.run(["wine", "wineboot", "--end-session", "--force", "--shutdown"], env=WINE)
        run.communicate(timeout=30)
    received = np.loadtxt("received")
    assert received.max() > 1 and received[-1] == 0 and largest_step(received) < SLEW
    with setilc.open_run("a.ilc") as stored:
        assert stored.status == "aborted" and reason in [event.message for event in stored.events]
