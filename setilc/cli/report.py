"""setilc report"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import RunFile


def report(
    run: RunFile, out: Annotated[Path, typer.Argument(metavar="OUT.html", help="The page.")]
) -> None:
    """Write one self-contained page about a run."""
    from setilc.cli import printing, pulse, summaries
    from setilc.results import open_run

    with open_run(run) as stored, pulse.working("Drawing the report"):
        stored.report(out)
        summaries.print_banners(printing.messages(), stored)
    printing.say(f"Wrote {out}")
