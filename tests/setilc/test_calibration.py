"""A channel's `scale` and `offset`: the instrument sees raw values, and the run the channel's."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import setilc
from tests.support.text_devices import PtyDevice

U = np.array([1.0, 2.0, 3.0, 4.0, 1.0])
RAW_U = (U - 1) / -2
Y = 0.5 + 10 * (3 * RAW_U)
"""The raw plant is a gain of 3."""


def experiment(**keys):
    drive = {"name": "drive", "unit": "A", "min": 0, "max": 4, "safe": 1, "scale": -2, "offset": 1}
    angle = {"name": "angle", "unit": "rad", "scale": 10, "offset": 0.5}
    keys = {"inputs": [drive], "outputs": [angle], "rig": {"max_late": 1}} | keys
    model = {"num": [-15], "den": [1]}
    return setilc.build(
        sample_time=0.01, trials=1, model=model, reference=Y + 1, initial_input=U, **keys
    )


class Stepped:
    def __init__(self):
        self.received = []

    def step(self, u):
        self.received.append(u[0])
        return 3 * u

    def safe(self, u):
        self.received.append(u[0])


class Whole(Stepped):
    def play(self, u):
        self.received += list(u[:, 0])
        return 3 * u


@pytest.mark.parametrize("kind", [Stepped, Whole])
def test_a_python_rig_is_sent_raw_values(here, kind):
    with setilc.run(experiment(), rig=(rig := kind())) as run:
        assert_allclose(run[0].u[:, 0], U)
        assert_allclose(run[0].y[:, 0], Y)
        assert run.inputs[0].scale == -2
    assert_allclose(np.trim_zeros(rig.received), RAW_U[1:-1])


def test_a_text_device_is_sent_raw_values(here):
    received = []

    def answer(line):
        received.append(float(line))
        return f"{3 * float(line)}\n"

    with PtyDevice(here, answer) as device, setilc.run(experiment(), rig=device.url) as run:
        assert_allclose(run[0].u[:, 0], U)
        assert_allclose(run[0].y[:, 0], Y)
    assert_allclose(np.trim_zeros(received), RAW_U[1:-1])


def test_a_bench_is_handed_raw_files_and_hands_in_volts(here):
    setilc.run(experiment(rig={"url": "manual", "waveform": "values"}), "run.ilc").close()
    assert_allclose(np.loadtxt("run-waveform-000.csv"), RAW_U)
    assert_allclose(np.loadtxt("run-input-000.csv", delimiter=",", skiprows=1)[:, 1], RAW_U)
    Path("scope.csv").write_text("CH1 (V)\n" + "".join(f"{3 * u}\n" for u in RAW_U))
    with setilc.step("run.ilc", "scope.csv") as run:
        assert_allclose(run[0].y[:, 0], Y)
        run.export("best.txt", waveform="values")
    assert_allclose(np.loadtxt("best.txt"), RAW_U)


def test_a_framed_device_and_a_scale_of_zero_are_refused(here):
    with pytest.raises(setilc.InputError, match=r"states its own scale.*drive, angle"):
        setilc.run(experiment(), rig=f"serial:{here}/absent")
    with pytest.raises(setilc.InputError, match="scale is 0"):
        experiment(outputs=[{"name": "angle", "scale": 0}])
