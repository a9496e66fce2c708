"""setilc run"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import AsJson, ExperimentName, Monitor, Publish, RigUrl, Trials


def run(
    experiment: ExperimentName,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN.ilc", help="The new run file. Default: NAME.ilc.")
    ] = None,
    rig: RigUrl = None,
    trials: Trials = None,
    monitor: Monitor = False,
    publish: Publish = None,
    force: Annotated[
        bool, typer.Option("--force", help="Run although validation refuses. It is recorded.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Validate, then learn, keeping every trial."""
    from setilc import runner
    from setilc.cli.progress import reported
    from setilc.experiment.loading import load
    from setilc.tables.telling import remarks

    with remarks() as told:
        loaded = load(experiment)
    with reported(as_json) as audience:
        options = runner.Options(rig, trials, force, monitor, publish, audience, remarks=told)
        runner.start(loaded, out or runner.fresh_path(loaded.name), options)
