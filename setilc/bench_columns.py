"""Which columns of a capture are a manual run's outputs: as the user says, or said before."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from controller.store.reader import RunReader
from setilc.manual import input_file
from setilc.tables.capture import Window
from setilc.tables.choice import Pick, Undecided
from setilc.tables.reader import ReadOptions, Source, read_capture
from setilc.tables.telling import remarks, tell
from setilc_core.advice import command
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.setup import Setup
from setilc_core.signals import Signal

Options: TypeAlias = Mapping[str, Any]
"""The reading options of `step` that were set, by name."""

REMEMBERED = ("columns", "time", "resample", "decimal", "header", "series")
"""These describe the instrument. A `sheet` may well change with every trial."""
LIKENESS = 0.99
"""A column that correlates this well with the played input is probably the generator's signal."""


def read_as_before(
    sources: Sequence[Source],
    outputs: Sequence[Channel],
    window: Window,
    given: Options,
    remembered: Options,
) -> Signal:
    """Read a capture with the options that are given, and else with the remembered ones."""
    recalled = {name: value for name, value in remembered.items() if name not in given}
    try:
        y = _read(sources, outputs, window, {**recalled, **given})
    except InputError as error:
        if not recalled or isinstance(error, Undecided):
            raise
        # The file may come from another program. It must then leave no doubt of its columns.
        with contextlib.suppress(InputError):
            tables = [_options(given).open(source) for source in sources]
            titled = any(column.title for table in tables for column in table.columns)
            names = {"columns": [c.name for c in outputs]} if titled else {}
            return _read(
                tables, outputs, window, {**names, **given} if "columns" in recalled else given
            )
        raise InputError(f"{error} It was read as earlier, with {_spelled(recalled)}.") from None
    if recalled:
        tell(f"The recording was read as earlier, with {_spelled(recalled)}.")
    return y


def suggest_columns(
    error: Undecided,
    run: RunReader,
    setup: Setup,
    window: Window,
    given: Options,
    files: Sequence[str],
) -> InputError:
    """Add the command that would choose the columns.

    It is only offered: under a loop of the rig's own, the output looks like the input too.
    """
    candidates, wanted = error.candidates, len(setup.outputs)
    likeness = {pick: _likeness(pick, run, setup, window, given) for pick in candidates[:16]}
    copies = sorted(likeness, key=likeness.__getitem__, reverse=True)
    copies = [pick for pick in copies[: len(candidates) - wanted] if likeness[pick] > LIKENESS]
    keys = [column_key(pick) for pick in candidates if pick not in copies][:wanted]
    seen = "".join(
        f" The input that was played seems to be in {t.describe(c)}." for t, c in copies[:1]
    )
    call = command("step", run.path, *files, "--columns", ",".join(keys))
    names = ", ".join(channel.name for channel in setup.outputs)
    advice = f"The run will remember your choice. If {names} is in {', '.join(keys)}: {call}"
    return Undecided(f"{error}{seen}\n{advice}", candidates)


def _likeness(pick: Pick, run: RunReader, setup: Setup, window: Window, given: Options) -> float:
    table, column = pick
    try:
        with remarks(quiet=True):
            key = {"columns": [table.columns.index(column) + 1]}
            y = _read([table], [Channel("y")], window, {**given, **key})[: setup.samples, 0]
            numbers = {"columns": range(2, len(setup.inputs) + 2)}
            played = _read(
                [input_file(run.path, len(run))], [c.raw for c in setup.inputs], window, numbers
            )
    except InputError:
        return 0.0
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.corrcoef(y, played.T)[0, 1:]).max())


def column_key(pick: Pick) -> str:
    """Return what `--columns` takes for it: its name if that is clear, or else its number."""
    table, column = pick
    unique = [other.name for other in table.columns].count(column.name) == 1
    named = unique and column.name and "," not in column.name
    return column.name if named else str(table.columns.index(column) + 1)


def _options(options: Options) -> ReadOptions:
    return ReadOptions(**{name: value for name, value in options.items() if name != "columns"})


def _read(
    sources: Sequence[Source], channels: Sequence[Channel], window: Window, options: Options
) -> Signal:
    return read_capture(sources, channels, options.get("columns"), window, _options(options))


def _spelled(options: Options) -> str:
    def flag(name: str, value: object) -> str:
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        if name == "series" and not value:
            return "`--no-series`"
        return f"`--{name}`" if value is True else f"`--{name} {text}`"

    return " and ".join(flag(*pair) for pair in options.items())
