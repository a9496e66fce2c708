"""setilc report"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import RunFile


def report(
    run: RunFile, out: Annotated[Path, typer.Argument(metavar="OUT.html", help="The page.")]
) -> None:
    """Write one self-contained page about a run."""
    from setilc.results import open_run

    with open_run(run) as stored:
        stored.report(out)
    print(f"Wrote {out}")
