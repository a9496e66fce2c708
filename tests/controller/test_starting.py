"""The wait for a start."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import setilc
from setilc.runner import Audience, Options, start
from tests.support.plants import small


class Warm:
    """A lag that keeps its heat from one trial to the next."""

    def __init__(self, x=0.0):
        self.x = x

    def step(self, u):
        y, self.x = self.x, 0.5 * self.x + u[0]
        return [y]

    def safe(self):
        pass


STARTING = {"outputs": [{"name": "y", "start": [-0.05, 0.05]}], "samples": 12, "trials": 3}
UNHURRIED = {"max_late": 1}


def test_a_trial_waits_for_its_start(here):
    run = setilc.run(small(**STARTING, rig=UNHURRIED), rig=Warm(x=1))
    assert np.abs(run.y[:, 0]).max() <= 0.05
    assert [e.trial for e in run.events if e.message.startswith("Waiting for the start")] == [0, 2]


def test_the_wait_ends_with_the_patience(here):
    stuck = STARTING | {"outputs": [{"name": "y", "start": [1, 2]}]}
    with pytest.raises(setilc.RigError, match=r"y is 0, .* 1 to 2.*`rig.patience`"):
        setilc.run(small(**stuck, rig={"patience": 0.05}), "run.ilc", rig=Warm())
    assert len(setilc.open_run("run.ilc")) == 0


@pytest.mark.parametrize(("action", "status"), [("stop", "stopped"), ("abort", "aborted")])
def test_the_wait_can_be_paused_and_ended(here, action, status):
    stuck = small(**STARTING | {"outputs": [{"name": "y", "start": [1, 2]}]})
    rig, shown = Warm(), []

    class Operator(Audience):
        def waiting(self, message):
            shown.append(message)
            if len(shown) == 2:
                setilc.control("run.ilc", "pause")

        def state(self, state):
            if state == "paused":
                setilc.control("run.ilc", action)

    with contextlib.suppress(setilc.Aborted):
        start(stuck, Path("run.ilc"), Options(rig=rig, audience=Operator()))
    run = setilc.open_run("run.ilc")
    assert (run.status, len(run), shown[-1]) == (status, 0, None)
    assert "paused" in [event.kind for event in run.events]


def test_a_rig_that_cannot_be_watched_has_its_first_sample_checked(here):
    starts = iter([0, 1, 0] + [1] * 9)

    def play(u):
        return signal.lfilter([0, 1], [1, -0.5], u[:, 0], zi=[next(starts)])[0]

    with pytest.raises(setilc.Diverged, match="y began at 1, and its `start`"):
        setilc.run(small(**STARTING | {"trials": 20}), "run.ilc", rig=play)
    trials = setilc.open_run("run.ilc").summary()["trials"]
    assert [trial["learned_from"] for trial in trials] == [True, False, True] + [False] * 5
