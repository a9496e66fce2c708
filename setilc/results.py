"""`Run`: a stored run, with all that users can make of it."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from setilc import overview, wording
from setilc.stored import StoredRun
from setilc.verdicts import Verdict
from setilc_core.advice import worded
from setilc_core.display import html_table
from setilc_core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from controller.feedforward.feedforward import Feedforward


def open_run(path: str | os.PathLike[str]) -> "Run":
    """Open a run file for reading. The run may still be live."""
    return Run(Path(path))


class Run(StoredRun):
    """`run[3]` is a trial; `u`, `r`, `y` and `e` are trials × samples × channels."""

    @cached_property
    def verdict(self) -> Verdict:
        return Verdict.of(self.reader.verdict(), self.experiment)

    def __repr__(self) -> str:
        if not self.close.alive:
            return f"Run({str(self.path)!r})"
        best, outputs = self.best_trial, self.experiment.outputs
        lines = [f"Run({str(self.path)!r}) {overview.title(self)}", *overview.banners(self)]
        if self.reader.progress().replay:
            lines += map(worded, overview.repeatability(self))
        elif best is not None and self.improved:
            errors = wording.named_amounts(self.metrics(best).output_rms, outputs)
            lines.append(f"Best, in trial {best}: an RMS error of {errors}.")
        if concluded := self.concluded():
            lines.append(f"Outcome: {concluded.name}. {worded(concluded.reason)}")
        return "\n".join(lines)

    def _repr_html_(self) -> str | None:
        if not self.close.alive:
            return None
        header, rows = overview.table(self)
        notes = overview.banners(self) + overview.notes(self) + overview.learned(self)
        notes += overview.ending(self) + overview.outcome(self)
        return html_table(overview.title(self), rows, header, map(worded, notes))

    def plot(self) -> "Figure":
        """Draw the error by trial, and the first and the best trial's signals."""
        from setilc.report import canvas, figures

        return canvas.drawn(figures.Figures(self).summary)

    def feedforward(self, taps: int | None = None) -> "Feedforward":
        """Return the inverse of what the run learned, which gives the input for any reference.

        Its filter has this many `taps`, or else as few as will do.
        """
        from controller.feedforward.feedforward import Feedforward

        return Feedforward(self.reader, self.experiment.problem, taps)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        best_input: bool = False,
        trial: int | None = None,
        model: bool = False,
        waveform: Literal["values", "scaled"] | None = None,
        feedforward: bool = False,
        taps: int | None = None,
        name: str | None = None,
        table: Literal["double", "float", "counts"] | None = None,
        bits: int | None = None,
    ) -> str | None:
        """Write all signals, or one input, or the model, or the feedforward.

        The file's ending chooses the format. `name` prefixes the names in a C header, `table` and
        `bits` set the type of an input's table there, and `taps` the feedforward's length.
        Returns what there is to know for using the file, such as a waveform generator's settings.
        """
        from setilc.exporting.data import export_data
        from setilc.exporting.feedforward import export_feedforward
        from setilc.exporting.inputs import export_input
        from setilc.exporting.model import export_model

        path = Path(path)
        header, feedforward = path.suffix.lower() == ".h", feedforward or taps is not None
        chosen = {"--best-input": best_input, "--trial": trial is not None}
        chosen |= {"--model": model, "--feedforward": feedforward}
        if len(both := [flag for flag, on in chosen.items() if on]) > 1:
            raise InputError(f"{both[0]} and {both[1]} do not go together. Export one at a time.")
        for flag, value in {"--waveform": waveform, "--table": table, "--bits": bits}.items():
            if value is not None and (model or feedforward):
                raise InputError(f"{flag} is for an input, and not for {both[0]}. Leave one out.")
        for flag, given in {"--name": name, "--table": table, "--bits": bits}.items():
            if given is not None and not header:
                raise InputError(f"{flag} is for a C header. Leave it out, or export to NAME.h.")
        if feedforward:
            return export_feedforward(self, path, name, taps)
        if model:
            export_model(self, path)
        elif both or waveform or path.suffix.lower() in (".h", ".wav"):
            return export_input(self, path, trial, waveform, name, table, bits)
        else:
            export_data(self, path)
        return None

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the verdict, plots, settings and events."""
        from setilc.report.page import write_report

        write_report(self, Path(path))
