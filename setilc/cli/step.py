"""setilc step"""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from setilc.cli.arguments import AsJson, RunFile


def step(
    run: RunFile,
    measurement: Annotated[
        list[Path], typer.Argument(help="The recording of the latest input; one per repeat.")
    ],
    columns: Annotated[
        str | None, typer.Option(metavar="A,B", help="The outputs' columns, by name or number.")
    ] = None,
    resample: Annotated[
        bool, typer.Option("--resample", help="Interpolate from another sample time.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    as_json: AsJson = False,
) -> None:
    """Store one trial of a manual rig, and write the next input."""
    from setilc import running
    from setilc.cli.progress import reported

    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {decimal!r}. It must be a point or a comma.")
    names = [name.strip() for name in columns.split(",")] if columns else []
    with reported(as_json, run):
        running.step(
            run,
            *measurement,
            columns=[int(name) if name.isdecimal() else name for name in names] or None,
            resample=resample,
            sheet=sheet,
            decimal=decimal,  # type: ignore[arg-type]
        ).close()
