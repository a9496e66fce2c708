"""Runs for the monitor, the server and the report to look at."""

import contextlib
import json

import numpy as np

import setilc
from controller.adapting.curves import Curve, Curves
from controller.adapting.learned import LearnedModel
from controller.metrics import Trial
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


def shaker_table(**changes):
    """Return an experiment with twelve long names on each side, and outputs in four units."""
    places = [
        f"accelerometer_{at}_{axis}" for at in ("front_left", "front_right") for axis in "xyz"
    ]
    units = dict.fromkeys([*places, *(f"accelerometer_rear_{axis}" for axis in "xyz")], "m/s²")
    units |= {"laser_vibrometer_displacement": "m", "load_cell_under_the_table": "N"}
    units |= {"thermocouple_on_the_coil": "°C"}
    drives = [f"shaker_amplifier_drive_{n}" for n in range(1, 13)]
    keys = {
        "sample_time": 0.01,
        "samples": 50,
        "trials": 3,
        "inputs": [{"name": name, "unit": "V", "min": -100, "max": 100} for name in drives],
        "outputs": [{"name": name, "unit": unit} for name, unit in units.items()],
        "model": {"A": np.zeros((12, 12)), "B": np.eye(12), "C": np.eye(12)},
        "reference": [f"{n}*sin({n}*t)" for n in range(1, 13)],
        "law": {"type": "gain", "Gamma": 0.5 * np.eye(12)},
    }
    return setilc.build(**(keys | changes))


SWEEP = Trial(0, *np.multiply.outer([0.5, 1, 1], [[-1.0], [1.0], [-1.0]]))


def unanswered():
    """Return an experiment with no model, which stalls on the rig `thousandth`."""
    channels = {
        "inputs": [{"min": -1, "max": 1, "name": "u"}],
        "outputs": [{"name": "x", "unit": "rad"}],
    }
    return setilc.build(**channels, sample_time=0.01, samples=100, reference=["sin(pi*t)^2"])


def thousandth(u):
    return 1e-3 * u


def curved_model():
    """Return a model with a curve of each kind, whose phase is unknown at 2 Hz and at 5 Hz."""
    hertz, x = np.arange(6.0), np.array([-1, -0.2, 0.2, 1])
    gain, band = np.exp(-1j * np.pi * hertz / 3), np.array([0.1, 0.1, 2, 0.1, 0.1, 1.5])
    shapes = {
        "input": (x, [-0.8, 0, 0, 0.8], "a dead zone of 0.2 V"),
        "hysteresis": ([0.1, 0.3, 0.6, 1], [-0.1, -0.1, -0.05, -0.02], "hysteresis of 9 %"),
        "position": (x, -0.2 * x**3, ""),
        "speed": (x / 2, [0.4, 0.3, -0.3, -0.4], "friction worth 0.3 V"),
        "output": (x, np.sinh(x), "the gain falls by 35 % at full travel"),
    }
    curves = Curves(
        tuple(
            Curve(kind, 0, 0, np.array(x), np.array(y, dtype=float), np.full(4, 0.02), words)
            for kind, (x, y, words) in shapes.items()
        )
    )
    response = hertz, gain[:, None, None], band[:, None, None]
    rest = np.ones(1), np.ones((2, 1)), np.ones(1), np.ones(1)
    return LearnedModel("It is bent.", *response, *rest, curves=curves)
