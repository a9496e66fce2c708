"""setilc export"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import RunFile


def export(
    run: RunFile,
    out: Annotated[Path, typer.Argument(help="NAME.npz, .mat or .csv; or NAME.h for C.")],
    best_input: Annotated[
        bool, typer.Option("--best-input", help="Only the best trial's input, as .csv or .h.")
    ] = False,
) -> None:
    """Write a run's data, or its best input, for other programs."""
    from setilc.results import open_run

    with open_run(run) as stored:
        stored.export(out, best_input=best_input)
    print(f"Wrote {out}")
