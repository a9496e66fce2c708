"""One plant, y = 3 u, as each kind of plain rig. Each keeps the inputs that it received."""

import contextlib
from dataclasses import replace

import numpy as np

from controller.operating.control import Signals
from drivers.host.connect import connect
from drivers.host.plain.python import PythonRig
from drivers.rig import Watcher
from setilc_core.channels import Channel
from setilc_core.setup import Periodic
from tests.support.text_devices import PtyDevice, make_setup

SAFE, SLEW, EIGHTH = 0.5, 0.5, 3.0
"""The input's safe value, its largest step, and its value at sample 8 of RAMP."""


class Plant:
    """`mishap()` happens once, at sample 8, and may return a reading in place of the true one."""

    def __init__(self, mishap=lambda: None):
        self.received, self.mishap = [], mishap

    def receive(self, u):
        self.received.append(float(u))

    def move(self, u):
        self.receive(u)
        if u == EIGHTH and (mishap := self.mishap):
            self.mishap = None
            return mishap() or 3 * u
        return 3 * u


class StepOnly:
    """Its `safe` takes no inputs, and jumps."""

    def __init__(self, plant):
        self.plant = plant

    def step(self, u):
        return self.plant.move(u[0])

    def safe(self):
        self.plant.receive(SAFE)


class Stepped(StepOnly):
    def safe(self, u):
        self.plant.receive(u[0])


class Card:
    """It plays on its own clock until `safe` is called, and can say where it is."""

    def __init__(self, plant):
        self.plant, self.stops = plant, 0

    def run(self, u):
        stops = self.stops
        return [self.plant.move(row[0]) for row in u if self.stops == stops]

    def safe(self, u):
        self.plant.receive(u[0])
        self.stops += 1

    def applied(self):
        return self.plant.received[-1:] or [SAFE]


class Whole(Card):
    play = Card.run


class Generator(Card):
    def loop(self, period):
        self.period = period

    def capture(self):
        return self.run(self.period)


def function(plant):
    def play(u):
        try:
            return [plant.move(row[0]) for row in u]
        finally:
            plant.receive(SAFE)

    return play


PYTHON = {
    "step": Stepped,
    "step-only": StepOnly,
    "whole": Whole,
    "loop": Generator,
    "function": function,
}
TEXT = ("text", "stream")


def text_device(folder, kind, plant):
    """A reading that is not the true one lasts until the next line. "silence" is none at all."""
    latest = [None]

    def answer(line):
        if line == "OFF":
            plant.receive(SAFE)
            return "OK\n"
        count, u = line.split(",")
        y = plant.move(float(u))
        latest[0] = None if y == "silence" else f"{count},{y}\n"
        return latest[0] if kind == "text" else None

    return PtyDevice(folder, answer, lambda: kind == "stream" and latest[0], pace=0.002)


def stopping(stop, kind="step", url="emulator", run=None, **options):
    inputs = (Channel("drive", "V", -10, 10, SLEW / 0.002, SAFE, stop),)
    if kind in TEXT:
        text = {"send": "{#},{drive}", "reply": "{#},{position}", "safe": "OFF"}
        options["text"] = text | {"stream": kind == "stream"}
    setup = make_setup(url, inputs, **options)
    return replace(setup, run=run, periodic=Periodic() if kind == "loop" else None)


@contextlib.contextmanager
def driving(kind, plant, setup, watcher=None):
    """Give the open rig, with signals handled as in a run."""
    rig = connect(setup) if kind in TEXT else PythonRig(setup, PYTHON[kind](plant))
    with Signals().handled(), contextlib.closing(rig):
        rig.open(watcher or Watcher())
        yield rig


def largest_step(received):
    return np.abs(np.diff(received)).max()
