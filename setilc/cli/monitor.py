"""setilc monitor"""

import typer

from setilc.cli.arguments import RunFile


def monitor(run: RunFile) -> None:
    """Open the operator's window on a run, live or finished."""
    from setilc.monitor.start import watch

    raise typer.Exit(watch(run))
