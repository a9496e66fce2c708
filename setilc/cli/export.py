"""setilc export"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from setilc.cli.arguments import RunFile
from setilc_core.errors import InputError


def export(
    run: RunFile,
    out: Annotated[Path, typer.Argument(help="The file. Its ending chooses the format.")],
    best_input: Annotated[
        bool,
        typer.Option("--best-input", help="The best trial's input: .csv, .h, .mat, .npz or .wav."),
    ] = False,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="That trial's input, likewise.")
    ] = None,
    model: Annotated[
        bool, typer.Option("--model", help="The model that the run ended with, as .mat or .npz.")
    ] = False,
    feedforward: Annotated[
        bool,
        typer.Option("--feedforward", help="The input for any reference: .h, .json, .npz or .mat."),
    ] = False,
    taps: Annotated[
        int | None, typer.Option(metavar="N", help="The length of the feedforward's filter.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Prefixes every name in a C header."),
    ] = None,
    table: Annotated[
        Literal["double", "float", "counts"] | None,
        typer.Option(help="The type of an input's table in C. The default is double."),
    ] = None,
    bits: Annotated[
        int | None,
        typer.Option(metavar="N", help="Counts of an N-bit converter, from an input's min to max."),
    ] = None,
    waveform: Annotated[
        Literal["values", "scaled"] | None,
        typer.Option(help="The input for a waveform generator: bare values, or from -1 to 1."),
    ] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Export a simulation that has a real run beside it.")
    ] = False,
) -> None:
    """Write a run's data, an input, its model or its feedforward, for other programs."""
    from setilc.cli import printing, pulse
    from setilc.provenance import describe_twin
    from setilc.results import open_run

    with open_run(run) as stored, pulse.working("Exporting"):
        if not simulated and (twin := describe_twin(stored.reader)):
            raise InputError(f"{twin} Export that one, or add --simulated if you mean this one.")
        dials = stored.export(
            out,
            best_input=best_input,
            trial=trial,
            model=model,
            waveform=waveform,
            feedforward=feedforward,
            taps=taps,
            name=name,
            table=table,
            bits=bits,
        )
    printing.say(dials or f"Wrote {out}")
