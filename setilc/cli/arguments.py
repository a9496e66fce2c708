"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import typer

ExperimentName: TypeAlias = Annotated[
    str, typer.Argument(metavar="EXPERIMENT", help="A YAML file, or a bundled example's name.")
]
RunFile: TypeAlias = Annotated[Path, typer.Argument(metavar="RUN", help="A run file, NAME.ilc.")]
AsJson: TypeAlias = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
RigUrl: TypeAlias = Annotated[
    str | None,
    typer.Option(
        "--rig",
        metavar="URL",
        help="emulator, serial:PORT, socket://…, mqtt://HOST/NAME, audio:, daqmx:…, scpi:…, "
        "python:FILE:NAME or manual.",
    ),
]
Trials: TypeAlias = Annotated[
    int | None, typer.Option("--trials", metavar="N", help="The number of trials in all.")
]
Monitor: TypeAlias = Annotated[bool, typer.Option("--monitor", help="Open the operator's window.")]
Publish: TypeAlias = Annotated[
    str | None,
    typer.Option("--publish", metavar="URL", help="Send progress to mqtt://HOST:PORT/TOPIC."),
]
Resample: TypeAlias = Annotated[
    bool, typer.Option("--resample", help="Interpolate a table that has another rate.")
]
Sheet: TypeAlias = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")]
DecimalMark: TypeAlias = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, if it is ambiguous.")
]


def split_columns(text: str) -> list[str]:
    """Read "A,B". A number stays text, so a column that is named 2 comes before the second one."""
    return [part.strip() for part in text.split(",") if part.strip()]
