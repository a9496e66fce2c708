"""A first experiment: from a few answers to the text of a commented file.

`setilc new` and the window's New both ask for an `Outline`. Its fields hold what was typed, so
that a mistake can be named in the words of the question.
"""

import contextlib
import json
import math
import os
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from setilc.experiment.document import WORDS
from setilc.experiment.experiment import Experiment
from setilc.experiment.expressions import BadExpression, evaluate
from setilc.experiment.loading import load_text
from setilc.tables.telling import remarks
from setilc_core.errors import InputError

SHAPES = {
    "out and back": "Moves from rest to rest, pauses, and returns",
    "one move": "Moves from rest to rest, and stays there",
    "sine": "Swings between two values without stopping",
    "triangle": "Sweeps between two values at a steady speed, without stopping",
    "formula": "Follows a formula in the time t",
    "file": "Follows a data file",
}
WAYPOINTS = {
    "out and back": ((0, "start"), (0.1, "start"), (0.4, "end"), (0.5, "end"), (0.8, "start")),
    "one move": ((0, "start"), (0.1, "start"), (0.7, "end")),
}
"""Where the outputs are at each share of the trial. They rest from the last one on."""
WAVES = ("sine", "triangle")
COMMENT_WIDTH = 58
"""Characters that the window's editor shows in a line, on a laptop."""


@dataclass(frozen=True)
class Input:
    name: str = "drive"
    unit: str = "V"
    min: str = ""
    max: str = ""
    max_rate: str = ""


@dataclass(frozen=True)
class Output:
    name: str = "position"
    unit: str = "mm"
    min: str = ""
    max: str = ""
    start: str = "0"
    end: str = "1"
    formula: str = "sin(pi*t)^2"
    column: str = ""
    """Its name or number in a data file. If no output has one, the reader chooses."""


@dataclass(frozen=True)
class Outline:
    rig: str = "emulator"
    sample_time: str = "0.001"
    inputs: tuple[Input, ...] = (Input(min="-10", max="10"),)
    outputs: tuple[Output, ...] = (Output(),)
    shape: str = "out and back"
    duration: str = "1"
    """Of a trial, or of a period, in seconds."""
    file: str = ""
    periodic: bool = False
    """For a formula or a file. A wave always is periodic, and a move never."""
    resample: bool = False
    """For a file that has another sample time."""


def read_number(text: str, what: str, positive: bool = False) -> float:
    if not text.strip():
        raise InputError(f"{what} is missing. Give a number.")
    try:
        value = float(evaluate(text, {}))
    except BadExpression as error:
        raise InputError(f"{what} {error}") from None
    if positive and value <= 0:
        raise InputError(f"{what} is {value:g}. It must be above 0.")
    return value


def count_samples(duration: str, sample_time: str, periodic: bool) -> int:
    what = "The period" if periodic else "The duration"
    step = read_number(sample_time, "The sample time", positive=True)
    steps = min(read_number(duration, what, positive=True) / step, 1e15)
    if steps < 2:
        raise InputError(f"{what} must be at least two sample times: {2 * step:g} s.")
    if periodic and abs(steps - round(steps)) > 1e-6:
        near = " or ".join(f"{n * step:.9g}" for n in (math.floor(steps), math.ceil(steps)))
        raise InputError(f"{what} must be a whole number of samples. The nearest are {near} s.")
    return round(steps) + (not periodic)


def experiment_text(outline: Outline, path: Path) -> str:
    """Return the file that is to stand at `path`. Loading it may still find a mistake."""
    step = read_number(outline.sample_time, "The sample time", positive=True)
    lines = [
        *_comment(
            "Check this file with `setilc check`, which moves nothing. Then `setilc run` it."
        ),
        f"sample_time: {step:.12g}   # seconds between samples",
        "trials: 20",
        "",
        *_comment(
            "The rig: emulator, manual, or a URL such as serial:COM3 or python:my_rig.py:Stage."
        ),
        f"rig: {{url: {quoted(outline.rig)}}}",
        "",
        *_comment(
            "What setilc drives. It keeps each input within min and max, and max_rate per "
            "second. Between trials and after a fault, an input rests at `safe`: by default, "
            "nearest to 0."
        ),
        "inputs:",
        *(_channel(each, ("min", "max", "max_rate")) for each in outline.inputs),
        "",
        *_comment("What setilc measures. If an output passes its min or max, the rig is stopped."),
        "outputs:",
        *(_channel(each, ("min", "max")) for each in outline.outputs),
        "",
        *_motion(outline),
        "",
        *_comment(
            "With no model, setilc probes the rig gently and learns one. If you have one, write:"
        ),
        "# model: {continuous: true, num: [20], den: [1, 12, 400]}",
    ]
    # Whoever loads the finished text is told what was assumed.
    with contextlib.suppress(InputError), remarks():
        lines += _stand_in(load_text("\n".join(lines), path))
    return "\n".join(lines) + "\n"


def without_place(message: str, path: Path) -> str:
    """Return a complaint about the text, for someone who has only seen the questions."""
    return re.sub(rf"^(.*[/\\])?{re.escape(path.name)}(:\d+)?: ", "", message, count=1)


