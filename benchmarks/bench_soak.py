"""The soak: one long run, with everything attached and things going wrong.

`setilc run --monitor --publish` drives an emulated device through mosquitto, with trials of 50
samples and every kind of link fault at random. The rig is later and stronger than its model, so the
law adapts, and one recording in fifty is spoiled. Runner and window are measured twice a second.
Growth is from the median of the second tenth of the trials to that of the last. Every stored
trial is then compared, bit for bit, with the same run played with no link.
"""

import contextlib
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import setilc
from benchmarks.harness import Figure, workers
from controller.validation.validate import validate
from drivers.device.emulated import Mishaps, emulated_device
from drivers.device.framed import Offer
from drivers.protocol.messages import EMULATED, UNPACED
from setilc.live.address import find
from setilc.live.follower import Follower
from tests.support.courses import follow
from tests.support.devices import serving
from tests.support.live_runs import runner, stored
from tests.support.mosquitto import Broker

TRIALS = 10_000
FAULTS = "all=0.002,seed=1"
EXPERIMENT = {
    "name": "soak",
    "sample_time": 0.001,
    "samples": 50,
    "inputs": [{"name": "drive", "unit": "V", "min": -10, "max": 10}],
    "outputs": [{"name": "position", "unit": "mm", "min": -10, "max": 10}],
    "model": {"num": [0.5], "den": [1, -0.5]},
    "reference": ["sin(2*pi*k/50)^3"],
    "rig": {"watchdog": 2, "replays": 3},
    "emulator": {"seed": 1, "noise": 0.002, "plant": {"num": [0.65], "den": [1, -0.5], "delay": 1}},
}
MEASURES = (("memory", "MB", 5), ("threads", "", 0), ("open files", "", 2))
"""With the growth that is allowed. The window holds the run's files for moments at a time."""


class Unlucky:
    """A machine whose recordings are now and then spoiled, as the trial's number has it."""

    KINDS = ("wild", "blank", "frozen", "rescaled")

    def __init__(self, machine):
        self._machine, self.safe = machine, machine.safe

    @classmethod
    def mishap(cls, trial):
        draw = np.random.default_rng(trial).integers(50 * len(cls.KINDS))
        return cls.KINDS[draw] if trial > 5 and draw < len(cls.KINDS) else None

    def home(self, trial, repeat):
        self._machine.home(trial, repeat)
        self._kind, self._done = self.mishap(trial), 0

    def advance(self, u):
        y, k = self._machine.advance(u), self._done + np.arange(len(u))[:, None]
        self._done += len(u)
        spoiled = {
            "wild": np.where(k == 20, 5.0, y),
            "blank": 0 * y,
            "frozen": np.where(k > 15, 0.7, y),
            "rescaled": 2 * y,
        }
        return spoiled.get(self._kind, y)


def soak(folder, trials):
    experiment, run = folder / "soak.yaml", folder / "soak.ilc"
    experiment.write_text(json.dumps(EXPERIMENT | {"trials": trials}))
    loaded = setilc.load(experiment)
    offer = Offer(
        "soak", loaded.sample_time, loaded.inputs, loaded.outputs, EMULATED | UNPACED, None
    )
    with Broker(folder) as broker, workers() as pool:
        twin = pool.submit(without_link, experiment)
        machine, mishaps = Unlucky(loaded.machine()), Mishaps.parse(FAULTS)
        device = emulated_device(machine, broker.url(), offer, mishaps, lambda _: None)
        with serving(device) as url:
            started = time.monotonic()
            usage, repairs = watch(experiment, run, url, broker.url("dashboard"))
            seconds = time.monotonic() - started
    faults = sum((device.faults[0].counts + device.faults[1].counts).values())
    yield Figure("Time", seconds, "s", detail=f"{trials:,} trials; {faults} link faults")
    yield Figure("Repairs on the link", repairs, "", at_least=1)
    yield from outcome(twin.result(), run, trials)
    share = usage[:, 0] / trials
    early = np.median(usage[(share >= 0.1) & (share < 0.2), 1:], axis=0)
    late = np.median(usage[share >= 0.9, 1:], axis=0)
    names = [(who, *measure) for who in ("runner", "window") for measure in MEASURES]
    for (who, what, unit, most), before, after in zip(names, early, late, strict=True):
        name, detail = f"Growth of the {who}'s {what}", f"{before:.4g} to {after:.4g}"
        yield Figure(name, after - before, unit, at_most=most, detail=detail)


def watch(experiment, run, rig, dashboard):
    """Return rows of trials done and each process's measures, and the count of repairs."""
    arguments = "run", experiment, "--rig", rig, "--out", run, "--monitor", "--publish", dashboard
    quiet = {"stdout": subprocess.DEVNULL, "env": {"QT_QPA_PLATFORM": "offscreen", **os.environ}}
    rows = []
    with runner(run, *arguments, **quiet) as process:
        host = psutil.Process(process.pid)
        (window,) = host.children()
        follower = Follower(find(run), 1, 1)
        try:
            while True:
                with contextlib.suppress(psutil.Error):
                    rows.append([stored(run), *usage_of(host), *usage_of(window)])
                with contextlib.suppress(subprocess.TimeoutExpired):
                    errors = process.communicate(timeout=0.5)[1]
                    break
            assert process.returncode == 0, errors
            assert window.status() != psutil.STATUS_ZOMBIE, "the window died"
        finally:
            follower.close()
            window.kill()
    return np.array(rows), follower.news.health.resent + follower.news.health.rejected


def usage_of(process):
    return process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()


def without_link(path):
    """Return the recordings of the same run, played in one process."""
    experiment = setilc.load(path)
    machine = Unlucky(experiment.machine())

    def play(u, number):
        machine.home(number, 0)
        return machine.advance(u)

    return [trial.y for trial in follow(validate(experiment.problem), play).trials]


def outcome(twin, run, trials):
    with setilc.open_run(run) as real:
        # The noise is each trial's own, so a trial that was swapped or repeated differs.
        same = sum(np.array_equal(trial.y, y) for trial, y in zip(real, twin, strict=False))
        replays = sum(event.kind == "trial-failed" for event in real.events)
        caught, errors = set(real.reader.flawed_trials()), real.rms_error
    detail = f"{replays} motions played again"
    yield Figure("Trials lost or wrong", trials - same, "", at_most=0, detail=detail)
    spoiled = {number for number in range(trials) if Unlucky.mishap(number)}
    detail = f"of {len(spoiled)}; {len(caught - spoiled)} clean ones were doubted"
    yield Figure(
        "Spoiled recordings that passed as good",
        len(spoiled - caught),
        "",
        at_most=0,
        detail=detail,
    )
    worst = max(errors[number] for number in range(10, trials) if number not in spoiled)
    yield Figure(
        "Largest error of a clean trial after the tenth, over the noise", worst / 0.002, at_most=2
    )


def measure():
    with tempfile.TemporaryDirectory() as folder:
        yield from soak(Path(folder), TRIALS)
