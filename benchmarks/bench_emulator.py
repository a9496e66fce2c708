"""The emulator against a per-sample NumPy loop, how `check` and `run` scale, and start-up.

The loop computes the same equations, and draws its uncertainty for the whole trial in advance.
Scaling is of whole commands, less the cost of the same command on ten samples, so that start-up
does not flatter it. Work that grew with the square of the samples would give 100.
"""

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import setilc
from benchmarks import plants
from benchmarks.harness import Figure, best_time
from benchmarks.processes import cost_of

SAMPLES = 100_000


def by_sample(plant, u, bound):
    terms = [plant.A, plant.B, plant.C, plant.D, plant.w, plant.v]
    if bound:
        rng = np.random.default_rng(0)
        terms = [term + rng.uniform(-bound, bound, term.shape) for term in terms]
    x, y = plant.x0, np.empty((len(u), plant.outputs))
    for k, (A, B, C, D, w, v) in enumerate(zip(*terms, strict=True)):
        y[k] = C @ x + D @ u[k] + v
        x = A @ x + B @ u[k] + w
    return y


def play(machine, u):
    machine.home(0, 0)
    return machine.advance(u)


def trial_speed() -> Iterator[Figure]:
    u = np.random.default_rng(0).standard_normal((SAMPLES, 3))
    for label, uncertainty, target in (("", {}, 10), (", all uncertain", plants.UNCERTAINTY, None)):
        experiment = setilc.build(**plants.keys(SAMPLES, uncertainty=uncertainty))
        emulated = partial(play, experiment.machine(), u)
        looped = partial(by_sample, experiment.problem.plant, u, uncertainty.get("A"))
        assert np.allclose(emulated(), looped(), atol=0.05 if uncertainty else 1e-9)
        ours, theirs = best_time(emulated, 9), best_time(looped, 3)
        detail = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms"
        name = f"Emulated trial of 100,000 samples{label}: speed over a NumPy loop"
        yield Figure(name, theirs / ours, at_least=target, detail=detail)


def scaling(folder: Path) -> Iterator[Figure]:
    def cost(command: str, samples: int) -> np.ndarray:
        path, out = folder / "experiment.yaml", folder / "run.ilc"
        keys = plants.keys(samples, law=plants.GAIN, uncertainty=plants.UNCERTAINTY, trials=5)
        path.write_text(json.dumps(keys))
        out.unlink(missing_ok=True)
        options = ["--out", str(out)] if command == "run" else []
        return np.array(cost_of("-m", "setilc", command, str(path), *options))

    for command in ("check", "run"):
        idle, small, large = (
            np.min([cost(command, samples) for _ in range(repeats)], axis=0)
            for samples, repeats in ((10, 2), (20_000, 2), (200_000, 1))
        )
        small, large = small - idle, large - idle
        for i, (what, unit, scale) in enumerate((("time", "s", 1), ("memory", "MB", 1e-6))):
            detail = f"{small[i] * scale:.3g} {unit} to {large[i] * scale:.3g} {unit}"
            name = f"`{command}` from 20,000 to 200,000 samples: {what}"
            yield Figure(name, large[i] / small[i], at_most=20, detail=detail)


def start_up() -> Figure:
    ours, theirs = (
        min(cost_of(*arguments)[0] for _ in range(9))
        for arguments in (("-m", "setilc", "--help"), ("-c", "import numpy"))
    )
    detail = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms"
    return Figure("`setilc --help` over `import numpy`", ours / theirs, at_most=3, detail=detail)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from scaling(Path(folder))
    yield start_up()
    yield from trial_speed()
