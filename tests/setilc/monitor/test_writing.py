"""Writing an experiment in the window: the form, the editor, saving, and the rig's link."""

import numpy as np
import pytest
import yaml
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

import setilc
from setilc.monitor.starting import rig_picker
from setilc.monitor.starting.yaml_text import moved, with_key
from setilc.monitor.widgets.jobs import AsTyped
from tests.support.cli import wait_until
from tests.support.devices import tripler
from tests.support.live_runs import PRESS, press_experiment


def test_the_reference_is_drawn_as_it_is_typed_and_a_mistake_has_its_line(operate, here):
    me = operate(press_experiment(here))
    editor, findings = me.window.setup.editor, me.window.setup.findings
    me.retype("20 * sin", "35 * sin")
    me.until(lambda: findings.reference.plots)
    force = findings.reference.plots[1]
    me.until(lambda: force.lines[-1].y.max() == pytest.approx(35))
    me.retype("35 *", "35 * *")
    place = editor.textCursor().position()
    me.until(lambda: findings.text.toPlainText().startswith("press.yaml:17:"))
    assert force.isVisible() and editor.textCursor().position() == place
    (blamed,) = editor.extraSelections()
    top = editor.blockBoundingGeometry(blamed.cursor.block()).translated(editor.contentOffset())
    assert editor.numbers.in_view()[17] == top.top()


def test_only_the_newest_request_is_answered(monkeypatch):
    monkeypatch.setattr("setilc.monitor.widgets.jobs.PAUSE", 0)
    typed = AsTyped()
    typed.ask(lambda: ["old"])
    assert typed.take() is None
    typed.ask(lambda: ["new"])
    assert wait_until(typed.take).outcome == ["new"] and typed.take() is None


def test_save_writes_the_file_and_asks_if_another_program_has(operate, qtbot, here):
    me = operate(path := press_experiment(here))
    me.type(me.window.setup.rig.lineEdit(), "serial:COM7")
    me.retype("trials: 6", "trials: 7")
    me.click("Save")
    with_rig = PRESS.replace("rig: {", 'rig: {url: "serial:COM7", ')
    assert path.read_text() == with_rig.replace("trials: 6", "trials: 7")
    assert not me.window.setup.edited

    path.write_text("theirs")
    me.pick(me.window.setup.rig, "emulator")
    me.retype("trials: 7", "trials: 8")
    me.click("Save")
    assert path.read_text() == "theirs" and me.sees("Another program has changed it")
    me.click("Write over it")
    assert path.read_text() == with_rig.replace("trials: 6", "trials: 8")
    assert me.window.close()


def test_save_as_in_another_folder_keeps_the_data_files(operate, here):
    np.savetxt("r.csv", r := np.outer(np.hanning(200), [1e-4, 3]), delimiter=",")
    (path := here / "press.yaml").write_text(text := with_key(PRESS, "reference", "{file: r.csv}"))
    (here / "later").mkdir()
    me = operate(path)
    me.click("Save as…")
    me.choose_file("later/copy.ilc", "&Save")
    me.until(lambda: me.sees("must end in .yaml"))
    me.click("Save as…")
    me.choose_file("later/copy", "&Save")
    np.testing.assert_array_equal(setilc.load("later/copy.yaml").reference, r)
    assert path.read_text() == text and me.window.setup.title == "copy.yaml"


def test_writing_over_a_file_is_asked_without_blocking_the_window(operate, here):
    (other := here / "12 <b>&.yaml").write_text("theirs")
    me = operate(press_experiment(here))
    for answer, text in (("Cancel", "theirs"), ("Write over it", PRESS)):
        me.click("Save as…")
        me.choose_file('12" <b>&', "&Save")
        assert me.sees("Write over 12 <b>&.yaml?") and not QApplication.activeModalWidget()
        me.click(answer)
        assert other.read_text() == text


def test_closing_offers_to_save_and_stays_if_that_fails(operate, here):
    (link := here / "link.yaml").symlink_to(path := press_experiment(here))
    path.chmod(0o440)
    me = operate(link)
    me.retype("trials: 6", "trials: 7")
    me.window.close()
    me.click("Save them")
    me.until(lambda: me.sees("is read-only"))
    assert path.read_text() == PRESS
    path.chmod(0o640)
    me.window.close()
    me.click("Save them")
    assert "trials: 7" in path.read_text() and not me.window.isVisible()
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o640


