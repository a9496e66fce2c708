"""`Run`: a stored run, with all that users can make of it."""

import os
from pathlib import Path

from setilc.exporting import export
from setilc.stored import StoredRun


def open_run(path: str | os.PathLike[str]) -> "Run":
    """Open a run file for reading. The run may still be live."""
    return Run(Path(path))


class Run(StoredRun):
    """`run[3]` is a trial; `u`, `r`, `y` and `e` are trials × samples × channels."""

    def export(self, path: str | os.PathLike[str], *, best_input: bool = False) -> None:
        """Write .npz, .mat or .csv. With `best_input`, or to a .h, write the best input alone."""
        export(self, Path(path), best_input)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the verdict, plots, settings and events."""
        from setilc.report.page import write_report

        write_report(self, Path(path))
