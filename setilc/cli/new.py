"""setilc new"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.printing import say
from setilc_core.advice import command
from setilc_core.errors import InputError


def new(
    path: Annotated[Path, typer.Argument(metavar="NAME.yaml", help="The file to write.")],
) -> None:
    """Write a first experiment. At a terminal it asks about your rig and its motion."""
    from setilc.cli.interview import ask_for_outline
    from setilc.experiment.loading import load
    from setilc.outline import Outline, experiment_text
    from setilc.writing import replacing

    if path.name and not path.suffix and not path.is_dir():
        path = path.with_suffix(".yaml")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: an experiment's name must end in .yaml.")
    if path.exists():
        raise InputError(f"{path} exists already. Choose another name.")
    at_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    # The folder is tried first, so that no answer is typed in vain.
    with replacing(path) as draft:
        draft.touch()
        outline = ask_for_outline(path) if at_terminal else Outline()
        draft.write_text(experiment_text(outline, path), "utf-8")
    if not at_terminal:
        say(f"Wrote {path}, with example channels, limits and motion. Edit them for your rig.")
    else:
        say(f"\nWrote {path}.")
    try:
        load(path)
    except InputError as error:
        raise InputError(f"It has a mistake, which you can mend in an editor. {error}") from None
    say(f"Next: {command('check', path)}")
