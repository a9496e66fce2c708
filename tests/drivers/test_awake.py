import contextlib
import time

import pytest
import wakepy

from drivers.host import awake
from drivers.host.plain.python import PythonRig
from drivers.rig import Watcher
from setilc_core.errors import TrialFailed
from tests.support.plain_rigs import EIGHTH, PYTHON, SAFE, Plant, stopping
from tests.support.text_devices import RAMP


def kept_awake(kind, plant):
    return contextlib.closing(
        awake.KeptAwake(PythonRig(stopping("jump", kind), PYTHON[kind](plant)))
    )


def test_the_computer_is_asked_to_stay_awake_while_the_rig_is_open(monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    with kept_awake("function", Plant()) as rig:
        rig.open(Watcher())
        assert (mode := wakepy.current_mode()).active and mode.name == "keep.running"
    assert not mode.active


@pytest.mark.parametrize("kind", ["step", "function", "loop"])
def test_a_motion_that_was_slept_through_fails_and_the_next_does_not(monkeypatch, kind):
    day = time.time
    plant = Plant(lambda: monkeypatch.setattr(time, "time", lambda: day() + 3))
    with kept_awake(kind, plant) as rig:
        rig.open(Watcher())
        with pytest.raises(TrialFailed, match="slept for 3 s"):
            rig.play(RAMP)
        assert plant.received[-1] == SAFE
        assert (max(plant.received) == EIGHTH) == (kind == "step"), "it stops on waking if it can"
        assert len(rig.play(RAMP).y) == 20


@pytest.mark.parametrize("moment", ["entering", "leaving"])
def test_a_power_service_that_fails_spoils_nothing(monkeypatch, moment):
    class ServiceGone(Exception):
        pass

    @contextlib.contextmanager
    def running(**options):
        asked.append(moment)
        if moment == "leaving":
            yield
        raise ServiceGone

    asked, plant = [], Plant()
    monkeypatch.setattr(wakepy.keep, "running", running)
    with kept_awake("step", plant) as rig:
        rig.open(Watcher())
        assert len(rig.play(RAMP).y) == 20
    assert (asked, plant.received[-1]) == ([moment], SAFE)
