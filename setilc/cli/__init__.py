"""The command line. Each command is a module here, and imports what it needs only when it runs."""

import contextlib
import importlib
import logging
import os
import sys
from typing import Annotated

import typer

import setilc
from setilc.cli import printing, pulse
from setilc_core import advice
from setilc_core.errors import SetilcError

COMMANDS = [
    "new",
    "init",
    "identify",
    "check",
    "run",
    "resume",
    "play",
    "step",
    "show",
    "export",
    "report",
    "monitor",
    "control",
    "emulate",
    "probe",
]
SERVERS = {"emulate", "monitor", "new"}
"""These wait for others, and need give no sign of life."""


def _version(wanted: bool) -> None:
    if wanted:
        print(f"setilc {setilc.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Iterative learning control for lab hardware. Try: setilc run unknown-stage"""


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


class _Notices(logging.Handler):
    """Shows what the library logs."""

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "progress", False):
            return pulse.show(record.getMessage())
        # A closed terminal must not end a trial.
        with contextlib.suppress(OSError):
            printing.say(record.getMessage(), printing.messages(), printing.STYLES["warn"])
        return None


def main() -> None:
    printing.spell_out_what_streams_lack()
    with advice.for_command_line(), contextlib.ExitStack() as stack:
        logger, notices = logging.getLogger("setilc"), _Notices()
        logger.addHandler(notices)
        stack.callback(logger.removeHandler, notices)
        if not SERVERS.intersection(sys.argv[1:2]):
            stack.enter_context(pulse.beating())
        try:
            build_app()(prog_name="setilc")
        except SetilcError as error:
            _fail(str(error), error.exit_code)
        except MemoryError:
            _fail("This computer ran out of memory. Use fewer samples, channels or states.", 1)
        except BrokenPipeError:
            os._exit(1)


def _fail(message: str, status: int) -> None:
    print(printing.wrapped(message), file=sys.stderr)
    sys.exit(status)
