"""`setilc monitor`: checks what it is given, starts Qt, and opens the window."""

import os
import sys
from pathlib import Path

from controller.store.reader import RunReader
from setilc.experiment.examples import find_example
from setilc.monitor.qt import start_qt
from setilc.monitor.starting.draft import is_experiment
from setilc_core.advice import command
from setilc_core.errors import InputError


def watch(path: Path | None) -> int:
    """Show a run, an experiment or neither until the window is closed. Return the exit status."""
    if path is not None and not os.path.isfile(path):  # noqa: PTH113 - Path raises on a long name
        if (example := find_example(str(path))) is None:
            what = "is a folder" if os.path.isdir(path) else "does not exist"  # noqa: PTH112
            fix = "Give a run, an experiment's YAML file, or an example that `setilc init` lists."
            raise InputError(f"{path} {what}. {fix}")
        path = example
    if path is not None and not is_experiment(path):
        RunReader(path).close()
    app = start_qt()
    from setilc.monitor.window import Window

    window = Window(path)
    window.show()
    status = app.exec()
    if window.page.moving:
        run = window.view.run if window.view is not None and window.page is window.view else "RUN"
        print(f"The run goes on. {command('control', run, 'stop')} ends it.", file=sys.stderr)
    window.release()
    window.close()
    return status
