"""Whole tasks, by the real buttons alone, with each runner in a process of its own."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox

import setilc
from setilc.live.address import find
from setilc.monitor.starting import rig_picker
from tests.support.devices import emulate, tripler
from tests.support.live_runs import (
    PRESS,
    actions,
    press_experiment,
    runner,
    tripler_experiment,
)


def test_from_an_empty_window_to_a_learned_and_replayed_input(operate, qtbot, here, monkeypatch):
    with emulate(experiment := press_experiment(here)) as device:

        def motions():
            return sum("start:" in line for line in device.log)

        # The system lists no pty among its ports.
        port = device.url.removeprefix("serial:")
        monkeypatch.setattr(rig_picker, "known_ports", lambda: [(port, "the press")])
        me = operate()
        window = me.window
        me.click("Open an experiment…")
        me.choose_file(experiment)
        me.until(lambda: me.sees("Pick the rig"))
        me.pick(window.setup.rig, "serial:")
        assert not me.button("Start…")
        me.click("Check")
        me.click("Start…")
        assert [p.title.text() for p in window.setup.findings.forecast.plots] == [
            "Forecast RMS error: gap",
            "Forecast RMS error: force",
        ]
        assert me.sees(f"The rig on {device.url} will move")
        me.type(me.dialog.count, 1000)
        qtbot.keyClick(me.dialog.count, Qt.Key.Key_Return)
        assert me.dialog and window.page is window.setup and not motions()
        me.click("Move the rig")

        me.until(lambda: window.view and window.view.link.sweep and motions() > 1)
        me.click("Save a picture…")
        qtbot.keyClick(me.dialog.focusWidget(), Qt.Key.Key_Escape)
        me.reaches("Aborted")
        me.until(lambda: "start:" not in device.log[-1])
        assert actions("press.ilc") == ["Abort, from the monitor."]

        me.click("Go on…")
        done = len(window.view.archive.record.curves)
        me.type(me.dialog.count, 4)
        me.click("Move the rig")
        me.reaches("Finished")
        assert window.view.strip.trials.value.text() == str(done + 4)

        me.click("Change the experiment…")
        me.retype("5.25e-4 *", "5e-4 * *")
        me.click("Check")
        me.until(lambda: me.sees("has a mistake"))
        assert window.setup.findings.text.toPlainText().startswith("press.yaml:")
        assert window.setup.editor.textCursor().block().text().startswith("reference:")
        assert not me.button("Start…")
        me.retype("* *", "*")
        me.click("Check")
        me.click("Start…")
        me.click("Move the rig")
        me.until(lambda: window.view.run.name == "press-2.ilc")
        me.reaches("Finished")

        me.click("Play the best input…")
        me.type(me.dialog.count, 3)
        before = motions()
        me.click("Move the rig")
        me.until(lambda: me.sees("The motion repeats to"))
        assert motions() == before + 3 and me.sees("SIMULATED")
        me.click("Back to the learning run")
        assert window.view.run.name == "press-2.ilc"

    assert experiment.read_text() == PRESS and "5e-4 * sin" in (here / "press-2.yaml").read_text()
    first, second, played = (setilc.open_run(f"press{end}.ilc") for end in ("", "-2", "-2-play"))
    with first, second, played:
        assert second.r[0, :, 0].max() == pytest.approx(5e-4)
        assert np.all(np.std(second[0].e, axis=0) < 0.1 * np.std(first[0].e, axis=0))
        np.testing.assert_array_equal(played.u, [second.best_input] * 3)
        assert np.all(np.std(played.e, axis=1) < [2e-7, 0.03])


def test_a_start_that_fails_or_is_aborted_moves_nothing_and_leads_back(operate, qtbot, here):
    with tripler() as rig:
        me = operate(tripler_experiment(here))
        window = me.window
        me.type(window.setup.rig.lineEdit(), f"serial:{here / 'absent'}")
        me.click("Check")
        me.click("Start…")
        me.click("Move the rig")
        me.until(lambda: me.sees("It did not start"))
        assert window.page.text.toPlainText().startswith(f"Cannot open {here / 'absent'}")
        me.click("Back")
        me.click("Start…")
        me.type(me.dialog.rig.lineEdit(), rig.url)
        me.click("Move the rig")
        qtbot.keyClick(window, Qt.Key.Key_Escape)
        me.until(lambda: me.sees("Aborted before the first motion"))
    assert not rig.homed and [path.name for path in here.iterdir()] == ["tripler.yaml"]


def test_closing_warns_and_esc_aborts_past_a_modal_box(operate, qtbot, here):
    run = here / "run.ilc"
    with (
        tripler(fast=False) as rig,
        runner(run, "run", tripler_experiment(here), "--rig", rig.url, "--out", run) as process,
    ):
        me = operate(run)
        me.reaches("Running")
        view = me.window.view
        view.tabs.setCurrentWidget(view.events)
        view.events.note.setText(note := "<b>`belt`</b> " + "🔧" * 200)
        me.click("Add the note")
        me.until(lambda: note in view.events.log.toPlainText())
        assert not me.window.close() and me.sees("The rig will keep moving")
        me.click("Leave it running")
        assert not me.window.isVisible() and find(run)

        me = operate(run)
        me.reaches("Running")
        box = QMessageBox(me.window)
        box.open()
        qtbot.keyClick(box, Qt.Key.Key_Escape)
        assert (process.wait(30), rig.drive) == (4, 0.5)
        box.close()
    with setilc.open_run(run) as stored:
        assert [event.message for event in stored.events if event.kind == "note"] == [note]


def test_closing_can_stop_the_run_first(operate, here):
    run = here / "run.ilc"
    with runner(run, "run", tripler_experiment(here), "--out", run) as process:
        me = operate(run)
        me.reaches("Running")
        me.window.close()
        me.click("Stop, then close")
        me.until(lambda: not me.window.isVisible())
        assert process.wait(30) == 0
    assert actions(run) == ["Stop, from the monitor."]


def test_after_the_guard_has_stopped_a_fixed_law_the_run_goes_on_adapting(operate, here):
    late = {"num": [0.5], "den": [1, -0.5], "delay": 2}
    keys = {"inputs": [{"name": "u", "min": -50, "max": 50}], "reference": ["sin(pi*t)^2"]}
    experiment = setilc.build(
        **keys,
        sample_time=0.01,
        samples=100,
        model={"num": [0.5], "den": [1, -0.5]},
        law={"type": "optimal", "adapt": False},
        emulator={"plant": late, "noise": 1e-3},
    )
    with pytest.raises(setilc.Diverged):
        setilc.run(experiment, "run.ilc")
    me = operate(here / "run.ilc")
    assert me.window.view.status.advised == "resume"
    me.click("Go on…")
    assert me.button("Correct the model from all the trials so far").isChecked()
    assert not me.button("Overrule the guard, which stopped this run").isChecked()
    me.click("Simulate")
    me.reaches("Finished")
    view = me.window.view
    me.until(lambda: view.tabs.isTabVisible(view.tabs.indexOf(view.model)))
    view.tabs.setCurrentWidget(view.model)
    me.until(lambda: me.sees("2 samples later"))
    lines = {line.key: line for line in view.model.gain.lines}
    z = np.exp(2j * np.pi * 0.01 * 10 ** lines["learned"].x[:5])
    np.testing.assert_allclose(10 ** lines["learned"].y[:5], abs(0.5 / (z - 0.5)), rtol=0.05)
    assert np.all(lines["band"].y < lines["learned"].y) and np.all(
        lines["learned"].y < lines["band"].top
    )


def test_from_an_empty_folder_to_an_exported_feedforward(operate, here):
    me = operate()
    window = me.window
    me.click("New…")
    form = window.page
    me.pick(form.rig, "emulator")
    me.type(form.sample_time, "0.005")
    me.type(form.motion.rows[0]["end"], "12")
    me.until(lambda: form.findings.reference.plots)
    drawn = form.findings.reference.plots[0]
    me.until(lambda: drawn.lines[-1].y.max() == 12)
    assert "lowest and the highest value of drive" in form.findings.text.toPlainText()
    assert not me.button("Save and go on…")
    me.type(form.inputs.rows[0]["min"], "-4")
    me.type(form.inputs.rows[0]["max"], "4")
    me.click("Save and go on…")
    me.choose_file("lift", "&Save")

    me.click("Check")
    me.click("Start…")
    assert me.sees("Trial 0 holds drive at 0 V") and me.sees("from -4 V to 4 V")
    me.type(me.dialog.count, 14)
    me.click("Simulate")
    me.reaches("Finished")
    me.click("Export…")
    me.pick(me.dialog.what, "The feedforward")
    me.type(me.dialog.name, "axis")
    me.click("Save as…")
    me.click("&Save")
    assert "SIMULATED" in me.reads("Exported")

    names = {"lift.yaml", "lift.ilc", "lift-feedforward.h"}
    assert {path.name for path in here.iterdir()} == names
    assert "void axis_step(" in (here / "lift-feedforward.h").read_text()
    with setilc.open_run("lift.ilc") as run:
        assert run.rms_error[-1] < 0.01 * run.rms_error[0]
        assert run.reason in window.view.strip.banner.toolTip()
        run.export("expected.h", feedforward=True, name="axis")
    assert (here / "lift-feedforward.h").read_text() == (here / "expected.h").read_text()


def test_a_capture_with_two_channels_is_chosen_from_and_can_be_undone(operate, here):
    keys = {"sample_time": 0.01, "samples": 100, "outputs": [{"name": "lift"}]}
    keys |= {"model": {"num": [1], "den": [1]}, "reference": ["sin(pi*t)"]}
    setilc.run(setilc.build(**keys, initial_input="reference"), "run.ilc", rig="manual").close()
    t = np.arange(100) * 0.01
    u, y = np.sin(np.pi * t), 0.8 * np.sin(np.pi * t) ** 3
    np.savetxt("scope.csv", np.c_[t, u, y], delimiter=",", header="Time (s),CH1,CH2", comments="")
    me = operate(here / "run.ilc")
    assert not me.button("Undo the last recording…")

    def hand_in(column, signal):
        me.click("Hand in a recording…")
        me.choose_file(here / "scope.csv")
        me.until(lambda: me.sees("The input that was played seems to be in column 2 (CH1)"))
        assert not me.button("Hand it in")
        me.pick(me.dialog.columns[0], column)
        me.until(lambda: me.button("Hand it in"))
        np.testing.assert_array_equal(me.dialog.preview.plots[0].lines[-1].y, signal)
        me.click("Hand it in")
        me.until(lambda: me.sees("run-input-001.csv"))
        np.testing.assert_array_equal(me.window.view.archive.record.shown.y[:, 0], signal)

    hand_in("column 2", u)
    me.click("Undo the last recording…")
    me.click("Undo it")
    me.until(lambda: me.sees("run-input-000.csv"))
    assert me.window.view.strip.trials.value.text() == "0"
    hand_in("column 3", y)
