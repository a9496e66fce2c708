"""The host's clock at 1 kHz, against a loop that only sleeps to absolute deadlines. POSIX only.

Three loops take turns for 7 rounds of 2,000 samples: the bare one, a Python object, and a text
device on a pty in another process. Both rigs run PID feedback and check limits at every sample.
Lateness is what the rig stores. Each ratio is of the 99th percentile in each loop's best round,
since other load only adds lateness.

Drift comes from the rig's own time stamps, not the host's: it is how much later than
k × 1 ms the median sample of a trial's last tenth arrives than that of its first tenth, in the
median round. A loop of relative sleeps is measured likewise, to show that drift would be seen.
"""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import setilc
from benchmarks.harness import Figure
from drivers.host.connect import connect
from drivers.host.plain.python import PythonRig
from drivers.rig import Motion, Watcher
from setilc_core.channels import Channel
from setilc_core.setup import RigOptions
from setilc_core.signals import Array

PERIOD, SAMPLES, ROUNDS = 0.001, 2000, 7

# It answers each line with the time at which it came.
DEVICE = """
import os, time, tty
device, host = os.openpty()
tty.setraw(host)
print(os.ttyname(host), flush=True)
while data := os.read(device, 4096):
    os.write(device, b"%.7f\\n" % time.perf_counter() * data.count(b"\\n"))
"""


class Stamper:
    def step(self, u: Array) -> float:
        return time.perf_counter()

    def safe(self) -> None:
        """It drives nothing."""


def bare_lateness() -> Array:
    lateness, start = np.empty(SAMPLES), time.perf_counter()
    for k in range(SAMPLES):
        due = start + k * PERIOD
        time.sleep(max(0.0, due - time.perf_counter()))
        lateness[k] = time.perf_counter() - due
    return lateness


def relative_stamps() -> Array:
    stamps = np.empty(SAMPLES)
    for k in range(SAMPLES):
        stamps[k] = time.perf_counter()
        time.sleep(PERIOD)
    return stamps


def drift(stamps: Array) -> float:
    offset, tenth = stamps - PERIOD * np.arange(SAMPLES), SAMPLES // 10
    return float(np.median(offset[-tenth:]) - np.median(offset[:tenth]))


def measure() -> Iterator[Figure]:
    setup = replace(
        setilc.load("levitation").setup,
        sample_time=PERIOD,
        samples=SAMPLES,
        outputs=(Channel("time", min=0),),
        reference=np.zeros((SAMPLES, 1)),
        options=RigOptions(max_late=1),
    )
    motion = Motion(0, 0, np.zeros((SAMPLES, 1)))
    with contextlib.ExitStack() as stack:
        command = [sys.executable, "-c", DEVICE]
        device = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(device.kill)
        url = f"serial:{device.stdout.readline().strip()}?protocol=text"
        rigs = {
            "Python object": PythonRig(setup, Stamper()),
            "text device": connect(replace(setup, options=replace(setup.options, url=url))),
        }
        for rig in rigs.values():
            stack.enter_context(contextlib.closing(rig)).open(Watcher())
        bare, recordings = [], {name: [] for name in rigs}
        for _ in range(ROUNDS):
            bare.append(np.percentile(bare_lateness(), 99))
            for name, rig in rigs.items():
                recordings[name].append(rig.play(motion))

    baseline, relative = min(bare), drift(relative_stamps())
    for name, played in recordings.items():
        late = min(np.percentile(each.lateness, 99) for each in played)
        yield Figure(
            f"99th-percentile lateness at 1 kHz, {name}, over a bare sleep loop's",
            late / baseline,
            at_most=8,
            detail=f"{1e6 * late:.0f} µs against {1e6 * baseline:.0f} µs",
        )
        yield Figure(
            f"Drift over 2 s at 1 kHz, {name}",
            1e6 * abs(np.median([drift(each.y[:, 0]) for each in played])),
            "µs",
            at_most=100,
            detail=f"relative sleeps drift {1e6 * relative:,.0f} µs",
        )