def test_the_form_chooses_a_files_column_and_resamples_it(operate, here):
    (here / "r.csv").write_text(
        "time (ms),a,b\n" + "".join(f"{2 * k},{k},{4 * k}\n" for k in range(9))
    )
    me = operate()
    me.click("New…")
    form = me.window.page
    me.pick(form.shape, "File")
    me.type(form.file, "r.csv")
    me.until(lambda: "2 a, 3 b" in form.findings.text.toPlainText())
    me.type(form.motion.rows[0]["column"], "b")
    me.click(form.resample.text())
    me.until(lambda: form.findings.reference.plots)
    drawn = form.findings.reference.plots[0].lines[-1]
    np.testing.assert_allclose(drawn.y, 2 * np.arange(17), atol=1e-6)
    me.click("Cancel")
    assert me.window.page is form
    me.click("Discard them")
    assert me.window.page is me.window.setup


def test_an_example_is_never_saved_over(operate, here):
    me = operate()
    me.pick(me.window.setup.examples, "stage")
    me.click("Save")
    me.click("&Save")
    assert setilc.load(here / "stage.yaml").samples == setilc.load("stage").samples


def test_a_moved_text_names_the_same_files(tmp_path):
    text = f"rig:\n  url: python:a.py:Rig  # mine\nmodel: {{file: {tmp_path}/m.mat}}\nname: file\n"
    text += "emulator: {plant: {file: 'b/p.mat'}}\n"
    changed = moved(text, tmp_path, tmp_path / "b")
    assert "# mine" in changed and yaml.safe_load(changed) == {
        "rig": {"url": "python:../a.py:Rig"},
        "model": {"file": f"{tmp_path}/m.mat"},
        "name": "file",
        "emulator": {"plant": {"file": "p.mat"}},
    }
    assert moved("model: {file: [", tmp_path, tmp_path / "b") == "model: {file: ["


@pytest.mark.parametrize(
    "rig", ["", "rig:\n", "rig: {}\n", "rig: {url: manual}\n", "rig:\n  settle: 1 # s\n  url: x\n"]
)
def test_setting_the_rig_leaves_its_other_keys(rig):
    text = f"name: a\n{rig}trials: 3\n"
    keys = yaml.safe_load(text)
    keys["rig"] = (keys.get("rig") or {}) | {"url": "emulator"}
    assert yaml.safe_load(with_key(text, "rig.url", "emulator")) == keys


def test_the_form_explains_a_mistake_and_is_not_lost_unasked(operate, qtbot, here):
    me = operate()
    me.click("New…")
    form = me.window.page
    me.click("Add an output")
    me.type(form.outputs.rows[1]["name"], "Position")
    me.until(lambda: "repeats “Position”" in form.findings.text.toPlainText())
    assert "yaml" not in form.findings.text.toPlainText()
    me.type(form.outputs.rows[1]["name"], "tilt")
    me.pick(form.shape, "Formula")
    me.type(form.motion.rows[1]["formula"], "3*t")
    me.until(lambda: form.findings.reference.plots)
    drawn = form.findings.reference.plots[0]
    me.until(lambda: (drawn.lines[-1].key, drawn.lines[-1].y[-1]) == ("tilt", 3))
    qtbot.keyClick(form, Qt.Key.Key_Escape)
    assert not me.window.close() and me.sees("edits that are not saved")


def test_the_picker_sets_baud_and_protocol_and_lists_cards(operate, here, monkeypatch):
    card = "daqmx:?ao=Dev1/ao0&ai=Dev1/ai0"
    monkeypatch.setattr(rig_picker, "known_ports", lambda: [("COM7", "Uno"), ("COM8", "Due")])
    monkeypatch.setattr(rig_picker, "known_instruments", lambda: [(card, "NI USB-6211")])
    me = operate(press_experiment(here))
    rig, link = me.window.setup.rig, me.window.setup.link
    me.pick(rig, "serial:COM7")
    me.pick(link.baud, "9600")
    me.pick(link.protocol, "Text")
    me.pick(rig, "serial:COM8")
    assert rig.url == "serial:COM8?baud=9600&protocol=text"
    me.type(rig.lineEdit(), "serial:COM8?baud=31250")
    assert (link.baud.currentText(), link.protocol.currentText()) == ("31250 baud", "Framed")
    me.pick(rig, "daqmx:")
    assert rig.url == card and not link.baud.isVisible()
    me.pick(rig, "python:")
    me.until(lambda: me.sees("in place of the words in capitals"))
    assert not me.button("Test the link")


def test_the_link_is_tested_without_a_motion(operate, here):
    me = operate(press_experiment(here))
    me.type(me.window.setup.rig.lineEdit(), f"serial:{here / 'absent'}")
    me.click("Test the link")
    assert "Cannot open" in me.reads("The link does not work")
    with tripler() as rig:
        me.type(me.window.setup.rig.lineEdit(), rig.url)
        me.click("Test the link")
        assert me.reads("The link opens").endswith("The device passes.")
    assert not rig.homed
