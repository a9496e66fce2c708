"""The window exports what the command line does."""

import pytest
import typer

import setilc
from setilc.cli import build_app
from setilc.monitor.files import export
from tests.support.plants import small
from tests.support.terminal import shell


@pytest.fixture
def run(here):
    inputs = [{"name": "drive", "unit": "V", "min": -10, "max": 10}]
    with setilc.run(small(trials=4, inputs=inputs), "run.ilc") as made:
        yield made


def test_every_choice_is_a_command_that_works_and_no_option_is_missing(operate, run, monkeypatch):
    commands = []
    monkeypatch.setattr(export, "CommandDialog", lambda *given: commands.append(given[-1]))
    monkeypatch.setattr(export.dialogs, "name_file", lambda *given: given[-1](given[2]))
    me = operate(run.path)
    for what, product in export.PRODUCTS.items():
        for ending in product.endings:
            me.click("Export…")
            me.pick(me.dialog.what, what)
            me.pick(me.dialog.format, export.FORMATS[ending])
            me.pick(me.dialog.numbers, "A converter") if me.dialog.numbers.isVisible() else None
            for field, value in (("trial", 2), ("taps", 9), ("name", "axis"), ("bits", 12)):
                if getattr(me.dialog, field).isVisible():
                    me.type(getattr(me.dialog, field), value)
            me.click("Save as…")
            shell(*commands[-1])
            assert commands[-1][2].suffix == ending and commands[-1][2].stat().st_size > 0
    assert "--trial=2" in commands[0]
    used = {str(word).partition("=")[0] for command in commands for word in command[3:]}
    options = typer.main.get_command(build_app()).commands["export"].params[2:]
    # The trial that the dialog proposes is the best.
    assert {option.opts[0] for option in options} - used == {"--best-input"}


def test_what_the_command_says_is_shown(operate, run, here):
    me = operate(run.path)
    me.click("Export…")
    me.pick(me.dialog.what, "An input for a waveform generator, scaled")
    assert me.dialog.trial.text() == f"{run.best_trial} (the best)"
    me.click("Save as…")
    me.click("&Save")
    assert "peak to peak" in me.reads("Exported")
    run.export("expected.csv", waveform="scaled")
    assert (here / "run-waveform.csv").read_text() == (here / "expected.csv").read_text()

    me.click("Export…")
    me.click("Save as…")
    me.choose_file("input.pdf", "&Save")
    assert "must end in" in me.reads("Nothing was exported")


def test_it_asks_before_it_writes_over_one_inputs_waveform(operate, here):
    model = {"A": 0.5, "B": [[1, 0.5]], "C": 1}
    inputs = [{"name": "left"}, {"name": "right"}]
    setilc.run(small(trials=2, model=model, inputs=inputs, law=None), "two.ilc").close()
    (earlier := here / "two-waveform-2-right.csv").write_text("mine")
    me = operate(here / "two.ilc")
    me.click("Export…")
    me.pick(me.dialog.what, "An input for a waveform generator, scaled")
    me.click("Save as…")
    me.click("&Save")
    me.sees(f"Write over {earlier.name}?")
    assert earlier.read_text() == "mine"
    me.click("Write over it")
    assert earlier.name in me.reads("Exported") and earlier.read_text() != "mine"
