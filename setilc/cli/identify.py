"""setilc identify"""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from setilc.cli.arguments import AsJson, DecimalMark, Resample, RigUrl, Sheet, split_columns
from setilc.cli.step import HeaderRow, Series, TimeColumn
from setilc_core.errors import InputError

_COLUMNS = "With --data: the {} columns, by name or number from 1, separated by commas."


def identify(
    out: Annotated[Path, typer.Option(metavar="MODEL.mat", help="The new model, .mat or .npz.")],
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[EXPERIMENT]", help="The experiment whose rig is to be excited."),
    ] = None,
    rig: RigUrl = None,
    amplitude: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Each input's largest move from safe. Default: found."),
    ] = None,
    data: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A record to fit. May be repeated.")
    ] = None,
    inputs: Annotated[str, typer.Option(metavar="A,B", help=_COLUMNS.format("input"))] = "",
    outputs: Annotated[str, typer.Option(metavar="C,D", help=_COLUMNS.format("output"))] = "",
    sample_time: Annotated[
        float | None, typer.Option(metavar="T", help="In seconds. Default: the records' own.")
    ] = None,
    time: TimeColumn = None,
    resample: Resample = False,
    sheet: Sheet = None,
    decimal: DecimalMark = None,
    header: HeaderRow = None,
    series: Series = None,
    order: Annotated[
        int | None, typer.Option(metavar="N", help="The number of states. Default: chosen.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a model to records, or excite a rig and fit its response."""
    from setilc.cli import printing, pulse
    from setilc.identification import wording
    from setilc.identification.files import ModelFiles
    from setilc.identification.from_data import identify_data
    from setilc.identification.from_rig import identify as identify_rig

    names = names or []

    def say(message: str) -> None:
        # A closed terminal must not end a motion.
        with contextlib.suppress(OSError):
            if message.startswith("Fitting order"):
                pulse.show(message)
            else:
                printing.say(message, printing.messages())

    # What a user's own rig code prints is no result.
    with contextlib.redirect_stdout(sys.stderr), pulse.working("Working"):
        if data:
            experiments = [name for name in names if name.lower().endswith((".yaml", ".yml"))]
            _refuse("--data", EXPERIMENT=experiments, rig=rig, amplitude=amplitude)
            model = identify_data(
                *data,
                *names,  # As the shell expands --data *.csv
                inputs=split_columns(inputs),
                outputs=split_columns(outputs),
                out=out,
                sample_time=sample_time,
                order=order,
                time=time,
                resample=resample,
                sheet=sheet,
                decimal=decimal,
                header=header,
                series=series,
                on_progress=say,
            )
        elif len(names) == 1:
            columns = {
                "inputs": inputs,
                "outputs": outputs,
                "sample-time": sample_time,
                "time": time,
                "header": header,
                "series": series,
            }
            _refuse("EXPERIMENT", **columns, resample=resample, sheet=sheet, decimal=decimal)
            sizes = None if amplitude is None else _numbers(amplitude)
            model = identify_rig(
                names[0], out, rig=rig, amplitude=sizes, order=order, on_progress=say
            )
        else:
            raise InputError("Give one EXPERIMENT whose rig to excite, or records with --data.")

    if as_json:
        return printing.print_json(wording.summary(model))
    for line in wording.describe(model):
        printing.say(line, style=None if line.startswith(" ") else "bold")
    for warning in model.warnings:
        printing.say(f"Warning: {warning}", style=printing.STYLES["warn"])
    printing.say(f"Wrote {out} and {ModelFiles(out).plot}.")
    return printing.say(f"Use it with: model: {{file: {out}}}")


def _refuse(form: str, **options: object) -> None:
    for name, value in options.items():
        if value:
            other = name if name.isupper() else f"--{name}"
            raise InputError(
                f"{other} does not go with {form}. Excite a rig with `identify EXPERIMENT`, "
                "or fit records with `identify --data FILE --inputs A --outputs B`."
            )


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--amplitude is {text!r}. Give a number for each input, as in 0.5,20."
        ) from None
