"""setilc control"""

from typing import Annotated

import typer

from setilc.cli.arguments import RunFile

ACCEPTED = {
    "pause": "The run pauses after this trial.",
    "continue": "The run continues.",
    "stop": "The run stops after this trial.",
    "abort": "The runner has told the rig to go safe, and ends the run.",
}


def control(
    run: RunFile,
    action: Annotated[str, typer.Argument(metavar="pause|continue|stop|abort")],
) -> None:
    """Pause, continue, stop or abort a live run.

    Pause and stop act after the current trial. Abort acts at once.
    """
    from setilc.live.client import request

    request(run, action, "the command line")
    print(ACCEPTED[action])
