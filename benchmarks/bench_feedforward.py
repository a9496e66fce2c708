"""The feedforward's gains and its C header, and what a stated delay costs.

The masses weigh 1 to 4 kg, with 5 to 20 N·s/m of viscous and 1 to 4 N of Coulomb friction. The
delay's cost is that of validating and playing three trials of a fixed optimal law, on a trial that
is half again as long as the delay.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import setilc
from benchmarks.harness import Figure, best_time, on_all_cores, peak_memory
from tests.support.feedforwards import Mass, on_an_uno

SEEDS, DELAY = range(100, 110), 2400


def gain_errors(seed):
    mass = Mass(*np.random.default_rng(seed).uniform([1, 5, 1], [4, 20, 4]), seed)
    with tempfile.TemporaryDirectory() as folder:
        with setilc.run(mass.experiment(), Path(folder, "mass.ilc"), rig=mass) as run:
            gains = run.feedforward().gains
        return [abs(gains[name].value / true - 1) for name, true in mass.gains.items()]


def late_run(delay):
    experiment = setilc.build(
        sample_time=1e-3,
        samples=delay * 3 // 2,
        model={"continuous": True, "num": [400], "den": [1, 12, 400], "delay": delay},
        reference=[f"(k > {delay}) * sin(0.01 * (k - {delay}))**2"],
        law={"adapt": False},
        trials=3,
    )
    with tempfile.TemporaryDirectory() as folder:
        setilc.run(experiment, Path(folder, "late.ilc")).close()


def measure():
    errors = 100 * np.array([*on_all_cores(gain_errors, [(seed,) for seed in SEEDS]).values()])
    for name, each in zip(("mass", "viscous friction", "Coulomb friction"), errors.T, strict=True):
        detail = f"median {np.median(each):.2g} %"
        yield Figure(f"Largest error of the {name}", each.max(), "%", at_most=5, detail=detail)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with setilc.run("unknown-stage", folder / "stage.ilc", trials=12) as run:
            run.export(folder / "axis.h", feedforward=True, name="axis")
            cycles, _, flash = on_an_uno(run, folder)
            detail = f"{len(run.feedforward().taps())} taps, {flash:,} bytes of flash"
    yield Figure("A step on an Uno, of 1 ms", cycles / 160, "%", at_most=100, detail=detail)

    works = [lambda delay=delay: late_run(delay) for delay in (DELAY, 10 * DELAY)]
    short, long = (best_time(work, 2, time.process_time) for work in works)
    detail = f"{DELAY:,} samples take {short:.2g} s"
    yield Figure("Time for ten times a stated delay", long / short, at_most=15, detail=detail)
    short, long = map(peak_memory, works)
    yield Figure("Memory for the same", long / short, at_most=15, detail=f"{short / 1e6:.2g} MB")
