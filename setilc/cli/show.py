"""setilc show"""

from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import AsJson, DecimalMark, Sheet
from setilc.cli.step import HeaderRow, Series, TimeColumn


def show(
    run: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="A run, several to compare, or a data file."),
    ],
    time: TimeColumn = None,
    sheet: Sheet = None,
    decimal: DecimalMark = None,
    header: HeaderRow = None,
    series: Series = None,
    as_json: AsJson = False,
) -> None:
    """Sum up a run, compare runs, or show what is read from a data file."""
    from setilc import showing
    from setilc.cli import listings, printing, summaries
    from setilc.tables.description import describe
    from setilc.tables.reader import ReadOptions

    options = ReadOptions(time, False, sheet, decimal, header, series)
    if not showing.are_runs(run, options):
        listings.print_files([describe(path, options) for path in run], as_json)
    elif len(run) == 1:
        summaries.print_run(run[0], as_json)
    elif as_json:
        printing.print_json(showing.show(*run))
    else:
        listings.print_comparison(run)
