import os
import signal
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import setilc
from controller import course
from controller.operating.control import Control
from controller.operating.events import TRANSITIONS, Observer, State
from plant_sim.emulator import EmulatorRig
from setilc import runner
from setilc_core.errors import TrialFailed
from tests.support.cli import wait_until
from tests.support.plants import LAG, small


class Scripted(EmulatorRig):
    """The emulator, with something happening at the end of chosen plays."""

    def __init__(self, experiment, script):
        super().__init__(experiment.machine(), experiment.setup)
        self.script, self.plays, self.moving = script, 0, False

    def open(self, watcher):
        self.manager = watcher
        return super().open(watcher)

    def play(self, motion):
        recording = super().play(motion)
        self.plays, self.moving = self.plays + 1, True
        return self.script.get(self.plays, lambda *_: None)(self, recording) or recording

    def close(self):
        self.moving = False


@pytest.fixture
def scripted(here, monkeypatch):
    def run(script, expect=None, **changes):
        experiment = small(**changes)
        rig = Scripted(experiment, script)
        monkeypatch.setattr(runner, "build_rig", lambda *_, **__: rig)
        if expect is None:
            setilc.run(experiment, "run.ilc")
        else:
            with pytest.raises(expect):
                setilc.run(experiment, "run.ilc")
        assert not rig.moving
        return setilc.open_run("run.ilc")

    return run


def raising(error):
    def action(rig, recording):
        raise error

    return action


def kinds(run):
    return [event.kind for event in run.events]


@pytest.mark.parametrize(
    ("action", "error", "status"),
    [
        (raising(TrialFailed("underrun")), setilc.RigError, "failed"),
        (raising(ZeroDivisionError()), ZeroDivisionError, "failed"),
        (lambda _, r: replace(r, y=r.y[:-1]), setilc.RigError, "failed"),
        (lambda _, r: replace(r, y=r.y * np.nan), setilc.RigError, "failed"),
        (lambda *_: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, "interrupted"),
        (lambda *_: signal.raise_signal(signal.SIGTERM), setilc.Aborted, "aborted"),
    ],
)
def test_every_way_out_is_safe_recorded_and_not_learned_from(scripted, action, error, status):
    run = scripted({3: action}, error)
    assert (run.status, len(run)) == (status, 2)
    assert ("trial-failed" in kinds(run)) == (error is setilc.RigError)


def test_a_motion_is_replayed_only_as_often_as_the_experiment_allows(scripted):
    cut = raising(TrialFailed("underrun"))
    run = scripted({2: cut, 5: cut, 6: cut}, TrialFailed, rig={"replays": 1})
    assert (len(run), kinds(run).count("trial-failed")) == (3, 3)


def test_ctrl_c_while_a_finished_trial_is_being_stored_does_not_lose_it(scripted, monkeypatch):
    def interrupted(*_):
        os.kill(os.getpid(), signal.SIGINT)
        return 0.0

    monkeypatch.setattr(course.Course, "_check_frozen", interrupted)
    run = scripted({}, KeyboardInterrupt)
    assert (run.status, len(run)) == ("interrupted", 1)


def test_a_law_that_fails_loses_no_trial(scripted, monkeypatch):
    monkeypatch.setattr(course.Learning, "learn", lambda *_: 1 / 0)
    run = scripted({}, ZeroDivisionError)
    assert (run.status, len(run)) == ("failed", 1)


def test_stop_keeps_the_current_trial(scripted):
    run = scripted({2: lambda rig, _: rig.manager.control.request("stop", "a test")})
    assert (run.status, len(run)) == ("stopped", 2)
    assert "Stop, from a test." in [event.message for event in run.events]


@pytest.mark.parametrize(
    ("then", "status", "trials"),
    [("continue", "finished", 6), ("stop", "stopped", 2), ("abort", "aborted", 2)],
)
def test_a_pause_is_no_failure(scripted, then, status, trials):
    def pause(rig, _):
        def operator():
            wait_until(lambda: setilc.open_run("run.ilc").status == "paused")
            rig.manager.control.request(then, "a test")

        rig.manager.control.request("pause", "a test")
        threading.Thread(target=operator).start()

    run = scripted({2: pause}, setilc.Aborted if then == "abort" else None)
    assert (run.status, len(run)) == (status, trials)
    assert "paused" in kinds(run)
    assert "trial-failed" not in kinds(run)


def test_a_log_that_blocks_holds_up_no_abort():
    logging, unblocked, aborted = (threading.Event() for _ in range(3))
    control = Control(aborted.set, lambda _: (logging.set(), unblocked.wait()))
    try:
        threading.Thread(target=control.request, args=("pause", "a test")).start()
        logging.wait()
        threading.Thread(target=control.request, args=("abort", "a test")).start()
        assert aborted.wait(30)
    finally:
        unblocked.set()


def test_a_pause_right_after_a_continue_holds(scripted):
    def pause(rig, _):
        control, pauses = rig.manager.control, iter(("pause", "stop"))

        def operator(state):
            if state is State.PAUSED:
                control.request("continue", "a test")
            elif state is State.RUNNING:
                control.request(next(pauses), "a test")

        rig.manager.observers.append(watcher := Observer())
        watcher.state = operator
        control.request("pause", "a test")

    run = scripted({2: pause})
    assert (run.status, len(run), kinds(run).count("paused")) == ("stopped", 2, 2)


def test_an_output_limit_trips_the_emulator_as_it_would_a_device(here):
    experiment = small(outputs=[{"name": "y", "max": 1.5}], emulator={"plant": LAG | {"B": 2}})
    with pytest.raises(setilc.RigError, match=r"y reaches .* past its max of 1\.5") as caught:
        setilc.run(experiment, "run.ilc")
    assert caught.value.exit_code == 4
    assert len(setilc.open_run("run.ilc")) == 1


def test_every_state_has_a_row_and_can_be_reached():
    assert set(TRANSITIONS) == set(State) == set().union(*TRANSITIONS.values())


def test_memory_does_not_grow_with_the_trials(here):
    held = {}

    def weigh(trial):
        if trial.number == 50:
            tracemalloc.start()
        held[trial.number] = tracemalloc.get_traced_memory()[0] if trial.number % 200 == 0 else 0

    try:
        setilc.run(small(samples=1000, trials=601), on_trial=weigh)
    finally:
        tracemalloc.stop()
    # One trial alone is 24 kB.
    assert held[600] - held[200] < 100_000
