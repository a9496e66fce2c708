"""The bundled motor experiment, on the motor's sketch in simavr, in simulated time."""

import contextlib
from unittest import mock

import setilc
from drivers.protocol import procedures
from tests.support.link_sim import Bench
from tests.support.uno import ROOT, uno_with_motor


class SimulatedTimeRig:
    """The real host and the real firmware, on a line that no busy computer can delay."""

    def __init__(self, uno, setup):
        self.bench = Bench(uno, setup)

    def open(self, watcher):
        return self.bench.connect()

    def play(self, motion):
        return self.bench.run(self.bench.host.play(motion))

    def close(self):
        self.bench.run(procedures.release(self.bench.talk))


def learn_move(folder, learned, more_keys="", **motor):
    """Return each trial's RMS error, in counts. `learned` names an input."""
    text, path = (ROOT / "configs/uno_motor.yaml").read_text("utf-8"), folder / "motor.yaml"
    path.write_text(text.replace("learn: [setpoint]", f"learn: [{learned}]") + more_keys, "utf-8")
    with (
        contextlib.closing(uno_with_motor(**motor)) as uno,
        mock.patch("setilc.rigs.connect", lambda setup: SimulatedTimeRig(uno, setup)),
        setilc.run(path, folder / "motor.ilc", rig="serial:sim") as run,
    ):
        return run.rms_error
