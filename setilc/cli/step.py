"""setilc step"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import AsJson, DecimalMark, Resample, RunFile, Sheet, split_columns


def step(
    run: RunFile,
    measurement: Annotated[
        list[Path], typer.Argument(help="The recording of the latest input; one per repeat.")
    ],
    columns: Annotated[
        str, typer.Option(metavar="A,B", help="The outputs' columns, by name or number from 1.")
    ] = "",
    resample: Resample = False,
    sheet: Sheet = None,
    decimal: DecimalMark = None,
    as_json: AsJson = False,
) -> None:
    """Store one trial of a manual rig, and write the next input."""
    from setilc import verbs
    from setilc.cli.progress import reported

    with reported(as_json, run):
        verbs.step(
            run,
            *measurement,
            columns=split_columns(columns) or None,
            resample=resample,
            sheet=sheet,
            decimal=decimal,
        ).close()
