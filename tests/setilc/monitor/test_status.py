import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from controller.judging.outcome import Outcome
from controller.metrics import Metrics
from controller.operating.events import Event, State
from controller.store.reader import Progress
from drivers.rig import Health
from setilc.live.board import News
from setilc.monitor import qt
from setilc.monitor.watching.figures import describe_errors, describe_trials
from setilc.monitor.watching.record import Record
from setilc.monitor.watching.status import assess
from setilc_core.channels import Channel
from tests.support.live_runs import two_by_three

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
    [
        ("trial-failed", 9, "warn"),
        ("trial-failed", 2, "plain"),
        ("frozen-channels", 2, "warn"),
        ("warning", 9, "warn"),
        ("set-aside", 2, "plain"),
        ("rig-changed", 2, "warn"),
    ],
)
def test_a_failed_motion_leaves_the_banner_and_a_lasting_fault_stays(kind, trial, tone):
    assert status([Event(kind, "Trouble.", trial)]).banner.tone == tone


def test_a_wait_for_the_start_says_what_it_is_for():
    said = status(waiting="Waiting for the oven to cool.")
    assert (said.state.text, said.banner.text) == ("Waiting", "Waiting for the oven to cool.")
    assert said.actions == {"abort", "pause", "stop"}


def test_a_rising_error_is_marked_unless_it_is_a_probe():
    first, latest = (Metrics(n, e, e, 1, e, 0, 1, 0, output_rms=(e,)) for n, e in [(0, 2), (1, 5)])
    outputs = [Channel("x", "mm")]
    now, best = describe_errors(replace(RECORD, figures={0: first, 1: latest}), outputs)
    assert (now.text, now.note, now.tone) == ("5 mm", "2.5× above trial 0", "warn")
    assert (best.text, best.note) == ("2 mm", "in trial 0")
    probed = replace(RECORD, figures={0: first, 1: replace(latest, probe=True)})
    assert describe_errors(probed, outputs)[0].tone == "plain"


def test_the_factor_is_that_of_the_figures_shown():
    first = Metrics(0, 1, 1, 1, 9, 0, 1, 0, output_rms=(8, 30))
    best = replace(first, trial=1, output_rms=(2, 3))
    latest = replace(first, trial=2, output_rms=(1, 2))
    record = replace(RECORD, figures={0: first, 1: best, 2: latest}, best_number=1)
    outputs = [Channel("x", "mm"), Channel("f", "N")]
    now, said = describe_errors(record, outputs)
    assert (now.text, now.note) == ("1 mm\n2 N", "8 to 15× below trial 0")
    assert (said.text, said.note) == ("2 mm\n3 N", "in trial 1, by weight")


@pytest.mark.parametrize(
    ("name", "note", "tone", "advised"),
    [
        ("floor", "at its floor", "plain", "play"),
        ("improving", "still improving", "plain", "resume"),
        ("limited", "held by a limit", "warn", "change"),
        ("stalled", "stalled", "warn", "change"),
    ],
)
def test_an_ended_run_says_its_outcome_and_what_to_do(name, note, tone, advised):
    ended = {"progress": replace(RECORD.progress, state=State.FINISHED)}
    record = replace(RECORD, **ended, events=(Event("finished", "Done.", 9),))
    said = assess(replace(record, outcome=Outcome(name, "Because.")), None, ())
    assert (said.state.note, said.banner.text) == (note, "Done. Because.")
    assert (said.banner.tone, said.advised) == (tone, advised)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({}, "of 20, 10 s left"),
        ({"length": 700}, "of 20, 70 s left"),
        ({"pace": 60, "elapsed": 50}, "of 20, 9 min left"),
        ({"pace": 60, "elapsed": 50, "stopping": True}, "of 20, 10 s left"),
        ({"pace": 500, "elapsed": 9999, "state": State.PAUSED}, "of 20, 1 h 23 min left"),
    ],
)
def test_the_time_left(changes, note):
    assert describe_trials(RECORD, replace(NEWS, **changes), two_by_three()).note == note


@pytest.mark.parametrize(("system", "apt"), [("linux", True), ("win32", False), ("darwin", False)])
def test_advice_on_qt_fits_the_system(monkeypatch, system, apt):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        advice = qt._advice("Could not load the Qt platform plugin")
    assert ("apt install" in advice, "pip install" in advice) == (apt, not apt)
