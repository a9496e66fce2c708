from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from controller.events import Event, State
from controller.store.reader import Progress
from drivers.rig import Health
from setilc.live.board import News
from setilc.monitor.archive import Record
from setilc.monitor.status import assess, describe_errors

RECORD = Record(Progress(State.RUNNING, 20, "emulator", False), np.ones((10, 3)), 0)
NEWS = News(State.RUNNING, False, False, False, Health(True, 0.002), 0.1, (), 1, 10, 0, 0, False)


def status(events=(), **changes):
    return assess(RECORD, SimpleNamespace(silence=0, news=replace(NEWS, **changes)), events)


@pytest.mark.parametrize(
    ("changes", "state", "link", "actions"),
    [
        ({}, "Running", "Good", "abort pause stop"),
        ({"pausing": True}, "Pausing", "Good", "abort continue stop"),
        ({"stopping": True, "pausing": True}, "Stopping", "Good", "abort"),
        ({"health": None, "health_age": 9}, "Running", "Local", "abort pause stop"),
        ({"health_age": 9}, "Running", "Unchecked", "abort pause stop"),
        ({"health": Health(False), "health_age": 9}, "Stalled", "Rig dead", "abort pause stop"),
    ],
)
def test_a_live_run_in_words(changes, state, link, actions):
    said = status(**changes)
    assert (said.state.text, said.link.text, said.actions) == (state, link, set(actions.split()))


@pytest.mark.parametrize(
    ("kind", "trial", "tone"),
    [("trial-failed", 9, "warn"), ("trial-failed", 2, "plain"), ("frozen-channels", 2, "warn")],
)
def test_a_failed_motion_leaves_the_banner_and_a_lasting_fault_stays(kind, trial, tone):
    assert status([Event(kind, "Trouble.", trial)]).banner.tone == tone


def test_a_rising_error_is_marked():
    now, best = describe_errors(replace(RECORD, curves=np.outer([2, 5], [1, 1, 1])), "mm")
    assert (now.text, now.note, now.tone) == ("5 mm", "2.5× above trial 0", "warn")
    assert (best.text, best.note) == ("2 mm", "in trial 0")
