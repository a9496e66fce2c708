"""The reader of data files: a scope's CSV of 10 million rows, and files past the limits.

The baseline is `numpy.loadtxt`, which is told the layout. Each read has a process of its own, and
its time and peak memory include starting Python. The oversized files are given to `setilc check`
as a reference, with 2 GB of address space.
"""

import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import openpyxl
from scipy.io import savemat

from benchmarks.harness import Figure
from benchmarks.processes import cost_of

ROWS, PIECE = 10_000_000, 100_000
OURS = """
import pathlib, sys
from setilc.tables import read_signal
from setilc_core.channels import Channel
read_signal(pathlib.Path(sys.argv[1]), channels=[Channel("CH1")], sample_time=1e-6)
"""
STEP = """
import pathlib, sys, tempfile, setilc
model = {"A": [[0.5]], "B": [[1]], "C": [[1]]}
keys = {"sample_time": 1e-3, "samples": 10_001, "model": model, "reference": ["sin(100*t)"]}
with tempfile.TemporaryDirectory() as folder:
    run = pathlib.Path(folder, "run.ilc")
    setilc.run(setilc.build(**keys), run, rig="manual").close()
    setilc.step(run, sys.argv[1]).close()
"""
BARE = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=2)"


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _reading(Path(folder, "long.csv"))
        yield _refusing(Path(folder))


def _reading(path: Path) -> Iterator[Figure]:
    with path.open("w") as file:
        file.write("Sample Interval,1e-06\nTIME,CH1\n")
        for first in range(0, ROWS, PIECE):
            t = np.arange(first, first + PIECE) * 1e-6
            numbers = np.column_stack([t, np.sin(100 * t)]).ravel().tolist()
            file.write("%.7e,%.5e\n" * PIECE % tuple(numbers))
    costs = [[cost_of("-c", code, str(path)) for code in (OURS, STEP, BARE)] for _ in range(2)]
    *ours, (bare, _) = np.min(costs, axis=0)
    names = (f"Reading a {ROWS:,}-row CSV", "A whole manual run of one trial, from that capture")
    for name, (seconds, peak), bound in zip(names, ours, (2, None), strict=True):
        detail = f"{seconds:.1f} s against {bare:.1f} s"
        yield Figure(f"{name}, over numpy.loadtxt", seconds / bare, at_most=bound, detail=detail)
        memory, detail = peak / (16 * ROWS), f"{peak / 1e6:.0f} MB"
        yield Figure(f"{name}: memory over its array's", memory, at_most=4, detail=detail)


def _refusing(folder: Path) -> Figure:
    zeros = np.zeros((50_000_000, 1))
    savemat(folder / "zeros.mat", {"r": zeros}, do_compression=True)
    savemat(folder / "struct.mat", {"log": {"r": zeros}}, do_compression=True)
    np.savez_compressed(folder / "zeros.npz", r=zeros)
    (folder / "rows.csv").write_bytes(b"0\n" * 100_000_000)
    (folder / "line.csv").write_bytes(b"0," * 100_000_000)
    openpyxl.Workbook().save(empty := folder / "empty.xlsx")
    rows = b"<sheetData>" + (b"<row>" + b"<c><v>1.5</v></c>" * 20 + b"</row>") * 10**6
    with (
        zipfile.ZipFile(empty) as old,
        zipfile.ZipFile(folder / "sheet.xlsx", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(b"<sheetData>", rows))
    names = ("zeros.mat", "struct.mat", "zeros.npz", "rows.csv", "line.csv", "sheet.xlsx")
    seconds = {name: _refusal(folder / name) for name in names}
    detail = ", ".join(f"{name} {value:.1f}" for name, value in seconds.items())
    return Figure(
        "Slowest refusal of an oversized file", max(seconds.values()), "s", None, 5, detail
    )


def _refusal(path: Path) -> float:
    experiment = path.with_name("experiment.yaml")
    model = "{A: [[0.5]], B: [[1]], C: [[1]]}"
    experiment.write_text(f"sample_time: 1\nmodel: {model}\nreference: {{file: {path.name}}}\n")
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "setilc", "check", experiment],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
    )
    assert done.returncode == 2 and path.name in done.stderr and "limit" in done.stderr, done.stderr
    return time.perf_counter() - start
