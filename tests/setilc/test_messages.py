import io
import itertools
import shlex
import time
from pathlib import Path

import pytest

import setilc
from setilc.cli import printing, pulse
from setilc_core import advice
from tests.support.plants import small
from tests.support.terminal import shell


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)


def test_lines_break_at_words_and_commands_can_be_pasted(here, narrow):
    name = "the second run of Monday, with Lee's new amplifier.ilc"
    done = shell("run", "paper-example-1", "--trials", 2, "--out", name)
    *lines, last = (done.stderr + done.stdout).splitlines()
    assert max(map(len, lines)) <= 80
    assert "Make sure that the rig has room" in " ".join(done.stderr.split())
    assert shlex.split(last) == ["setilc", "export", name, "best.csv", "--best-input"]
    again = shell("run", "servo", "--out", name, expect=2).stderr
    assert f"`setilc resume {shlex.quote(name)}`" in again


def test_wrapping_keeps_indents_and_defuses_escapes(monkeypatch):
    monkeypatch.setenv("COLUMNS", "12")
    assert (
        printing.wrapped("a\x1b[2J\n  one two three four") == "a\\x1b[2J\n  one two\n  three four"
    )


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp1252", "-5 µm × Gamma² <= é ?"), ("ascii", "-5 um x Gamma2 <= e ?")]
)
def test_a_narrow_encoding_gets_no_escapes(here, encoding, shown):
    setilc.run(small(name="−5 µm × Γ² ≤ é 位"), "a.ilc").close()
    assert shell("show", "a.ilc", encoding=encoding).stdout.startswith(f"{shown}: finished")


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Add --force, or change --out.", "Add `force=True`, or change `out=`."),
        ("Use `--rig manual`.", 'Use `rig="manual"`.'),
        ("`setilc resume 'a b.ilc' --trials 9`", '`setilc.resume("a b.ilc", trials=9)`'),
        ("`setilc export a b --model`", '`setilc.open_run("a").export("b", model=True)`'),
        ("`setilc probe x --clear` for my--out.csv, `law`", None),
    ],
)
def test_advice_suits_its_reader(written, in_python):
    error = setilc.InputError(written)
    assert str(error) == str(setilc.InputError(str(error))) == (in_python or written)
    with advice.for_command_line():
        assert str(error) == written


def test_resume_explains_that_trials_is_a_total(here):
    setilc.run(small(), "a.ilc").close()
    told = shell("resume", "a.ilc", "--trials", 3).stderr
    assert "is the total" in told and "setilc resume a.ilc --trials 9" in told


def test_a_verdict_leads_with_the_forecast_in_each_unit(here):
    two = {"A": [[0.5, 0], [0, 0.5]], "B": [[1, 0], [0, 1]], "C": [[1e-3, 0], [0, 10]]}
    outputs = [{"name": "gap", "unit": "m"}, {"name": "force", "unit": "N"}]
    experiment = small(model=two, outputs=outputs, reference=[5e-4, 30], law={"type": "optimal"})
    _, gap, force, *_ = repr(setilc.check(experiment)).splitlines()
    assert "gap: RMS error 500 µm at first" in gap and "force: RMS error 30 N at first" in force
    setilc.run(experiment, "a.ilc").close()
    assert shell("show", "a.ilc").stdout.splitlines()[3].split()[:5] == [
        "0",
        "500",
        "µm",
        "30",
        "N",
    ]


def test_no_model_is_no_pass(here):
    text = "{sample_time: 1, samples: 9, reference: [1], inputs: [{name: u, min: 0, max: 2}],"
    Path("e.yaml").write_text(text + " outputs: [{name: y}]}")
    printed = shell("check", "e.yaml").stdout
    assert "Not validated" in printed and "Passed" not in printed


@pytest.mark.parametrize("status", ["Fitting", None])
@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_gives_signs_of_life_that_get_out_of_the_way(monkeypatch, terminal, status):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(pulse, "PATIENCE", 0.01)
    monkeypatch.setattr(pulse, "REDRAW", 0.005)
    monkeypatch.setattr("sys.stderr", stream := Stream())
    with pulse.beating():
        pulse.show(status)
        for _ in itertools.takewhile(lambda _: len(stream.getvalue()) < 11, range(2000)):
            time.sleep(0.01)
        printing.say("Done", printing.messages())
        pulse.show(None)
    before = stream.getvalue().partition("Done")[0]
    word = status or "Working"
    if terminal:
        assert before.count(word) > 1 and before.endswith(f"\r{' ' * 9}\r")
    else:
        assert before.startswith(f"{word}....") and before.endswith(".\n")


def test_the_list_of_examples_fits_a_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert max(map(len, shell("init").stdout.splitlines())) <= 80