def quoted(text: str) -> str:
    """Return YAML for a text, bare if it cannot be taken for anything else."""
    bare = re.fullmatch(r"[^\W\d]\w*", text) and text.lower() not in WORDS
    return text if bare else json.dumps(text, ensure_ascii=False)


def path_from(folder: Path, file: Path) -> str:
    """Return how an experiment in `folder` names a file."""
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # It is on another drive.
        return str(file.absolute())


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, COMMENT_WIDTH - 2)]


def _channel(channel: Input | Output, limits: tuple[str, ...]) -> str:
    if not (name := channel.name.strip()):
        raise InputError(f"An {type(channel).__name__.lower()} has no name. Give it one.")
    keys = [f"name: {quoted(name)}"]
    if unit := channel.unit.strip():
        keys.append(f"unit: {quoted(unit)}")
    for limit in limits:
        if (typed := getattr(channel, limit)).strip():
            keys.append(f"{limit}: {read_number(typed, f'The {limit} of {name}'):.12g}")
    return f"  - {{{', '.join(keys)}}}"


def _motion(outline: Outline) -> list[str]:
    shape, outputs = outline.shape, outline.outputs
    periodic = shape in WAVES or (outline.periodic and shape not in WAYPOINTS)
    repeats = ["periodic: true   # the reference is one period of a motion that never rests"]
    if shape == "file":
        if not (file := outline.file.strip()):
            raise InputError("The data file is missing. Give its name.")
        options = _columns(outputs) + ", resample: true" * outline.resample
        return [
            *_comment("What the outputs should do: a row for each sample, and a column for each."),
            f"reference: {{file: {quoted(file)}{options}}}",
            *repeats * periodic,
        ]
    samples = count_samples(outline.duration, outline.sample_time, periodic)
    duration = read_number(outline.duration, "The duration")
    if shape in WAYPOINTS:
        stops = *WAYPOINTS[shape], (1, WAYPOINTS[shape][-1][1])
        rows = ([share * duration, *(_place(y, end) for y in outputs)] for share, end in stops)
        return [
            *_comment(
                "What the outputs should do. Each row is a time in seconds, and where each "
                "output is then. The moves between the rows are smooth, and start and end at "
                "rest."
            ),
            "reference:",
            "  waypoints:",
            *(f"    - [{', '.join(f'{value:.12g}' for value in row)}]" for row in rows),
        ]
    return [
        *_comment("What the outputs should do: a formula for each, in the time t in seconds."),
        "reference:",
        *(f"  - {quoted(_formula(shape, each, duration))}" for each in outputs),
        f"samples: {samples}",
        *repeats * periodic,
    ]


def _columns(outputs: tuple[Output, ...]) -> str:
    typed = [output.column.strip() for output in outputs]
    if not any(typed):
        return ""
    if not all(typed):
        raise InputError(f"Give the column of {outputs[typed.index('')].name} too.")
    listed = (str(int(each)) if each.isdecimal() else quoted(each) for each in typed)
    return f", columns: [{', '.join(listed)}]"


def _place(output: Output, end: str) -> float:
    return read_number(getattr(output, end), f"The {end} of {output.name}'s motion")


def _formula(shape: str, output: Output, period: float) -> str:
    if shape == "formula":
        return output.formula.strip()
    start, end = _place(output, "start"), _place(output, "end")
    cosine = f"cos(2*pi*t/{period:.12g})"
    progress = f"(1 - {cosine})/2" if shape == "sine" else f"acos({cosine})/pi"
    return f"{start:.12g} {'-' if end < start else '+'} {abs(end - start):.12g} * {progress}"


def _stand_in(experiment: Experiment) -> list[str]:
    """Make up a plant that can follow this reference within these limits, for the emulator.

    Each output is a damped resonance, at rest where its reference starts, and driven by one input.
    """
    reference, inputs = experiment.reference, experiment.inputs
    if not all(math.isfinite(c.max - c.min) for c in inputs):
        return []
    travel = reference - reference[0]
    reach = [column[np.argmax(np.abs(column))] or 1.0 for column in travel.T]
    room = [max(c.max - c.safe, c.min - c.safe, key=abs) for c in inputs]
    # Ten periods of the resonance to a trial, and at least ten samples to a period.
    w = 2 * math.pi / (max(experiment.samples / 10, 10) * experiment.sample_time)
    pairs = np.indices((len(reach), len(room))).transpose(1, 2, 0)
    num = [[[3 * reach[i] / room[j] * w**2 * (i % len(room) == j)] for i, j in r] for r in pairs]
    den = [[[1, w, w**2] for _ in room] for _ in reach]
    alone = len(reach) == len(room) == 1
    return [
        "",
        *_comment(
            "A made-up machine, for trying this file on the emulator. It says nothing about "
            "your rig, and a real rig ignores it."
        ),
        "emulator:",
        "  plant:",
        "    continuous: true",
        f"    num: {_listed(num[0][0] if alone else num, 3)}",
        f"    den: {_listed(den[0][0] if alone else den, 3)}",
        f"    u0: {_listed([c.safe for c in inputs], 12)}",
        f"    y0: {_listed(reference[0].tolist(), 6)}",
        f"  noise: {_listed([1e-4 * abs(each) for each in reach], 1)}",
    ]


def _listed(value: object, digits: int) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_listed(each, digits) for each in value)}]"
    return f"{float(f'{value:.{digits}g}') + 0.0:.12g}"
