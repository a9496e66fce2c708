"""The page before a run, and the text that a changed experiment starts from."""

import json

import numpy as np
import pytest
import yaml

import setilc
from setilc.experiment.examples import examples
from setilc.monitor.starting import rig_picker
from setilc.monitor.starting.carry_over import carried_over
from setilc.monitor.starting.draft import open_draft
from setilc.monitor.starting.yaml_text import with_key
from tests.support.live_runs import PRESS, press_experiment


@pytest.mark.parametrize("key", ["name", "model", "inputs", "reference", "emulator", "absent"])
@pytest.mark.parametrize(
    "text",
    [PRESS, PRESS.rstrip(), json.dumps(yaml.safe_load(PRESS)), "---\n" + PRESS + "...\n"],
    ids=["YAML", "no last newline", "JSON", "with markers"],
)
def test_setting_a_key_leaves_the_rest_and_its_comments(text, key):
    changed = with_key(text, key, "{file: a.ilc}")
    assert yaml.safe_load(changed) == yaml.safe_load(text) | {key: {"file": "a.ilc"}}
    assert changed.count("#") == text.count("#")


@pytest.mark.parametrize("origin", ["its file", "a file since edited", "keywords", "arrays"])
def test_a_change_starts_from_what_the_run_holds(here, origin):
    path, law = here / "press.yaml", "law: {type: gradient}\n"
    path.write_text(PRESS + law)
    changes = {
        "keywords": {"trials": 3},
        "arrays": {"reference": np.outer(np.hanning(200), [1e-4, 3])},
    }
    with setilc.run(setilc.load(path, **changes.get(origin, {})), "run.ilc") as run:
        if origin == "a file since edited":
            path.write_text(PRESS.replace("max: 2}", "max: 20}") + law)
        draft = carried_over(run.path)
        assert ("# Out, and back." in draft.text) == (origin == "its file")
        new, old = draft.load(), run.experiment
        assert (new.inputs, new.outputs, new.trials) == (old.inputs, old.outputs, old.trials)
        np.testing.assert_array_equal(new.reference, old.reference)
        np.testing.assert_array_equal(new.problem.initial_input, run.best_input)


@pytest.mark.parametrize("name", examples())
def test_an_example_stands_in_the_current_folder(here, name):
    draft = open_draft(examples()[name]).saved(here / "run.ilc")
    assert draft.path == here / "run.yaml"
    np.testing.assert_array_equal(setilc.load(draft.path).reference, setilc.load(name).reference)


def test_an_edit_voids_the_check_and_is_not_lost_unasked(operate, here):
    me = operate(press_experiment(here))
    me.pick(me.window.setup.rig, "emulator")
    me.click("Check")
    me.click("Start…")
    me.retype("max: 2}", "max: 3}")
    me.until(lambda: not me.button("Start…"))
    assert not me.dialog
    me.pick(me.window.setup.examples, "stage")
    me.click("Cancel")
    assert not me.window.close() and "max: 3}" in me.window.setup.editor.text
    me.click("Discard them")
    assert not me.window.isVisible()


def test_a_refused_experiment_cannot_be_started(operate, here):
    me = operate(press_experiment(here))
    me.pick(me.window.setup.rig, "emulator")
    me.retype("trials: 6", "law: {type: gain, Gamma: [[9e5, 0], [0, 1]]}")
    me.click("Check")
    me.until(lambda: me.sees("Validation refuses"))
    said = me.window.setup.findings.text.toPlainText()
    assert said.startswith("Refused") and "`" not in said and not me.button("Start…")


def test_a_table_that_changes_after_the_check_is_checked_again(operate, here):
    np.savetxt("r.csv", np.outer(np.hanning(200), [1e-4, 3]), delimiter=",")
    (path := here / "press.yaml").write_text(with_key(PRESS, "reference", "{file: r.csv}"))
    me = operate(path)
    me.pick(me.window.setup.rig, "emulator")
    me.click("Check")
    me.click("Start…")
    np.savetxt("r.csv", np.outer(np.hanning(200), [8e-4, 30]), delimiter=",")
    me.click("Simulate")
    me.until(lambda: me.sees("r.csv has changed since the check"))
    assert not me.button("Start…") and not list(here.glob("*.ilc"))


def test_another_port_keeps_the_link_s_options(operate, here, monkeypatch):
    monkeypatch.setattr(rig_picker, "known_ports", lambda: [("COM7", "Arduino Uno")])
    path = here / "press.yaml"
    path.write_text(with_key(PRESS, "rig", "{url: 'serial:COM3?baud=9600'}"))
    me = operate(path)
    assert me.window.setup.rig.url == "serial:COM3?baud=9600"
    me.pick(me.window.setup.rig, "serial:COM7")
    assert me.window.setup.rig.url == "serial:COM7?baud=9600"


@pytest.mark.parametrize("button", ["Go on…", "Play the first input…"])
def test_the_last_question_names_a_python_file_and_missing_limits(operate, here, button):
    (here / "bench.py").write_text("def play(u):\n    return u\n")
    keys = {"sample_time": 0.1, "samples": 9, "reference": ["t"], "initial_input": ["t/2"]}
    experiment = setilc.build(**keys, model={"num": [1], "den": [1]})
    setilc.run(experiment, "run.ilc", rig="python:bench.py:play", trials=1).close()
    me = operate(here / "run.ilc")
    me.click(button)
    assert me.sees(f"This runs the Python file {here / 'bench.py'}") and me.sees("NO LIMITS")
    me.type(me.dialog.rig.lineEdit(), "COM3")
    assert me.sees("Write serial:COM3") and not me.button("Move the rig")


def test_a_file_that_is_no_run_is_explained(operate, here):
    (here / "notes.ilc").write_text("notes")
    me = operate()
    me.click("Open a run…")
    me.choose_file(here / "notes.ilc")
    me.until(lambda: me.sees("is not a setilc run"))
    assert not me.sees("`")


def test_a_run_that_took_up_adapting_hands_on_its_model_and_its_law(here):
    law = "law: {type: gain, Gamma: [[1e4, 0], [0, 0.01]]}\n"
    (path := here / "press.yaml").write_text(PRESS + law)
    setilc.run(path, "run.ilc", trials=2).close()
    setilc.resume("run.ilc", adapt=True, trials=5).close()
    draft = carried_over(here / "run.ilc")
    assert "from the model of the simulated run run.ilc" in draft.remark
    with setilc.run(draft.load(), "next.ilc", trials=1) as run:
        assert run.experiment.keys.law.adapt is True
        assert np.all(np.std(run[0].e, axis=0) < 0.02 * np.std(run[0].r, axis=0))


def test_a_window_with_nothing_to_lose_closes_at_once(operate, here):
    me = operate(press_experiment(here))
    assert me.window.close() and not me.window.isVisible()


def test_a_plant_that_varies_with_time_hands_on_its_input(here):
    with setilc.run(
        setilc.load("paper-example-1", law={"type": "optimal", "adapt": True}), "run.ilc", trials=3
    ) as run:
        first = carried_over(run.path).load().problem.initial_input
        np.testing.assert_array_equal(first, run.best_input)
