"""Text devices that share no code with the host, and that misbehave on request."""

import contextlib
import os
import select
import threading
import tty

import numpy as np

from drivers.host.connect import connect
from drivers.rig import Motion, Watcher
from setilc_core.channels import Channel
from setilc_core.setup import RigOptions, Setup, TextFormat

INPUTS = (Channel("drive", "V", -10, 10, safe=0.5),)
OUTPUTS = (Channel("position", "m", -100, 100),)
SAMPLES = 20
RAMP = Motion(0, 0, 1 + np.arange(SAMPLES)[:, None] / 4)


def triple(line):
    return f"{3 * float(line)}\r\n"


class PtyDevice:
    """`answer(line)` returns the text to send back, if any. `path` is a link, as udev makes.

    Whenever nothing has come for `pace` seconds, it sends what `unasked()` returns.
    """

    def __init__(self, folder, answer=triple, unasked=lambda: None, pace=0.02):
        self.answer, self.heard, self.path = answer, [], folder / "port"
        self.unasked, self._pace = unasked, pace
        self.url = f"serial:{self.path}?protocol=text"

    def plug(self):
        self._ends, self._plugged = os.openpty(), True
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def unplug(self):
        if self._plugged:
            self._plugged = False
            self.path.unlink()
            self._thread.join()
            for end in self._ends:
                os.close(end)

    def write(self, text):
        """Wait while the host's buffer is full, as a board on USB does."""
        left = text if isinstance(text, bytes) else text.encode()
        while left and self._plugged:
            if select.select([], self._ends[:1], [], 0.02)[1]:
                left = left[os.write(self._ends[0], left) :]

    def _serve(self):
        tail = b""
        while self._plugged:
            if select.select(self._ends[:1], [], [], self._pace)[0]:
                *lines, tail = (tail + os.read(self._ends[0], 4096)).split(b"\n")
                for line in lines:
                    self.heard.append(line.decode())
                    if reply := self.answer(line.decode()):
                        self.write(reply)
            elif text := self.unasked():
                self.write(text)

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *error):
        self.unplug()


def make_setup(url="emulator", inputs=INPUTS, outputs=OUTPUTS, sample_time=0.002, **options):
    """Any lateness is allowed unless a test says otherwise, so that load fails nothing."""
    text = TextFormat(**options.pop("text", {}))
    options = {"max_late": 1.0, "watchdog": 2.0, "text": text} | options
    return Setup(sample_time, SAMPLES, inputs, outputs, RigOptions(url, **options))


@contextlib.contextmanager
def opened(url, watcher=None, **options):
    with contextlib.closing(connect(make_setup(url, **options))) as rig:
        rig.open(watcher or Watcher())
        yield rig
