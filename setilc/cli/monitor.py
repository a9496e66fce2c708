"""setilc monitor"""

from pathlib import Path
from typing import Annotated

import typer


def monitor(
    run: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RUN|EXPERIMENT]", help="A run, a YAML file, or an example's name."
        ),
    ] = None,
) -> None:
    """Open the operator's window, to start a run or to watch one."""
    from setilc.monitor.opening import watch

    raise typer.Exit(watch(run))
