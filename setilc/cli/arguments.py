"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

ExperimentName: TypeAlias = Annotated[
    str, typer.Argument(metavar="EXPERIMENT", help="A YAML file, or a bundled example's name.")
]
RunFile: TypeAlias = Annotated[Path, typer.Argument(metavar="RUN", help="A run file, NAME.ilc.")]
AsJson: TypeAlias = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
RigUrl: TypeAlias = Annotated[
    str | None,
    typer.Option(
        "--rig", metavar="URL", help="emulator, serial:PORT, mqtt://HOST/NAME, python:…, manual."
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
