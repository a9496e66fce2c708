"""The process that `--monitor` starts. It reads the run's path from standard input."""

import json
import os
import sys
from pathlib import Path

from setilc.live.window_process import READY, SHOWN
from setilc.monitor.qt import start_qt
from setilc_core import advice
from setilc_core.errors import SetilcError


def main() -> None:
    app = start_qt()
    from setilc.monitor.window import Window

    print(READY, flush=True)
    if not (path := sys.stdin.read()):
        return
    window = Window(Path(json.loads(path)))
    window.show()
    app.processEvents()
    # The runner is about to go, or has gone, and its pipe with it.
    pipe, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    try:
        os.write(pipe, f"{SHOWN}\n".encode())
    except OSError:
        pass
    finally:
        os.close(pipe)
    app.exec()


if __name__ == "__main__":
    with advice.for_command_line():
        try:
            main()
        except SetilcError as error:
            sys.exit(str(error))
