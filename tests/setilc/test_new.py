"""`setilc new`, and the text that it and the window make of an outline."""

import os
import pty
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import sawtooth

import setilc
from setilc.experiment.loading import load_text
from setilc.outline import Input, Outline, Output, experiment_text
from tests.support.cli import COMMAND
from tests.support.terminal import shell

SHORT = Outline(sample_time="0.01", duration="2", outputs=(Output(start="3", end="-1"),))
T = np.arange(201) * 0.01


def loaded(outline, folder):
    return load_text(experiment_text(outline, folder / "a.yaml"), folder / "a.yaml")


def test_with_no_terminal_it_writes_a_file_that_passes_its_check(here):
    assert "setilc check lift.yaml" in shell("new", "lift").stdout
    assert "Warning" not in shell("check", "lift.yaml").stdout
    text = (here / "lift.yaml").read_text("utf-8")
    (here / "modelled.yaml").write_text(text.replace("# model:", "model:"), "utf-8")
    assert setilc.load("modelled.yaml").keys.model.den == [1, 12, 400]


@pytest.mark.parametrize(
    ("name", "advice"),
    [("mine.yaml", "exists already"), ("a.ilc", "end in .yaml"), ("no/a.yaml", "existing folder")],
)
def test_a_bad_name_is_refused_and_nothing_is_lost(here, name, advice):
    (here / "mine.yaml").write_text("mine")
    assert advice in shell("new", name, expect=2).stderr
    assert {path.name: path.read_text() for path in here.iterdir()} == {"mine.yaml": "mine"}


def answered(answers):
    """Run it at a terminal. Return its exit status and what it printed."""
    ours, theirs = pty.openpty()
    with subprocess.Popen([*COMMAND, "new", "a.yaml"], stdin=theirs, stdout=theirs) as process:
        os.close(theirs)
        os.write(ours, "".join(f"{answer}\n" for answer in answers).encode())
        printed = b""
        try:
            while piece := os.read(ours, 4096):
                printed += piece
        except OSError:  # This is how Linux says that the other side has closed.
            pass
    os.close(ours)
    return process.returncode, printed.decode()


def test_at_a_terminal_it_asks_and_asks_again(here):
    rig = ["COM3", "serial:COM3?baud=9600", "1 ms", "500", "", "1/500"]
    inputs = ["coil, Coil", "coil", "A", "", "-2", "-3", "2", "40"]
    outputs = ["gap, tilt", "µm", "", "90", "%", "", ""]
    (here / "my r.csv").write_text("time (s),a,b,c\n0,0,0,0\n1,1,2,3\n2,2,5,7\n")
    file = ["file", "", "'my r.csv'", "", "c", "2", "n", ""]
    motion = [*file, "7", "sine", "0.0311", "0.04", "10", "50,5", "50.5", "", "2"]
    status, printed = answered([*rig, *inputs, *outputs, *motion])
    for advice in (
        "serial:COM3",
        "not a number",
        "answer 1/500",
        "Column of tilt",
        "Resample it?",
        "Describe the motion again?",
        "its own",
        "above the lowest",
        "0.03 or 0.032",
    ):
        assert advice in printed.partition("A few questions")[2]
    experiment = setilc.load("a.yaml")
    assert (status, experiment.setup.options.url) == (0, "serial:COM3?baud=9600")
    assert experiment.inputs == (setilc.Channel("coil", "A", -2, 2, 40),)
    assert experiment.outputs == (setilc.Channel("gap", "µm", max=90), setilc.Channel("tilt", "%"))
    swing = np.sin(np.pi * np.arange(20) / 20) ** 2
    np.testing.assert_allclose(experiment.reference, np.c_[10 + 40.5 * swing, 2 * swing], atol=1e-9)


def test_giving_up_leaves_no_file(here):
    assert answered(["", "", "\x04"])[0] == 1 and not list(here.iterdir())


@pytest.mark.parametrize(
    ("changes", "at", "values"),
    [
        ({"shape": "out and back"}, [0, 20, 50, 80, 100, 160, 200], [3, 3, 1, -1, -1, 3, 3]),
        ({"shape": "one move"}, [0, 20, 80, 140, 200], [3, 3, 1, -1, -1]),
        ({"shape": "sine"}, range(200), 1 + 2 * np.cos(np.pi * T[:-1])),
        ({"shape": "triangle"}, range(200), 1 - 2 * sawtooth(np.pi * T[:-1], 0.5)),
        ({"shape": "formula"}, range(201), np.sin(np.pi * T) ** 2),
        ({"shape": "formula", "periodic": True}, range(200), np.sin(np.pi * T[:-1]) ** 2),
        ({"shape": "file", "file": "my, #1.csv"}, range(201), T),
        ({"shape": "file", "file": "2.csv", "outputs": (Output(column="2"),)}, range(201), -T),
    ],
)
def test_each_motion_is_what_was_asked_for(tmp_path, changes, at, values):
    np.savetxt(tmp_path / "my, #1.csv", T)
    np.savetxt(tmp_path / "2.csv", np.c_[T**2, -T])
    experiment = loaded(replace(SHORT, **changes), tmp_path)
    assert (experiment.samples, bool(experiment.keys.periodic)) == (at[-1] + 1, at[-1] == 199)
    np.testing.assert_allclose(experiment.reference[at, 0], values, atol=1e-7)


def test_the_made_up_machine_can_follow_the_motion_within_the_limits(here):
    heaters = Input("a", "%", "0", "100"), Input("b", "mA", "4", "20")
    outputs = Output("oven", "°C", start="21", end="80"), Output("level", "m", start="2", end="1")
    outline = replace(SHORT, sample_time="1", duration="150", inputs=heaters, outputs=outputs)
    with setilc.run(loaded(outline, here), trials=14) as run:
        assert np.all(run.output_rms[run.best_trial] < 0.02 * run.output_rms[0])


words = st.sampled_from(
    ["null", "True", "1e3", "%", "a: b", "x #y", '"', "\\", "{a}", "*a", "位置"]
)


@given(words | st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=9))
def test_a_name_or_a_unit_stays_what_was_typed(tmp_path, text):
    (output,) = loaded(replace(SHORT, outputs=(Output(text, text),)), tmp_path).outputs
    assert (output.name, output.unit) == (text, text)
