"""setilc step"""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from setilc.cli.arguments import AsJson, DecimalMark, Resample, RunFile, Sheet, split_columns

TimeColumn: TypeAlias = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The time column, or false to ignore the file's time."),
]


def step(
    run: RunFile,
    measurement: Annotated[
        list[Path],
        typer.Argument(
            help="The latest input's recording, or a file for each channel; for each repeat."
        ),
    ],
    columns: Annotated[
        str, typer.Option(metavar="A,B", help="The outputs' columns, by name or number from 1.")
    ] = "",
    time: TimeColumn = None,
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
            time=time,
            resample=resample,
            sheet=sheet,
            decimal=decimal,
        ).close()
