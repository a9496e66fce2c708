"""Rigs on the host's clock, as a user meets them."""

import contextlib
import re
import signal
from pathlib import Path

import numpy as np
import pytest

import setilc as api
from tests.support.cli import background, setilc, setilc_json, wait_until
from tests.support.devices import emulate
from tests.support.mosquitto import Broker
from tests.support.text_devices import PtyDevice

ROOT = Path(__file__).parents[2]
GAIN = """
sample_time: 0.002
samples: 50
trials: 3
inputs: [{name: drive, min: -10, max: 10, safe: 0.5}]
model: {num: [3], den: [1]}
reference: ["sin(60*t)"]
"""


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize("link", ["serial", "mqtt"])
def test_an_unstable_plant_learns_under_feedback_as_it_does_in_process(tmp_path, link):
    text = "{send: 'I {current}', reply: 'h={height},{_}', safe: 'OFF', home: 'HOME'}"
    source = (ROOT / "configs/levitation.yaml").read_text(encoding="utf-8")
    rig = f"rig: {{max_late: 1, watchdog: 5, text: {text}}}\n"
    experiment = write(tmp_path, "levitation.yaml", source + rig)
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(Broker(tmp_path)).url() if link == "mqtt" else "serial:pty"
        device = stack.enter_context(emulate(experiment, "--link", f"{url}?protocol=text"))
        setilc("run", experiment, "--rig", device.url, "--trials", 3, "--out", tmp_path / "a.ilc")
        device.terminate()
        assert device.wait(30) == 0
    with api.open_run(tmp_path / "a.ilc") as run:  # noqa: SIM117
        with api.run(experiment, tmp_path / "b.ilc", trials=3) as in_process:
            assert run.rms_error[-1] < run.rms_error[0] / 100
            np.testing.assert_allclose(run.y, in_process.y, atol=1e-5)
            assert run[2].lateness.shape == (751,) and run[2].drive.shape == (751, 1)


def test_the_emulator_homes_with_no_home_line(tmp_path):
    source = GAIN.replace("den: [1]", "den: [1, -0.999]") + "initial_input: [0.1]\n"
    experiment = write(tmp_path, "e.yaml", source + "rig: {max_late: 1, watchdog: 5}")
    with emulate(experiment, "--link", "serial:pty?protocol=text") as device:  # noqa: SIM117
        with api.run(experiment, tmp_path / "a.ilc", rig=device.url, trials=2) as run:
            assert run.y[:, 0, 0].tolist() == [0, 0]
            assert run.rms_error[1] < run.rms_error[0] / 10


def test_a_late_trial_is_not_learned_from(tmp_path):
    experiment = write(tmp_path, "e.yaml", GAIN)
    rig = "import time\nclass Rig:\n def step(s, u): time.sleep(0.01); return u\n def safe(s): pass"
    write(tmp_path, "slow.py", rig)
    summary = setilc_json("run", experiment, "--rig", "python:slow.py:Rig", cwd=tmp_path, expect=1)
    assert (summary["status"], summary["trials"]) == ("failed", [])


def test_a_bad_template_is_refused_with_its_line(tmp_path):
    experiment = write(tmp_path, "e.yaml", GAIN + "rig:\n  text: {send: '{drive.__class__}'}")
    said = setilc("check", experiment, expect=2).stderr
    assert "e.yaml:9: rig.text.send has the unknown" in " ".join(said.split())


def test_probing_a_text_device_sends_nothing(tmp_path):
    with PtyDevice(tmp_path) as device, background("probe", device.url) as process:
        assert "opens" in process.stdout.readline()
        device.write("heater v2\x1b\n")
        assert process.wait(30) == 0
        assert r"heard 'heater v2\x1b'" in process.stdout.read()
    assert device.heard == []


def test_a_file_is_imported_only_to_drive_the_rig(tmp_path):
    experiment = write(tmp_path, "e.yaml", GAIN + "rig: {url: 'python:daq.py:play'}")
    write(tmp_path, "daq.py", "open(__file__ + '.ran', 'w').close()\nprint('hello')\n"
          "def play(u): return 2.9 * u[:, 0]")  # fmt: skip
    mark, out = tmp_path / "daq.py.ran", tmp_path / "a.ilc"
    setilc("check", experiment)
    assert not mark.exists()
    trials = setilc_json("run", experiment, "--out", out)["trials"]
    assert trials[-1]["rms_error"] < trials[0]["rms_error"] / 10
    mark.unlink()
    setilc("show", out)
    assert not mark.exists()


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 4), (signal.SIGQUIT, 4)]
)
def test_a_signal_during_a_blocking_trial(tmp_path, number, status):
    experiment = write(tmp_path, "e.yaml", GAIN + "rig: {url: 'python:daq.py:Daq'}")
    write(tmp_path, "daq.py", """
import pathlib, time
state = pathlib.Path(__file__).with_name("state")
class Daq:
    def play(self, u):
        state.write_text("moving")
        time.sleep(100)
    def safe(self, u):
        state.write_text(f"safe {u[0]}")
""")  # fmt: skip
    state = tmp_path / "state"
    with background("run", experiment, cwd=tmp_path) as process:
        wait_until(lambda: state.exists() and state.read_text() == "moving")
        process.send_signal(number)
        assert process.wait(30) == status
    assert state.read_text() == "safe 0.5"


def test_a_function_from_python_must_be_handed_over_again(tmp_path):
    experiment, out = write(tmp_path, "e.yaml", GAIN), tmp_path / "a.ilc"
    api.run(experiment, out, rig=lambda u: 2.9 * u).close()
    with pytest.raises(api.InputError, match="rig="):
        api.resume(out, trials=4)
    with api.resume(out, trials=4, rig=lambda u: 2.9 * u) as run:
        assert len(run) == 4
        np.testing.assert_array_equal(run.y, 2.9 * run.u)


def test_the_manuals_object_learns(tmp_path):
    page = (ROOT / "docs/plain-rigs.md").read_text(encoding="utf-8")
    write(tmp_path, "my_rig.py", re.search(r"```python\n(# my_rig.py.*?)```", page, re.S)[1])
    source = GAIN.replace("[3], den: [1]", "[0.2], den: [1, -0.8]").replace("sin(60*t)", "9*t")
    experiment = write(tmp_path, "e.yaml", source + "rig: {max_late: 1}")
    with api.run(experiment, tmp_path / "a.ilc", rig=f"python:{tmp_path}/my_rig.py:Lag") as run:
        assert run.rms_error[-1] < run.rms_error[0] / 10
