"""The questions of `setilc new`. An answer that is of no use is explained, and asked again."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import typer

from drivers.host.connect import check_url
from drivers.host.instruments.found import known_instruments
from drivers.wire.address import parse_python
from drivers.wire.serial.port import known_ports
from setilc.cli.printing import STYLES, printable, say
from setilc.experiment.expressions import BadExpression, evaluate
from setilc.experiment.loading import load_text
from setilc.experiment.sizes import MAX_CHANNELS
from setilc.experiment.slips import LIKE_A_RATE
from setilc.outline import (
    SHAPES,
    WAVES,
    Input,
    Outline,
    Output,
    count_samples,
    experiment_text,
    path_from,
    read_number,
    without_place,
)
from setilc.tables.telling import remarks
from setilc_core.errors import InputError


def ask_for_outline(path: Path) -> Outline:
    """`path` is where the experiment will stand."""
    say("A few questions make a first experiment. Enter takes the answer in [brackets].\n")
    rigs = {"emulator": "a simulation", "manual": "you carry inputs and recordings by hand"}
    rigs |= {f"serial:{port}": what for port, what in known_ports()} | dict(known_instruments())
    for url, what in rigs.items():
        say(f"  {url:<14} {what * (what != 'n/a')}".rstrip())
    rig = _ask("Rig: one of these, or any URL", "emulator", check_url)
    if rig.startswith("python:") and not Path((address := parse_python(rig)).file).is_absolute():
        rig = f"python:{path_from(path.parent, Path(address.file))}:{address.name}"
    sample_time = _ask_for_sample_time()

    say("\nInputs are what setilc drives. It never takes one past the limits that you give.")
    inputs = [_ask_for_input(name) for name in _ask_for_names("inputs", Input.name)]
    say("\nOutputs are what setilc measures. If one passes a limit, the rig is stopped.")
    outputs = [_ask_for_output(name) for name in _ask_for_names("outputs", Output.name)]
    while True:
        outline = _ask_for_motion(Outline(rig, sample_time, tuple(inputs), tuple(outputs)), path)
        if not _agrees(_complaint(outline, path), "Describe the motion again?"):
            return outline


def _agrees(complaint: str, question: str, about: str = "") -> bool:
    """If there is a complaint, and it is `about` this, say it and offer a remedy."""
    if not complaint or about not in complaint:
        return False
    say(complaint, style=STYLES["warn"])
    return typer.confirm(question, True)


def _complaint(outline: Outline, path: Path) -> str:
    """Return what is wrong with the experiment, if anything is."""
    try:
        with remarks():
            load_text(experiment_text(outline, path), path)
    except InputError as error:
        return without_place(str(error), path)
    return ""


def _ask_for_sample_time() -> str:
    while True:
        answer = _ask("Seconds between samples", "0.001", partial(_number, positive=True))
        if (step := _number(answer)) < LIKE_A_RATE:
            return answer
        say(f"For a rate of {step:g} Hz, answer 1/{step:g}.", style=STYLES["warn"])
        if typer.confirm(f"Do you mean one sample every {step:g} s?"):
            return answer


def _ask(question: str, default: str | None, check: Callable[[str], object] = str) -> str:
    """With a default of None, an answer is required."""
    while True:
        answer = str(typer.prompt(printable(question), default, show_default=bool(default))).strip()
        try:
            if not answer.isprintable():
                raise InputError("That has a control character. Type it again.")
            check(answer)
        except InputError as error:
            say(str(error), style=STYLES["warn"])
        else:
            return answer


def _number(text: str, positive: bool = False) -> float:
    return read_number(text, "The answer", positive)


def _ask_for_names(what: str, default: str) -> list[str]:
    def split(text: str) -> list[str]:
        names = [name.strip() for name in text.split(",")]
        if not all(names) or len({name.casefold() for name in names}) < len(names):
            raise InputError("Give each a name of its own, with commas between them.")
        if len(names) > MAX_CHANNELS:
            raise InputError(f"Give at most {MAX_CHANNELS} names.")
        return names

    return split(_ask(f"Names of the {what}, with commas between them", default, split))


def _ask_for_limits(name: str, required: bool) -> tuple[str, str]:
    def check(text: str, low: str = "") -> None:
        if text or required:
            value = _number(text)
            if low and value <= _number(low):
                raise InputError(f"It must be above the lowest value, {low}.")

    default, hint = (None, "") if required else ("", " (Enter for no limit)")
    low = _ask(f"  Lowest value of {name}{hint}", default, check)
    return low, _ask(f"  Highest value of {name}{hint}", default, partial(check, low=low))


def _ask_for_input(name: str) -> Input:
    unit = _ask(f"  Unit of {name}, such as V", "")
    low, high = _ask_for_limits(name, required=True)
    question = f"  Largest change of {name} per second (Enter for no limit)"
    rate = _ask(question, "", lambda text: text and _number(text, positive=True))
    return Input(name, unit, low, high, rate)


def _ask_for_output(name: str) -> Output:
    unit = _ask(f"  Unit of {name}, such as mm", "")
    return Output(name, unit, *_ask_for_limits(name, required=False))


def _choose(question: str, choices: Sequence[str]) -> str:
    numbered = {str(n): choice for n, choice in enumerate(choices, 1)}

    def chosen(text: str) -> str:
        if (choice := numbered.get(text, text.lower())) not in choices:
            raise InputError(f"Give a number from 1 to {len(choices)}.")
        return choice

    return chosen(_ask(question, "1", chosen))


def _ask_for_motion(outline: Outline, path: Path) -> Outline:
    say("\nThe motion is what the outputs should do in every trial.")
    for n, (shape, what) in enumerate(SHAPES.items(), 1):
        say(f"  {n} {shape:<13} {what}", indent=18)
    shape = _choose("Motion", list(SHAPES))
    periodic = shape in WAVES
    if shape in ("formula", "file"):
        periodic = typer.confirm("Is it one period of a motion that never rests?")
    outline = replace(outline, shape=shape, periodic=periodic)
    if shape == "file":
        return _ask_for_file(outline, path)

    count = partial(count_samples, sample_time=outline.sample_time, periodic=periodic)
    duration = _ask(f"Seconds that a {'period' if periodic else 'trial'} lasts", None, count)
    outputs = []
    for output in outline.outputs:
        if shape == "formula":
            check = partial(_require_formula, sample_time=_number(outline.sample_time))
            outputs.append(replace(output, formula=_ask(f"  {output.name} =", None, check)))
        else:
            start = _ask(f"  {output.name} moves from", "0", _number)
            outputs.append(replace(output, start=start, end=_ask("  to", None, _number)))
    return replace(outline, duration=duration, outputs=tuple(outputs))


def _ask_for_file(outline: Outline, path: Path) -> Outline:
    outline = replace(outline, file=path_from(path.parent, _file(_ask("Data file", None, _file))))
    if _agrees(_complaint(outline, path), "Choose its columns?", "`columns`"):
        outputs = (
            replace(output, column=_ask(f"  Column of {output.name}, by name or number", None))
            for output in outline.outputs
        )
        outline = replace(outline, outputs=tuple(outputs))
    resample = _agrees(_complaint(outline, path), "Resample it?", "`resample`")
    return replace(outline, resample=resample)


def _file(typed: str) -> Path:
    """A terminal quotes or escapes the name of a file that is dropped on it."""
    for name in (typed, typed.strip("'\""), re.sub(r"\\(.)", r"\1", typed)):
        if os.path.isfile(name := os.path.expanduser(name)):  # noqa: PTH111, PTH113 - Path raises
            return Path(name)
    raise InputError(f"There is no file {typed}. Give its path from this folder.")


def _require_formula(text: str, sample_time: float) -> None:
    k = np.arange(2.0)
    try:
        evaluate(text, {"k": k, "t": k * sample_time})
    except BadExpression as error:
        raise InputError(f"The formula {error}") from None
