"""setilc export"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from setilc.cli.arguments import RunFile
from setilc_core.errors import InputError


def export(
    run: RunFile,
    out: Annotated[Path, typer.Argument(help="NAME.npz, .mat or .csv; or NAME.h for C.")],
    best_input: Annotated[
        bool, typer.Option("--best-input", help="Only the best trial's input, as .csv or .h.")
    ] = False,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="Only that trial's input, as .csv or .h.")
    ] = None,
    model: Annotated[
        bool, typer.Option("--model", help="The model that the run ended with, as .mat or .npz.")
    ] = False,
    waveform: Annotated[
        Literal["values", "scaled"] | None,
        typer.Option(help="The input for a waveform generator: bare values, or from -1 to 1."),
    ] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Export a simulation that has a real run beside it.")
    ] = False,
) -> None:
    """Write a run's data, an input or its model, for other programs."""
    from setilc.cli import printing, pulse
    from setilc.provenance import describe_twin
    from setilc.results import open_run

    with open_run(run) as stored, pulse.working("Exporting"):
        if not simulated and (twin := describe_twin(stored.reader)):
            raise InputError(f"{twin} Export that one, or add --simulated if you mean this one.")
        dials = stored.export(
            out, best_input=best_input, trial=trial, model=model, waveform=waveform
        )
    printing.say(dials or f"Wrote {out}")
