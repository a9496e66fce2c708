"""setilc step"""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from setilc.cli.arguments import AsJson, DecimalMark, Resample, RunFile, Sheet, split_columns

TimeColumn: TypeAlias = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="The time column, or false to ignore the file's time."),
]
HeaderRow: TypeAlias = Annotated[
    str | None, typer.Option(metavar="ROW", help="The row of titles, from 1, or false for none.")
]
Series: TypeAlias = Annotated[
    bool | None,
    typer.Option("--series/--no-series", help="The numbers are one signal, wrapped across lines."),
]


def step(
    run: RunFile,
    measurement: Annotated[
        list[Path] | None,
        typer.Argument(
            help="The latest input's recording, or a file for each channel; for each repeat."
        ),
    ] = None,
    columns: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="The outputs' columns, by name or number from 1. The run remembers them.",
        ),
    ] = "",
    time: TimeColumn = None,
    resample: Resample = False,
    sheet: Sheet = None,
    decimal: DecimalMark = None,
    header: HeaderRow = None,
    series: Series = None,
    undo: Annotated[
        bool,
        typer.Option("--undo", help="Set the last recording aside, and offer its input again."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Store one trial of a manual rig, and write the next input."""
    from setilc import verbs
    from setilc.cli.progress import reported

    with reported(as_json, run):
        verbs.step(
            run,
            *measurement or (),
            columns=split_columns(columns) or None,
            time=time,
            resample=resample,
            sheet=sheet,
            decimal=decimal,
            header=header,
            series=series,
            undo=undo,
        ).close()
