"""setilc resume"""

from typing import Annotated

import typer

from setilc.cli.arguments import AsJson, Monitor, Publish, RigUrl, RunFile, Trials


def resume(
    run: RunFile,
    rig: RigUrl = None,
    trials: Trials = None,
    monitor: Monitor = False,
    publish: Publish = None,
    force: Annotated[
        bool, typer.Option("--force", help="Go on although the guard or validation objects.")
    ] = False,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="From now on, correct the model from every trial.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Go on from the last stored trial.

    This plays a motion that was cut short again, and clears a fault that the device has latched.
    """
    from setilc import runner
    from setilc.cli.progress import reported

    with reported(as_json, run) as audience:
        options = runner.Options(rig, trials, force, monitor, publish, audience, adapt)
        runner.resume(run, options)
