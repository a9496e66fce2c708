"""Runs for the monitor, the server and the report to look at."""

import contextlib
import json

import numpy as np

import setilc
from setilc.live.address import find
from tests.support.cli import background, wait_until


def tripler_experiment(folder, samples=200, trials=100_000):
    """Write an experiment for `devices.tripler`. Its drive is never at the safe value, 0.5."""
    keys = {
        "sample_time": 0.001,
        "samples": samples,
        "trials": trials,
        "inputs": [{"name": "drive", "unit": "V", "min": -10, "max": 10, "safe": 0.5}],
        "outputs": [{"name": "position", "unit": "m"}],
        "model": {"num": [3], "den": [1]},
        "reference": [-3],
        "initial_input": [-2],
        "law": {"type": "gain", "Xi": [[0.1]]},
        "rig": {"watchdog": 5},
        "guard": False,
    }
    path = folder / "tripler.yaml"
    path.write_text(json.dumps(keys))
    return path


@contextlib.contextmanager
def runner(run, *arguments, **options):
    """Start a command that drives `run`, and give its process once it can be controlled."""
    with background(*arguments, **options) as process:
        wait_until(lambda: find(run) or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        yield process


def stored(run):
    with setilc.open_run(run) as opened:
        return len(opened)


def actions(run):
    with setilc.open_run(run) as opened:
        return [event.message for event in opened.events if event.kind == "control"]


def two_by_three(**changes):
    """Return a quick experiment with two outputs, three inputs and so one frozen channel."""
    keys = {
        "name": "pair",
        "sample_time": 0.01,
        "samples": 100,
        "trials": 8,
        "inputs": [{"name": n, "unit": "V", "min": -9, "max": 9} for n in ("a", "b", "c")],
        "outputs": [{"name": "x", "unit": "mm"}, {"name": "z", "unit": "mm"}],
        "model": {
            "A": 0.1 * np.eye(2),
            "B": [[1, 0, 0.5], [0, 1, 0]],
            "C": np.eye(2),
        },
        "reference": ["sin(2*pi*t)", "t"],
        "initial_input": [0, 0, "cos(9*t)"],
        "law": {"type": "gain", "Gamma": [[0.5, 0], [0, 0.5], [0, 0]]},
    }
    return setilc.build(**(keys | changes))


PRESS = """\
# A gap in m beside a force in N.
name: press
sample_time: 0.001
samples: 200
trials: 6
inputs:
  - {name: piezo, unit: V, min: -100, max: 100}
  - {name: coil, unit: A, min: -2, max: 2}
outputs:
  - {name: gap, unit: m, min: -1e-4, max: 9e-4}
  - {name: force, unit: N, min: -5, max: 40}
model:
  A: [[0.5, 0], [0, 0.4]]
  B: [[5e-6, 0], [0, 12]]
  C: [[1, 0], [0, 1]]
# Out, and back.
reference: ["5.25e-4 * sin(5*pi*t)^2", "20 * sin(5*pi*t)^4"]
rig: {watchdog: 5}
emulator:
  plant:
    A: [[0.5, 0], [0, 0.4]]
    B: [[6e-6, 0], [0, 10]]
    C: [[1, 0], [0, 1]]
  noise: [5e-8, 0.01]
"""


def press_experiment(folder):
    """Write an experiment whose outputs differ in unit, on a rig that differs from its model."""
    (path := folder / "press.yaml").write_text(PRESS)
    return path
