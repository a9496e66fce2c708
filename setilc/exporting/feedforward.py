"""The feedforward, as a C header or as numbers."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from controller.feedforward.feedforward import Feedforward
from setilc.exporting.headers import feedforward_header
from setilc.exporting.target import Origin, own_up, require_fit, write_arrays, write_text
from setilc.stored import StoredRun
from setilc_core.channels import values

FORMULA = (
    "v[k] = offset + sum over i of taps[i] h(r[k + preview - i]), where taps[i] is inputs by "
    "outputs. With no curves, h(r) = r and the input is v, within its limits."
)


def export_feedforward(run: StoredRun, path: Path, name: str | None, taps: int | None) -> str:
    """Return what it is good for, and its gains."""
    require_fit(run, path, (".h", ".json", ".npz", ".mat"))
    feedforward = Feedforward(run.reader, run.experiment.problem, taps)
    origin = Origin.of(run, feedforward.trial)
    if path.suffix.lower() == ".h":
        notes = [str(origin), *feedforward.description]
        write_text(path, feedforward_header(feedforward, notes, name))
    elif path.suffix.lower() == ".json":
        write_text(path, _as_json(feedforward, origin))
    else:
        write_arrays(path, _as_arrays(feedforward, origin))
    own_up(path, origin.simulated)
    return f"Wrote {path}\n{feedforward!r}"


def _facts(feedforward: Feedforward, origin: Origin) -> dict[str, Any]:
    filter = feedforward.filter
    return vars(origin) | {
        "formula": FORMULA,
        "sample_time": feedforward.sample_time,
        "inputs": [channel.label for channel in feedforward.inputs],
        "outputs": [channel.label for channel in feedforward.outputs],
        "range": feedforward.range,
        "bandwidth": feedforward.bandwidth,
        "error": feedforward.taps().error,
        "explained": feedforward.gains.explained,
        "preview": filter.preview,
        "offset": filter.offset,
        "taps": filter.taps,
    }


def _limits(feedforward: Feedforward) -> dict[str, Any]:
    return {name: values(feedforward.inputs, name) for name in ("min", "max", "max_rate", "safe")}


def _as_json(feedforward: Feedforward, origin: Origin) -> str:
    """JSON has no infinity, so a limit that is not set is null."""
    limits = {n: np.where(np.isfinite(x), x, None) for n, x in _limits(feedforward).items()}
    gains = [
        {"input": axis.input, "output": axis.output} | {n: vars(term) for n, term in axis.items()}
        for axis in feedforward.gains.axes
    ]
    parts = ("kind", "input", "output", "lead", "x", "y")
    curves = [{part: getattr(curve, part) for part in parts} for curve in feedforward.filter.curves]
    whole = _facts(feedforward, origin) | limits | {"gains": gains, "curves": curves}
    lines = (
        f" {json.dumps(name)}: {json.dumps(value, default=lambda array: array.tolist())}"
        for name, value in whole.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _as_arrays(feedforward: Feedforward, origin: Origin) -> dict[str, Any]:
    arrays, axes = _facts(feedforward, origin) | _limits(feedforward), feedforward.gains.axes
    for name in feedforward.gains:
        arrays[f"gain_{name}"] = np.array([axis[name].value for axis in axes])
        arrays[f"gain_{name}_doubt"] = np.array([axis[name].doubt for axis in axes])
    return arrays | feedforward.filter.curves.arrays()
