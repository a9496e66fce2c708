"""A periodic trial as one motion."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

import setilc
from controller.playing.periods import lacking_periods, lay_out
from setilc.runner import Audience, Options, start
from tests.support.plants import LAG, small

PERIOD = np.cos(2 * np.pi * np.arange(50) / 50)[:, None]


def periodic(**changes):
    keys = {"reference": PERIOD, "periodic": True, "law": {"type": "optimal"}}
    return small(**keys | changes)


class Ringing:
    """The lag, with a mode of 2 % damping beside the reference's frequency."""

    def __init__(self):
        self.periods, turn = [], 2 * np.pi / 47
        self.den = np.poly(np.exp(turn * np.array([-0.02 + 1j, -0.02 - 1j]))).real

    def true(self, u):
        y = signal.lfilter([0, 1], [1, -0.5], u, axis=0)
        return y + signal.lfilter([0.03 * self.den.sum()], self.den, y, axis=0)

    def play(self, u):
        self.periods.append(len(u) // 50)
        noise = np.random.default_rng([int(1e6 * np.abs(u).max())]).standard_normal(u.shape)
        return self.true(u) + 1e-4 * noise


@pytest.mark.parametrize("rate", [np.inf, 13, 1.3])
@pytest.mark.parametrize("safe", [0, 4])
def test_the_whole_motion_keeps_the_limits_and_the_period(rate, safe):
    limits = {"name": "u", "min": 0, "max": 5, "safe": safe}
    problem = periodic(inputs=[limits | ({"max_rate": rate} if rate < 99 else {})]).problem
    u = 2.5 + min(rate, 13) * 0.01 * np.abs(np.arange(50)[:, None] - 25) * 0.7
    layout, motion = lay_out(problem, u, settle=3, loops=False)
    assert np.abs(np.diff(motion[:, 0], prepend=safe, append=safe)).max() <= min(rate * 0.01, 0.2)
    assert 0 <= motion.min() <= motion.max() <= 5
    assert_array_equal(layout.periods(motion), [u] * 7)


def test_settling_is_lengthened_from_the_data_and_resume_keeps_it(here):
    rig = Ringing()
    run = setilc.run(periodic(trials=9), "whole.ilc", rig=rig.play)
    assert rig.periods[0] == 12 < 40 < rig.periods[-1] < 150
    assert run.u.shape == (9, 50, 1)
    assert np.abs(rig.true(np.tile(run[8].u, (200, 1)))[-50:] - PERIOD).max() < 5e-4
    setilc.run(periodic(trials=3), "parts.ilc", rig=rig.play).close()
    assert_array_equal(setilc.resume("parts.ilc", trials=9, rig=rig.play).u, run.u)


def test_a_stated_settling_is_kept_and_warned_of(here):
    rig = Ringing()
    run = setilc.run(periodic(periodic={"settle": 1, "average": 2}), rig=rig.play)
    assert set(rig.periods) == {7}
    assert sum("`periodic.settle`" in event.message for event in run.events) == 1


def test_noise_and_hum_are_no_transient():
    rng, hum = np.random.default_rng(0), np.sin(np.arange(1600) * 0.7317)
    lengthened = 0
    for colour, humming in [(0, 0), (0.9, 0), (0, 5)] * 100:
        noise = signal.lfilter([1], [1, -colour], rng.standard_normal(1600)) + humming * hum
        lengthened += lacking_periods(noise.reshape(8, 200, 1), 4) > 0
    assert lengthened <= 1


def test_a_periodic_motion_under_feedback(here):
    keys = {"model": LAG | {"A": 1.02, "B": 0.1}, "feedback": {"kp": 2}, "reference": PERIOD + 3}
    run = setilc.run(periodic(**keys))
    assert run.rms_error[-1] < 1e-3 * run.rms_error[0]
    assert run[5].drive.shape == (50, 1)


def test_a_trip_keeps_the_period_in_which_it_came(here):
    keys = {"outputs": [{"name": "y", "max": 1.5}], "emulator": {"plant": LAG | {"B": 2.5}}}
    with pytest.raises(setilc.RigError, match="past its max"):
        setilc.run(periodic(**keys), "run.ilc")
    assert setilc.resume("run.ilc").rms_error[-1] < 0.01


class Generator:
    """Loops whatever it was last given, through the lag."""

    def __init__(self):
        self.calls = []

    def loop(self, period):
        self.calls.append("loop")
        self.period = period

    def capture(self):
        return signal.lfilter([0, 1], [1, -0.5], np.tile(self.period, (3, 1)), axis=0)[-50:]

    def safe(self):
        self.calls.append("safe")


def test_a_looping_rig_rests_only_at_a_pause_and_at_the_end(here):
    class Operator(Audience):
        def stored(self, trial, metrics):
            if trial.number == 1:
                setilc.control("run.ilc", "pause")

        def state(self, state):
            if state == "paused":
                setilc.control("run.ilc", "continue")

    rig = Generator()
    start(periodic(trials=4), Path("run.ilc"), Options(rig=rig, audience=Operator()))
    assert " ".join(rig.calls).startswith("safe loop loop safe loop loop safe")
    assert setilc.open_run("run.ilc").rms_error[-1] < 1e-4


@pytest.mark.parametrize(
    ("part", "learned_from"),
    [(slice(480, 481), True), (slice(410, 440), False), (slice(None), False)],
)
def test_a_mishap_in_a_periodic_motion_is_not_averaged_in(here, part, learned_from):
    rng, motions = np.random.default_rng(0), []

    def play(u):
        motions.append(signal.lfilter([0, 1], [1, -0.5], u, axis=0) + rng.normal(0, 1e-3, u.shape))
        motions[-1][part] *= len(motions) != 3
        return motions[-1]

    run = setilc.run(periodic(), rig=play)
    assert run.summary()["trials"][2]["learned_from"] is learned_from
    assert np.delete(run.rms_error, [0, 2]).max() < 0.003
