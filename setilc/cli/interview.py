"""The questions of `setilc new`. An answer that is of no use is explained, and asked again."""

import os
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
from setilc.experiment.sizes import MAX_CHANNELS
from setilc.outline import (
    SHAPES,
    WAVES,
    Input,
    Outline,
    Output,
    count_samples,
    path_from,
    read_number,
)
from setilc_core.errors import InputError


def ask_for_outline(folder: Path) -> Outline:
    """`folder` is where the experiment will stand."""
    say("A few questions make a first experiment. Enter takes the answer in [brackets].\n")
    rigs = {"emulator": "a simulation", "manual": "you carry inputs and recordings by hand"}
    rigs |= {f"serial:{port}": what for port, what in known_ports()} | dict(known_instruments())
    for url, what in rigs.items():
        say(f"  {url:<14} {what}")
    rig = _ask("Rig: one of these, or any URL", "emulator", check_url)
    if rig.startswith("python:") and not Path((address := parse_python(rig)).file).is_absolute():
        rig = f"python:{path_from(folder, Path(address.file))}:{address.name}"
    sample_time = _ask("Seconds between samples", "0.001", partial(_number, positive=True))

    say("\nInputs are what setilc drives. It never takes one past the limits that you give.")
    inputs = [_ask_for_input(name) for name in _ask_for_names("inputs", Input.name)]
    say("\nOutputs are what setilc measures. If one passes a limit, the rig is stopped.")
    outputs = [_ask_for_output(name) for name in _ask_for_names("outputs", Output.name)]
    return _ask_for_motion(Outline(rig, sample_time, tuple(inputs), tuple(outputs)), folder)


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


def _ask_for_motion(outline: Outline, folder: Path) -> Outline:
    say("\nThe motion is what the outputs should do in every trial.")
    for n, (shape, what) in enumerate(SHAPES.items(), 1):
        say(f"  {n} {shape:<13} {what}", indent=18)
    shape = _choose("Motion", list(SHAPES))
    periodic = shape in WAVES
    if shape in ("formula", "file"):
        periodic = typer.confirm("Is it one period of a motion that never rests?")
    outline = replace(outline, shape=shape, periodic=periodic)
    if shape == "file":
        file = Path(_ask("Data file", None, _require_file))
        return replace(outline, file=path_from(folder, file))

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


def _require_file(name: str) -> None:
    if not os.path.isfile(name):  # noqa: PTH113 - Path raises on a long name
        raise InputError(f"There is no file {name}. Give its path from this folder.")


def _require_formula(text: str, sample_time: float) -> None:
    k = np.arange(2.0)
    try:
        evaluate(text, {"k": k, "t": k * sample_time})
    except BadExpression as error:
        raise InputError(f"The formula {error}") from None
