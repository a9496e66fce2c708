import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import setilc
from plant_sim.machines import HeaterBoard, Stage


def test_the_heater_board_follows_its_equations_and_saturates():
    def rates(t, x):
        H1, H2, T1, T2 = x
        return [
            200 * 100 / 5720 + (21 - H1) / 20 - (H1 - H2) / 100,
            100 * 30 / 5720 + (21 - H2) / 20 + (H1 - H2) / 100,
            (H1 - T1) / 140,
            (H2 - T2) / 140,
        ]

    t = np.arange(200) * 2.0
    exact = solve_ivp(rates, (0, t[-1]), [21] * 4, t_eval=t, rtol=1e-10, atol=1e-10).y[2:].T
    assert_allclose(HeaterBoard(2.0).advance(np.tile([150.0, 30.0], (200, 1))), exact, atol=1e-6)


def test_the_stage_follows_its_equations():
    target = 0.002 * np.sin(np.arange(300) * np.pi / 150) + 0.001 * (np.arange(300) > 200)
    state, before, exact = [0.0, 0.0], 0.0, []
    for u in target:
        q = state[0]
        exact.append(q)
        force = 35.15065 * np.clip(243.45 * (160.18 * (u - q) - (q - before) / 1e-3), -10, 10)

        def rates(t, x, force=force):
            friction = 203.5034 * x[1] + 20.3935 * np.tanh(x[1] / 1e-4)
            return [x[1], (force - friction + 3.1648) / 95.1089]

        state, before = solve_ivp(rates, (0, 1e-3), state, rtol=1e-8, atol=1e-12).y[:, -1], q
    assert_allclose(Stage(1e-3).advance(target[:, None])[:, 0], exact, atol=1e-6)


def test_the_stage_learns_to_a_micrometre_in_five_trials_and_stays(here):
    errors = setilc.run("stage", trials=205).rms_error
    assert 300e-6 < errors[0] < 900e-6
    assert errors[4:].max() < 1e-6


def test_the_heater_board_learns_to_its_sensors_step(here):
    run = setilc.run("heater")
    assert run.rms_error[3:].max() < 0.15 < 15 < run.rms_error[0]
    assert 0 <= run.u.min() < run.u.max() < 90
