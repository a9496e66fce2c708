"""What a newcomer writes in good faith, and is answered with what was meant."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import setilc
from setilc.experiment.loading import load_text

KEYS = {
    "sample_time": "0.001",
    "samples": "1000",
    "inputs": "[{name: u, min: -1, max: 1}]",
    "outputs": "[{name: y}]",
    "reference": "sin(2*pi*t)",
}
MOVE, IN_MS = "[[0, 0], [0.5, 1], [0.9, 0]]", "{waypoints: [[0, 0], [500, 1], [900, 0]]}"


def load(lines, without=""):
    left_out = [*re.findall(r"^\w+", lines, re.M), *without.split()]
    others = "".join(f"{key}: {value}\n" for key, value in KEYS.items() if key not in left_out)
    return load_text(f"{lines}\n{others}", Path("a.yaml"))


@pytest.mark.parametrize(
    ("lines", "without", "advice"),
    [
        ("sample_rate: 1000", "sample_time", "1000 Hz is `sample_time: 0.001`"),
        ("fs: 44.1 kHz", "sample_time", "44100 Hz is `sample_time: 1/44100`"),
        ("sample_time: 2kHz", "", "`sample_time: 0.0005`"),
        ("sample_time: 2 ms", "", "in seconds, with no unit: 0.002"),
        (f"sample_time: 1000\nreference: {{waypoints: {MOVE}}}", "samples", "not a rate"),
        ("duration: 2", "samples", "A trial's length is `samples`"),
        ("samples: 2 s", "", "Give a count"),
        (f"reference: {MOVE}", "", "say that they are waypoints"),
        (f"reference: {MOVE}", "samples outputs", "say that they are waypoints"),
        (f"initial_input: {MOVE}", "", "say that they are waypoints"),
        (f"reference:\n  - waypoints: {MOVE}", "", "Remove the dash"),
        ("reference: {waypoints: {0: 0, 1: 1}}", "", "a list of rows"),
        (f"reference: {IN_MS}", "", "If these are milliseconds"),
        ("reference: {waypoints: [[0, 0], [9000, 1]]}", "samples", "If these are milliseconds"),
        ("reference: {waypoints: [[0, 0], [500 ms, 1]]}", "", "with no unit: 0.5"),
        ("outputs: [{name: y, unit: %, max: 3}]", "", 'Write `unit: "%"`'),
        ("outputs:\n  - name: y\n    unit: -", "", 'Write `unit: "-"`'),
        ("outputs: [{name: y, unit: [mm]}]", "", "Leave out its brackets"),
        ("name: Axis 2: fast", "", "put the value in quotes"),
        ("inputs: [{name: u, limits: [-1, 1]}]", "", "Give `min` and `max`"),
        ("reference: step(t - 0.1)", "", "(t >= 0.1)"),
        ("reference: np.sin(t)", "", "Leave out `np.`"),
        ("reference: sin(t).^2", "", "Leave the dot out"),
        ("reference: square(t, 25)", "", "Write 0.25 for 25 %"),
        ("reference: square(t, duty=0.3)", "", "square(2*pi*f*t, duty)"),
        ("reference: {0: 0, 0.2: 1}", "", "as waypoints"),
        ("reference: chirp(t, 1)", "", "chirp(t, f0, t1, f1)"),
        ("reference: quake.AT2", "", "{file: quake.AT2}"),
    ],
)
def test_a_slip_is_answered_with_what_was_meant(lines, without, advice):
    with pytest.raises(setilc.InputError, match=rf"a\.yaml:\d: .*{re.escape(advice)}"):
        load(lines, without)


def test_what_a_slow_rig_may_mean_is_only_pointed_out(caplog):
    load(f"sample_time: 1\nreference: {IN_MS}", "samples")
    assert load(f"samples: 3\nreference: {MOVE}", "outputs").reference.shape == (3, 2)
    assert not caplog.text
    assert load(f"reference: {IN_MS}", "samples").samples == 900_001
    assert "900,001 samples. Waypoints' times are in seconds" in caplog.text
    assert load("sample_time: 500").sample_time == 500
    assert "500 Hz is `sample_time: 0.002`" in caplog.text


T = np.arange(1000) / 1000
ANGLE = 2 * np.pi * 7.3 * T


@pytest.mark.parametrize(
    ("expression", "oracle"),
    [
        ("square(2*pi*7.3*t)", signal.square(ANGLE)),
        ("square(2*pi*7.3*t - 1, 0.2)", signal.square(ANGLE - 1, 0.2)),
        ("square(2*pi*10*t)", np.tile(np.repeat([1, -1], 50), 10)),
        ("sawtooth(2*pi*7.3*t)", signal.sawtooth(ANGLE)),
        ("sawtooth(2*pi*7.3*t, 0)", signal.sawtooth(ANGLE, 0)),
        ("sawtooth(2*pi*7.3*t, 0.8)", signal.sawtooth(ANGLE, 0.8)),
        ("triangle(2*pi*7.3*t)", 2 / np.pi * np.arcsin(np.sin(ANGLE))),
        ("chirp(t, 2, 0.5, 40)", signal.chirp(T, 2, 0.5, 40)),
        ("chirp(t, 2, 1, 40, -90)", signal.chirp(T, 2, 1, 40, phi=-90)),
    ],
)
def test_a_generators_waves(expression, oracle):
    assert_allclose(load(f"reference: {expression}").reference[:, 0], oracle, atol=1e-8)


@pytest.mark.parametrize(
    ("rig", "advice"),
    [
        ("coil.py", "python:coil.py:Coil"),
        ("python:coil.py", "python:coil.py:Coil"),
        ("coil.py:helper", "python:coil.py:helper"),
        ("absent.py", "python:absent.py:NAME"),
        ("bench.local:4001", "socket://bench.local:4001"),
        ("Dev1/ao0", "daqmx:?ao="),
        ("USB0::1::2::INSTR", "scpi:?generator="),
        ("sim", "called emulator"),
    ],
)
def test_a_rig_that_is_no_url(here, rig, advice):
    Path("coil.py").write_text("raise SystemExit\ndef helper(): ...\nclass Coil: ...\n")
    with pytest.raises(setilc.InputError, match=re.escape(advice)):
        setilc.run("servo", rig=rig)
