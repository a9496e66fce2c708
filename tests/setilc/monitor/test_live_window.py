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


def state(window):
    return window.strip.state.value.text()


def enabled(window):
    return {name for name, button in window.side.run.buttons.items() if button.isEnabled()}


def click(qtbot, window, action):
    qtbot.mouseClick(window.side.run.buttons[action], Qt.MouseButton.LeftButton)


def test_pause_continue_stop_and_attaching_again(qtbot, open_window, until, tmp_path):
    run, experiment = tmp_path / "run.ilc", tripler_experiment(tmp_path)
    with tripler(fast=False) as rig:
        with runner(run, "run", experiment, "--rig", rig.url, "--out", run) as process:
            window = open_window(run)
            until(lambda: "pause" in enabled(window) and rig.played)
            assert enabled(window) == {"pause", "stop", "abort"}
            click(qtbot, window, "pause")
            until(lambda: state(window) == "Paused")
            motions = len(rig.homed)
            qtbot.wait(400)
            assert (rig.drive, rig.played) == (SAFE, 200)
            assert len(rig.homed) == stored(run) == motions
            assert enabled(window) == {"continue", "stop", "abort"}
            assert window.strip.link.value.text() == "Good"

            click(qtbot, window, "continue")
            until(lambda: len(rig.homed) > motions and state(window) == "Running")
            click(qtbot, window, "stop")
            until(lambda: state(window) == "Stopped")
            assert process.wait() == 0
        assert (rig.drive, rig.played, len(rig.homed)) == (SAFE, 200, stored(run))
        assert not enabled(window)

        with runner(run, "resume", run) as process:
            until(lambda: "pause" in enabled(window))
            with qtbot.waitActive(window):
                window.activateWindow()
            qtbot.keyClick(window.trials.slider, Qt.Key.Key_Escape)
            until(lambda: state(window) == "Aborted")
            assert (process.wait(), rig.drive) == (4, SAFE)
    words = ("Pause", "Continue", "Stop", "Abort")
    assert actions(run) == [f"{word}, from the monitor." for word in words]
    window.tabs.setCurrentWidget(window.events)
    until(lambda: "Abort, from" in window.events.log.toPlainText())
    assert window.events.log.toPlainText().count("from the monitor") == 4


def test_samples_are_drawn_as_they_come_and_abort_cuts_the_motion(
    qtbot, open_window, until, tmp_path
):
    run, experiment = tmp_path / "run.ilc", tripler_experiment(tmp_path, 100_000, trials=1)
    with (
        tripler(fast=False) as rig,
        runner(run, "run", experiment, "--rig", rig.url, "--out", run) as process,
    ):
        window = open_window(run)

        def drawn():
            lines = [line for line in window.overview.output.lines if line.key == "trial 0"]
            return lines[0].y if lines else []

        until(lambda: len(drawn()))
        seen = len(drawn())
        until(lambda: len(drawn()) > seen + 100)
        np.testing.assert_allclose(drawn(), -6, atol=1e-3)
        np.testing.assert_allclose(window.overview.error.lines[-1].y, 3, atol=1e-3)
        assert rig.drive == pytest.approx(-2, abs=1e-3)

        window.side.save.click()  # An open dialog must not block the button.
        qtbot.mousePress(window.side.run.buttons["abort"], Qt.MouseButton.LeftButton)
        until(lambda: state(window) == "Aborted")
        assert (process.wait(), rig.drive, stored(run)) == (4, SAFE, 0)
        assert rig.played < 100_000
    assert window.trials.caption.text() == "Trial 0, not stored"
    assert window.strip.banner.property("tone") == "alarm"


@pytest.mark.realtime
def test_the_dead_show_as_dead_within_two_seconds(open_window, until, tmp_path):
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
        window = open_window(run)
        link = window.strip.link.value
        until(lambda: link.text() == "Good")
        assert seconds_after(device, signal.SIGSTOP, lambda: link.text() == "Rig dead") < 2
        assert "The rig does not answer" in window.strip.banner.text()
        assert seconds_after(process, signal.SIGSTOP, lambda: state(window) == "Runner dead") < 2
        assert enabled(window) == {"abort"}
        assert seconds_after(process, signal.SIGKILL, lambda: not enabled(window)) < 2
        assert state(window) == "Runner dead"
        assert "died without ending the run" in window.strip.banner.text()


def test_a_manual_run_waits_calmly_and_its_steps_appear(open_window, until, tmp_path):
    run = tmp_path / "run.ilc"
    setilc.run(two_by_three(), run, rig="manual").close()
    window = open_window(run)
    assert (state(window), window.strip.banner.property("tone")) == ("Waiting", "plain")
    assert "setilc step" in window.strip.banner.toolTip()
    setilc.step(run, np.full((100, 2), 0.25)).close()
    until(lambda: window.strip.trials.value.text() == "1" and state(window) == "Waiting")
    assert window.overview.output.lines[0].y.tolist() == [0.25] * 100
    assert (window.strip.banner.property("tone"), enabled(window)) == ("plain", set())
