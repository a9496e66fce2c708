"""Rigs on the host's clock, as a user meets them."""

import contextlib
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

import setilc as api
from controller.playing import waiting
from plant_sim.machines import HeaterBoard
from tests.support.cli import background, setilc, setilc_json, wait_until
from tests.support.devices import emulate
from tests.support.mosquitto import Broker
from tests.support.plain_rigs import Plant, Whole, largest_step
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


class WarmBoard:
    """The heater board, whose heat stays from trial to trial. Its time passes only in `step`."""

    def __init__(self, cools):
        self.board, self.cools = HeaterBoard(5), cools
        self.rng = np.random.default_rng(4)

    def home(self):
        if self.cools:
            self.board.home(0, 0)

    def step(self, u):
        return self.play(u[None])[0]

    def play(self, u):
        return self.board.advance(u) + self.rng.normal(0, 0.05, u.shape)

    def safe(self):
        pass


def test_a_heater_that_waits_for_its_start_reaches_the_floor_that_it_has_from_cold(
    here, monkeypatch
):
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: 0, sleep=lambda _: 0))
    source = (ROOT / "configs/heater.yaml").read_text(encoding="utf-8")

    def floor(name, source, cools):
        source += "rig: {patience: 5000}\nguard: false\n"
        with api.run(write(here, "e.yaml", source), name, rig=WarmBoard(cools), trials=8) as run:
            return run.rms_error[-3:].mean()

    cold, hot = floor("cold.ilc", source, True), floor("hot.ilc", source, False)
    waited = floor("waited.ilc", source.replace("max: 85", "max: 85, start: [20, 21.1]"), False)
    assert waited < 1.2 * cold and hot > 5 * cold


def test_a_generator_keeps_looping_while_a_period_is_learned(here):
    class Generator:
        state = (0.0,)

        def loop(self, period):
            calls.append("loop")
            self.period = period[:, 0]

        def capture(self):
            y, self.state = lfilter([0, 0.22], [1, -0.8], self.period, zi=self.state)
            return y

        def safe(self):
            calls.append("safe")

    calls, lag = [], {"num": [0.2], "den": [1, -0.8]}
    keys = {"sample_time": 0.01, "samples": 40, "trials": 6, "reference": ["cos(2*pi*k/40)"]}
    with api.run(api.build(**keys, model=lag, periodic=True), "a.ilc", rig=Generator) as run:
        assert run.rms_error[-1] < 1e-3
    assert (calls[0], set(calls[1:-1]), calls[-1]) == ("safe", {"loop"}, "safe")


def test_a_short_capture_is_replayed_and_a_held_input_returns_at_the_resume(here):
    source = GAIN.replace("safe: 0.5", "max_rate: 100, stop: hold").replace("sin(60*t)", "90*t")
    experiment = write(here, "e.yaml", source + "initial_input: [30*t]\nrig: {replays: 1}")
    card = Whole(Plant(None))
    card.applied, captures = None, iter([-1])
    card.play = lambda u: card.run(u)[: next(captures, None)]
    api.run(experiment, "a.ilc", rig=card, trials=1).close()
    assert card.plant.received[-1] == pytest.approx(2.94)
    with api.resume("a.ilc", trials=2, rig=card) as run:
        assert len(run) == 2 and [event.kind for event in run.events].count("trial-failed") == 1
    assert largest_step(card.plant.received) < 0.2 + 1e-9


def test_the_emulator_streams_and_is_known_for_a_simulation(here):
    text = "{stream: true, send: '{#} {drive}', reply: '{#} {position}'}"
    source = (
        GAIN + f"outputs: [{{name: position}}]\nrig: {{max_late: 1, watchdog: 5, text: {text}}}"
    )
    with emulate(write(here, "e.yaml", source), "--link", "serial:pty?protocol=text") as device:  # noqa: SIM117
        with api.run("e.yaml", "a.ilc", rig=device.url, trials=2) as run:
            np.testing.assert_allclose(run.y, 3 * run.u)
            assert run.simulated
