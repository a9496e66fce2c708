"""The soak: `python -m benchmarks.soak [TRIALS]`, 10,000 trials unless told. It takes minutes.

`setilc run --monitor --publish` drives `setilc emulate --fast` through mosquitto, with trials of
50 samples and every kind of link fault at random. Runner and window are measured twice a second.
Growth is from the median of the second tenth of the trials to that of the last. Every stored
trial is then compared with the same run on the in-process emulator, bit for bit.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import setilc
from benchmarks.harness import Figure
from setilc.live.address import find
from setilc.live.follower import Follower
from tests.support.devices import emulate
from tests.support.live_runs import runner, stored
from tests.support.mosquitto import Broker

FAULTS = "all=0.002,seed=1"
EXPERIMENT = {
    "name": "soak",
    "sample_time": 0.001,
    "samples": 50,
    "inputs": [{"name": "drive", "unit": "V", "min": -10, "max": 10}],
    "outputs": [{"name": "position", "unit": "mm", "min": -10, "max": 10}],
    "model": {"num": [0.5], "den": [1, -0.5]},
    "uncertainty": {"v": 0.02},
    "reference": ["sin(2*pi*k/50)"],
    "law": {"type": "optimal", "averaging": False},
    "rig": {"watchdog": 2, "replays": 3},
    "emulator": {"seed": 1},
}
MEASURES = (("memory", "MB", 5), ("threads", "", 0), ("open files", "", 2))
"""With the growth that is allowed. The window holds the run's files for moments at a time."""


def soak(folder, trials):
    experiment, run = folder / "soak.yaml", folder / "soak.ilc"
    experiment.write_text(json.dumps(EXPERIMENT | {"trials": trials}))
    with (
        Broker(folder) as broker,
        emulate(experiment, "--link", broker.url(), "--fast", "--faults", FAULTS) as device,
    ):
        started = time.monotonic()
        usage, repairs = watch(experiment, run, device.url, broker.url("dashboard"))
        seconds = time.monotonic() - started
        device.terminate()
        device.wait()
    faults = next((line for line in device.log if line.startswith("faults:")), "")
    yield Figure("Soak: time", seconds, "s", detail=f"{trials:,} trials; {faults}")
    yield Figure("Soak: repairs on the link", repairs, "", at_least=1)
    yield losses(experiment, run, trials)
    share = usage[:, 0] / trials
    early = np.median(usage[(share >= 0.1) & (share < 0.2), 1:], axis=0)
    late = np.median(usage[share >= 0.9, 1:], axis=0)
    names = [(who, *measure) for who in ("runner", "window") for measure in MEASURES]
    for (who, what, unit, most), before, after in zip(names, early, late, strict=True):
        name, detail = f"Soak: growth of the {who}'s {what}", f"{before:.4g} to {after:.4g}"
        yield Figure(name, after - before, unit, at_most=most, detail=detail)


def watch(experiment, run, rig, dashboard):
    """Return rows of trials done and each process's measures, and the count of repairs."""
    arguments = "run", experiment, "--rig", rig, "--out", run, "--monitor", "--publish", dashboard
    quiet = {"stdout": subprocess.DEVNULL, "env": {"QT_QPA_PLATFORM": "offscreen", **os.environ}}
    rows = []
    with runner(run, *arguments, **quiet) as process:
        host = psutil.Process(process.pid)
        (window,) = host.children()
        follower = Follower(find(run), EXPERIMENT["samples"], 1, 1)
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


def losses(experiment, run, trials):
    with setilc.open_run(run) as real, setilc.run(experiment, run.with_stem("twin")) as twin:
        # The noise is each trial's own, so a trial that was swapped or repeated differs.
        same = (real.y == twin.y[: len(real)]).all(axis=(1, 2))
        replays = sum(event.kind == "trial-failed" for event in real.events)
    lost, detail = trials - int(same.sum()), f"{replays} motions played again"
    return Figure("Soak: trials lost or wrong", lost, "", at_most=0, detail=detail)


def main():
    print("| Figure | Measured | Target | Behind it |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        figures = list(soak(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 10_000))
    print("\n".join(figure.row() for figure in figures))
    return 0 if all(figure.met for figure in figures) else 1


if __name__ == "__main__":
    sys.exit(main())
