"""Takes the manual's picture of the window, while a stage with no model is learned over a pty."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PIL import Image
from PySide6.QtWidgets import QApplication
from saving import save_image

from setilc.monitor.window import Window

EXAMPLE, TRIAL, SHARE = "unknown-stage", 7, 0.62
"""The picture is taken once this share of that trial has been played."""


def main() -> None:
    app = QApplication.instance() or QApplication([])

    def wait_for(condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + 120
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"The run did not reach trial {TRIAL}.")
            app.processEvents()
            time.sleep(0.01)

    with ExitStack() as stack:

        def start(*arguments: object) -> subprocess.Popen[str]:
            command = [sys.executable, "-m", "setilc", *map(str, arguments)]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
            stack.callback(process.terminate)
            return process

        run = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "stage.ilc"
        url = start("emulate", EXAMPLE).stdout.readline().strip()
        start("run", EXAMPLE, "--rig", url, "--out", run)
        wait_for(run.exists)
        window = Window(run)
        stack.callback(window.release)
        window.resize(1366, 768)
        window.show()
        link = window.view.link
        wait_for(lambda: (s := link.sweep) and s.trial >= TRIAL and len(s.y) > SHARE * s.length)
        window.grab().save(str(picture := run.with_suffix(".png")))
        with Image.open(picture) as image:
            save_image(image, "monitor")
    window.close()
