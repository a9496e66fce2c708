"""Identification on real machines.

These figures need measurements that are not part of the project. Put them in a folder, and
name it in the environment variable SETILC_DATA:

- mirror_1.npz to mirror_3.npz, each with `u` and `y` as 16,384×3 at 6,400 Hz: three records of the
  100 mV training set of the CubeSpec Fine Steering Mirror, periods joined (Merijn Floren,
  KU Leuven, github.com/merijnfloren/fsm-benchmark-data, CC BY 4.0). Each record in turn is left out
  of the fit, and the order is chosen automatically. The saved model then runs free on it in SciPy,
  after one pass to reach the periodic state. The error is RMS over standard deviation, averaged
  over the channels. The noise beside it is what differs between the record's two periods. No
  model predicts that, and in records 2 and 3 it is nearly 6 %, so only record 1 has a target.
  All three together are also fitted in release 1.0, for the ratio of times and of errors.
- heater_board.txt: a TCLab step test (github.com/APMonitor/arduino, Apache-2.0).
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import dlsim

import setilc
from benchmarks.harness import Figure
from benchmarks.released import in_present, in_release
from setilc_core.signals import Array


def measure() -> Iterator[Figure]:
    if folder := os.environ.get("SETILC_DATA"):
        paths = [str(Path(folder, f"mirror_{number}.npz").resolve()) for number in (1, 2, 3)]
        for left_out in (1, 2, 3):
            yield _mirror(paths, left_out)
        yield from _mirror_against_release(paths)
        yield from _heater(Path(folder))


def _fit_mirror(paths: list[str]) -> tuple[float, int, dict[str, Array]]:
    """Return the seconds, the order and the model. It runs in a process of its own."""
    import time

    import setilc

    identify = setilc.identify_data
    start = time.perf_counter()
    model = identify(*paths, inputs=["u"], outputs=["y"], sample_time=1 / 6400)
    seconds = time.perf_counter() - start
    return seconds, model.order, {name: getattr(model, name) for name in (*"ABCD", "u0", "y0")}


def _free_run(model: dict[str, Array], path: str) -> tuple[float, float]:
    """Return the model's error on a record, and the record's noise."""
    with np.load(path) as record:
        u, y = record["u"].astype(float), record["y"].astype(float)
    free = dlsim((*(model[name] for name in "ABCD"), 1), np.vstack([u, u]) - model["u0"])[1]
    error = np.sqrt(np.mean((free[len(u) :] + model["y0"] - y) ** 2, axis=0)) / y.std(axis=0)
    noise = np.subtract(*np.split(y, 2)).std(axis=0) / np.sqrt(2) / y.std(axis=0)
    return error.mean(), noise.mean()


def _mirror(paths: list[str], left_out: int) -> Figure:
    seconds, order, model = in_present(_fit_mirror, paths[: left_out - 1] + paths[left_out:])
    error, noise = _free_run(model, paths[left_out - 1])
    return Figure(
        f"Mirror: free-run error on record {left_out}, left out of the fit",
        100 * error,
        "%",
        at_most=6 if left_out == 1 else None,
        detail=f"order {order}, {seconds:.0f} s; the record's noise is {noise:.1%}",
    )


def _mirror_against_release(paths: list[str]) -> Iterator[Figure]:
    (then, _, old), (now, order, new) = (
        run(_fit_mirror, paths) for run in (in_release, in_present)
    )
    detail = f"{now:.0f} s against {then:.0f} s, order {order}"
    yield Figure("Mirror: fitting all three, speed over 1.0", then / now, at_least=3, detail=detail)
    before, after = (np.mean([_free_run(m, path)[0] for path in paths]) for m in (old, new))
    detail = f"{after:.3%} against {before:.3%}"
    yield Figure(
        "Mirror: that fit's error, over 1.0's", after / before, at_most=1.01, detail=detail
    )


def _heater(folder: Path) -> Iterator[Figure]:
    model = setilc.identify_data(folder / "heater_board.txt", inputs=[2, 3], outputs=[4, 5])
    gains = zip(model.static_gain.flat, model.static_gain_error.flat, strict=True)
    detail = ", ".join(f"{gain:.2f} ± {error:.2f}" for gain, error in gains) + " °C per %"
    positive = int(np.sum(model.static_gain > 0))
    yield Figure("Heater board: positive static gains", positive, "of 4", at_least=4, detail=detail)
    constants = -1 / model.poles.real
    detail = ", ".join(f"{value:.0f}" for value in constants) + " s"
    yield Figure("Heater board: slowest time constant", constants[0], "s", 100, 300, detail)
