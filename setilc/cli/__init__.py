"""The command line. Each command is a module here, and imports what it needs only when it runs."""

import importlib
import io
import os
import sys
from typing import Annotated

import typer

import setilc
from setilc_core.errors import SetilcError

COMMANDS = [
    "init",
    "identify",
    "check",
    "run",
    "resume",
    "step",
    "show",
    "export",
    "report",
    "monitor",
    "control",
    "emulate",
    "probe",
]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"setilc {setilc.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Iterative learning control for lab hardware. Try: setilc run paper-example-1"""


def build_app() -> typer.Typer:
    # Plain help: importing rich would double the start-up time.
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"setilc.cli.{name}"), name))
    return app


def main() -> None:
    # A Windows console or a pipe may not have every character.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="setilc")
    except SetilcError as error:
        _fail(str(error), error.exit_code)
    except MemoryError:
        _fail("This computer ran out of memory. Use fewer samples, channels or states.", 1)
    except BrokenPipeError:
        os._exit(1)


def _fail(message: str, status: int) -> None:
    # A message may quote a file, whose escape codes are not for the terminal to obey.
    print(
        "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message),
        file=sys.stderr,
    )
    sys.exit(status)
