"""The real buttons, against a runner in another process and a device on a pty."""

import signal
import time

import numpy as np
import pytest
from PySide6.QtCore import Qt

import setilc
from tests.support.devices import emulate, tripler
from tests.support.live_runs import actions, runner, stored, tripler_experiment, two_by_three

SAFE = 0.5
AFTERWARDS = {"resume", "play", "change"}


def state(view):
    return view.strip.state.value.text()


def enabled(view):
    return {name for name, button in view.side.run.buttons.items() if button.isEnabled()}


def click(qtbot, view, action):
    qtbot.mouseClick(view.side.run.buttons[action], Qt.MouseButton.LeftButton)


def test_pause_continue_stop_and_attaching_again(qtbot, open_view, until, tmp_path):
    run, experiment = tmp_path / "run.ilc", tripler_experiment(tmp_path)
    with tripler(fast=False) as rig:
        with runner(run, "run", experiment, "--rig", rig.url, "--out", run) as process:
            view = open_view(run)
            until(lambda: "pause" in enabled(view) and rig.played)
            assert enabled(view) == {"pause", "stop", "abort"}
            click(qtbot, view, "pause")
            until(lambda: state(view) == "Paused")
            motions = len(rig.homed)
            qtbot.wait(400)
            assert (rig.drive, rig.played) == (SAFE, 200)
            assert len(rig.homed) == stored(run) == motions
            assert enabled(view) == {"continue", "stop", "abort"}
            assert view.strip.link.value.text() == "Good"

            click(qtbot, view, "continue")
            until(lambda: len(rig.homed) > motions and state(view) == "Running")
            click(qtbot, view, "stop")
            until(lambda: state(view) == "Stopped")
            assert process.wait() == 0
        assert (rig.drive, rig.played, len(rig.homed)) == (SAFE, 200, stored(run))
        assert enabled(view) == AFTERWARDS

        with runner(run, "resume", run) as process:
            until(lambda: "pause" in enabled(view))
            with qtbot.waitActive(view.window()):
                view.activateWindow()
            qtbot.keyClick(view.trials.slider, Qt.Key.Key_Escape)
            until(lambda: state(view) == "Aborted")
            assert (process.wait(), rig.drive) == (4, SAFE)
    words = ("Pause", "Continue", "Stop", "Abort")
    assert actions(run) == [f"{word}, from the monitor." for word in words]
    view.tabs.setCurrentWidget(view.events)
    until(lambda: "Abort, from" in view.events.log.toPlainText())
    assert view.events.log.toPlainText().count("from the monitor") == 4


def test_samples_are_drawn_as_they_come_and_abort_cuts_the_motion(
    qtbot, open_view, until, tmp_path
):
    run, experiment = tmp_path / "run.ilc", tripler_experiment(tmp_path, 100_000, trials=1)
    with (
        tripler(fast=False) as rig,
        runner(run, "run", experiment, "--rig", rig.url, "--out", run) as process,
    ):
        view = open_view(run)

        def drawn():
            lines = [line for line in view.overview.output.plots[0].lines if line.key == "trial 0"]
            return lines[0].y if lines else []

        until(lambda: len(drawn()))
        seen = len(drawn())
        until(lambda: len(drawn()) > seen + 100)
        np.testing.assert_allclose(drawn(), -6, atol=1e-3)
        np.testing.assert_allclose(view.overview.error.plots[0].lines[-1].y, 3, atol=1e-3)
        assert rig.drive == pytest.approx(-2, abs=1e-3)

        view.side.save.click()  # An open dialog must not block the button.
        qtbot.mousePress(view.side.run.buttons["abort"], Qt.MouseButton.LeftButton)
        until(lambda: state(view) == "Aborted")
        assert (process.wait(), rig.drive, stored(run)) == (4, SAFE, 0)
        assert rig.played < 100_000
    assert view.trials.caption.text() == "Trial 0, not stored"
    assert view.strip.banner.property("tone") == "alarm"


@pytest.mark.realtime
def test_the_dead_show_as_dead_within_two_seconds(open_view, until, tmp_path):
    run = tmp_path / "run.ilc"

    def seconds_after(process, number, condition):
        process.send_signal(number)
        sent = time.monotonic()
        until(condition)
        return time.monotonic() - sent

    with (
        emulate("stage") as device,
        runner(run, "run", "stage", "--rig", device.url, "--out", run) as process,
    ):
        view = open_view(run)
        link = view.strip.link.value
        until(lambda: link.text() == "Good")
        assert seconds_after(device, signal.SIGSTOP, lambda: link.text() == "Rig dead") < 2
        assert "The rig does not answer" in view.strip.banner.text()
        assert seconds_after(process, signal.SIGSTOP, lambda: state(view) == "Runner dead") < 2
        assert enabled(view) == {"abort"}
        assert seconds_after(process, signal.SIGKILL, lambda: "resume" in enabled(view)) < 2
        assert state(view) == "Runner dead"
        assert "died without ending the run" in view.strip.banner.text()


def test_a_manual_run_waits_calmly_and_its_steps_appear(open_view, until, tmp_path):
    run = tmp_path / "run.ilc"
    setilc.run(two_by_three(law={"type": "optimal"}), run, rig="manual").close()
    view = open_view(run)
    assert (state(view), view.strip.banner.property("tone")) == ("Waiting", "plain")
    assert "setilc step" in view.strip.banner.toolTip()
    with setilc.run(two_by_three(), tmp_path / "emulated.ilc", trials=1) as emulated:
        y = emulated[0].y
    setilc.step(run, y).close()
    until(lambda: view.strip.trials.value.text() == "1" and state(view) == "Waiting")
    assert view.overview.output.plots[0].lines[0].y.tolist() == y[:, 0].tolist()
    assert (view.strip.banner.property("tone"), enabled(view)) == (
        "plain",
        {"step", "undo", "change"},
    )
