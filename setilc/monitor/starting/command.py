"""The process that the window starts: the command line, with an error set apart from the rest."""

import sys

from setilc.cli import build_app
from setilc_core import advice
from setilc_core.errors import SetilcError

CAUSE = "\f"
"""What follows this in the output is why the command failed."""

if __name__ == "__main__":
    with advice.for_command_line():
        try:
            build_app()(prog_name="setilc")
        except SetilcError as error:
            print(f"{CAUSE}{error}", file=sys.stderr)
            sys.exit(error.exit_code)
