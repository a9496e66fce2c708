"""setilc play"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import AsJson, Monitor, Publish, RigUrl, RunFile


def play(
    run: RunFile,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="Whose input to play. Default: the best.")
    ] = None,
    times: Annotated[int, typer.Option(metavar="N", help="How many motions to play.")] = 1,
    rig: RigUrl = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="RUN2.ilc", help="The new run file. Default: RUN-play.ilc."),
    ] = None,
    monitor: Monitor = False,
    publish: Publish = None,
    as_json: AsJson = False,
) -> None:
    """Play a learned input again, and see how well it repeats.

    Nothing is learned. The motions are kept in a run of their own.
    """
    from setilc import runner
    from setilc.cli.progress import reported

    with reported(as_json) as audience:
        options = runner.Options(rig, monitor=monitor, publish=publish, audience=audience)
        runner.play(run, trial, times, out, options)
