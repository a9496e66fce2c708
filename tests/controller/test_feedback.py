import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import setilc
from drivers.rig import Motion
from setilc.rigs import build_rig
from tests.support.plants import codes, message, small

OPTIMAL = {"type": "optimal"}
Z = control.tf([1, 0], [1], 0.01)
PID = 0.3 + 4 * 0.01 * Z / (Z - 1) + 0.002 * (Z - 1) / (0.015 * Z - 0.005)


def played(experiment, u):
    return build_rig(experiment, "emulator").play(Motion(0, 0, u))


@pytest.mark.parametrize("inject", ["input", "reference"])
@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize(
    ("keys", "controller"),
    [
        ({"kp": 0.3, "ki": 4, "kd": 0.002, "derivative_filter": 0.005}, PID),
        ({"kp": 0.2}, 0.2 + 0 * Z),
        ({"num": [5], "den": [1, 0], "continuous": True}, 0.05 / (Z - 1)),
        ({"A": 0.5, "B": 1, "C": 0.1, "D": 0.2}, 0.2 + 0.1 / (Z - 0.5)),
    ],
)
def test_emulator_and_model_close_the_same_loop_as_python_control(keys, controller, delay, inject):
    model = {"num": [0.1, 0.4], "den": [1, -0.6], "delay": delay}
    experiment = small(model=model, feedback=keys | {"inject": inject}, law=OPTIMAL)
    plant, late = (0.1 * Z + 0.4) / (Z - 0.6) / Z**delay, controller / Z
    tracking = control.feedback(plant * late)
    learned = control.feedback(plant, late) if inject == "input" else tracking
    u = np.random.default_rng(0).standard_normal((50, 1))
    expected = control.forced_response(tracking, U=experiment.reference[:, 0]).outputs
    expected += control.forced_response(learned, U=u[:, 0]).outputs
    recording, loop = played(experiment, u), experiment.problem.loop
    assert_allclose(recording.y[:, 0], expected, atol=1e-9)
    assert_allclose(loop.plant.simulate(u), recording.y, atol=1e-12)
    assert_allclose(loop.applied(loop.plant.trajectory(u), u), recording.drive, atol=1e-12)


@pytest.mark.parametrize("inject", ["input", "reference"])
def test_an_unstable_plant_learns_under_feedback(here, inject):
    feedback = {"kp": 0.5, "ki": 2, "kd": 0.015, "derivative_filter": 0.002, "inject": inject}
    errors = setilc.run(setilc.load("levitation", feedback=feedback, trials=6)).rms_error
    assert errors[-1] < 0.01 * errors[0]


def test_a_loop_that_only_its_delay_makes_unstable_is_refused():
    # Without the delay the pole would be 0.5 - 1.2.
    verdict = setilc.check(small(feedback={"kp": 1.2}))
    assert codes(verdict) == ["unstable-feedback"]
    assert f"{np.sqrt(1.2):.5g}" in message(verdict, "unstable-feedback")


def test_a_varying_loop_that_is_stable_at_every_frozen_step_is_still_refused():
    A = [[0, "2*(k % 2)"], ["2*(1 - k % 2)", 0]]
    experiment = small(model={"A": A, "B": [1, 1], "C": [1, 1]}, feedback={"kp": 1e-3}, law=OPTIMAL)
    assert "keeps growing" in message(setilc.check(experiment), "unstable-feedback")


@pytest.mark.parametrize(
    "feedback",
    [{"kp": 0.1, "ki": 10, "kd": 1e-4}, {"num": [0.2, -0.12, 0], "den": [1, -1.2, 0.2]}],
)
def test_limits_hold_for_the_sum_and_the_integrator_does_not_wind_up(feedback):
    experiment = small(
        samples=300,
        inputs=[{"name": "u", "min": -1, "max": 1, "max_rate": 50}],
        reference="where(k < 200, 10, 0.5)",
        feedback=feedback,
    )
    recording = played(experiment, np.full((300, 1), 0.8))
    assert np.abs(recording.drive).max() == 1
    assert np.abs(np.diff(recording.drive[:, 0], prepend=0)).max() <= 0.5 + 1e-12
    assert_allclose(recording.y[250:], 0.5, atol=1e-2)
    assert "saturation" in codes(setilc.check(experiment))
