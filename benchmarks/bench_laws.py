"""How many trials each law needs on each example, and the accuracy targets.

A cell is the first trial whose RMS error, as the mean of three seeds, is within 1.5 times the
law's own floor, and that floor: the mean of the last third of the run. `python docs/draw laws`
plots the same curves.
"""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import setilc
from benchmarks.harness import Figure, Table, on_all_cores

EXAMPLES = {"paper-example-1": 300, "paper-example-2": 300, "servo": 150, "stage": 150}
EXAMPLES |= {"heater": 90, "levitation": 60, "double-mass": 90}
LAWS = {"Paper's gain": None, "Designed gain": "gain", "Gradient": "gradient", "Optimal": "optimal"}


def curve(example: str, law: str | None, trials: int) -> np.ndarray:
    changes = {} if law is None else {"law": {"type": law}}
    emulator = setilc.load(example).keys.emulator.model_dump(exclude_none=True)
    curves = []
    for seed in (1, 2, 3):
        experiment = setilc.load(
            example, emulator=emulator | {"seed": seed}, trials=trials, **changes
        )
        with tempfile.TemporaryDirectory() as folder:
            with contextlib.suppress(setilc.Diverged):
                setilc.run(experiment, Path(folder, "run.ilc")).close()
            with setilc.open_run(Path(folder, "run.ilc")) as run:
                curves.append(run.rms_error)
    return np.mean([errors[: min(map(len, curves))] for errors in curves], axis=0)


def cell(errors: np.ndarray, trials: int) -> str:
    if len(errors) < trials:
        return f"stopped by the guard in trial {len(errors) - 1}"
    floor, before = errors[2 * trials // 3 :].mean(), errors[trials // 2 : 2 * trials // 3].mean()
    if not 0.93 < floor / before < 1.1:
        return f"{'still falling' if floor < before else 'rising'}, at {errors[-1]:.2g}"
    return f"{floor:.2g} from trial {np.argmax(errors < 1.5 * floor)}"


def compare() -> dict[str, dict[str, np.ndarray]]:
    """Return each example's curve for each law."""
    cases = {
        (example, label): (example, law, trials)
        for example, trials in EXAMPLES.items()
        for label, law in LAWS.items()
        if law or example.startswith("paper")
    }
    found, curves = on_all_cores(curve, cases.values()), {example: {} for example in EXAMPLES}
    for (example, label), case in cases.items():
        curves[example][label] = found[case]
    return curves


def measure() -> Iterator[Figure | Table]:
    curves, rows = compare(), []
    for example, trials in EXAMPLES.items():
        row = curves[example]
        cells = [cell(row[label], trials) if label in row else "" for label in LAWS]
        rows.append([example, trials, f"{row['Optimal'][0]:.3g}", *cells])
    yield Table(["Example", "Trials", "First error", *LAWS], rows)
    for number in (1, 2):
        errors = curves[f"paper-example-{number}"]["Optimal"]
        name = f"Example {number}, optimal law: mean RMS error of trials"
        yield Figure(f"{name} 3–7", errors[3:8].mean(), "", at_most=0.016)
        yield Figure(f"{name} 30–49", errors[30:50].mean(), "", at_most=0.010)
    errors = 1e6 * curve("stage", None, 205)
    detail = f"from {errors[0]:.0f} µm; under 1 µm from trial {np.argmax(errors < 1)} on"
    name = "Stage: largest RMS error of trials 4–204"
    yield Figure(name, errors[4:].max(), "µm", at_most=1, detail=detail)
