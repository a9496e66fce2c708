"""The ways in: a file, Python values, or the copy inside a run."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.store.reader import RunReader, StoredExperiment
from setilc.experiment.carrying import carried_model
from setilc.experiment.checking import check_keys
from setilc.experiment.document import parse_document
from setilc.experiment.examples import examples, find_example
from setilc.experiment.experiment import Experiment, assemble
from setilc.experiment.files import named_files, read_models
from setilc.experiment.foreign import plain
from setilc.experiment.keys import Source, suggest
from setilc.experiment.sizes import MAX_YAML_BYTES
from setilc.experiment.slips import point_out_slips, refuse_bare_waypoints
from setilc.experiment.variables import require_period
from setilc.tables import read_text
from setilc_core.errors import InputError
from setilc_core.signals import Array


def load(experiment: str | os.PathLike[str], /, **changes: Any) -> Experiment:
    """Read an experiment file, or a bundled example by its name.

    Each keyword replaces a top-level key, as in `load("stage", law={"type": "gradient"})`.
    """
    path = _locate(os.fspath(experiment))
    if (size := path.stat().st_size) > MAX_YAML_BYTES:
        raise InputError(
            f"{path} has {size / 1e6:.1f} MB, and the limit is {MAX_YAML_BYTES / 1e6:.0f} MB. "
            "Put long signals and large models in files of their own: {file: ...}."
        )
    return load_text(read_text(path), path, **changes)


def load_text(text: str, path: Path, /, **changes: Any) -> Experiment:
    """Read `text` as if it were the file at `path`, which need not exist."""
    data, source = parse_document(text, str(path))
    if isinstance(data, dict):
        lines = {key: line for key, line in source.lines.items() if not changes.keys() & key[:1]}
        source = Source(source.name, lines)
        with source.blamed():
            data = {"name": path.stem} | data | plain(changes, data | changes)
    return point_out_slips(_from_values(data, source, path.parent, path), data)


def build(**keys: Any) -> Experiment:
    """Build an experiment from the keys of an experiment file.

    Matrices and signals may be arrays, and a model may be a scipy.signal or python-control system.
    """
    with Source().blamed():
        data = plain(keys, keys)
    return point_out_slips(_from_values(data, Source(), Path()), data)


def as_experiment(experiment: Experiment | str | os.PathLike[str]) -> Experiment:
    return experiment if isinstance(experiment, Experiment) else load(experiment)


def to_stored(experiment: Experiment) -> StoredExperiment:
    arrays: dict[str, Array] = {}

    def name_array(array: Array) -> dict[str, str]:
        arrays[name := f"array{len(arrays)}"] = array
        return {"$array": name}

    keys = experiment.keys.model_dump(exclude_none=True)
    keys["rig"]["url"] = experiment.setup.options.url
    keys["$origins"] = dict(experiment.origins)
    keys["$conditioned"] = True
    return StoredExperiment(json.dumps(keys, default=name_array), arrays)


def from_stored(stored: StoredExperiment, run: Path) -> Experiment:
    def find_array(value: dict[str, Any]) -> Any:
        return np.asarray(stored.arrays[value["$array"]]) if "$array" in value else value

    keys = json.loads(stored.text, object_hook=find_array)
    origins = keys.pop("$origins", {})
    if keys["law"]["type"] == "optimal":
        keys["law"].setdefault("adapt", False)  # Release 1.0 stored none, and did not adapt.
    if not keys.pop("$conditioned", False):  # Release 1.0 kept every companion form.
        for system in (keys.get("model"), keys["emulator"].get("plant"), keys.get("feedback")):
            if system and ("A" in system or "den" in system):
                system["companion"] = True
    return replace(_from_values(keys, Source(str(run)), run.parent), origins=origins)


def changed_origins(experiment: Experiment) -> list[str]:
    """Return the experiment's files that have been edited since it was read."""
    return [name for name, then in experiment.origins.items() if _stamp(name) not in (then, 0)]


def _stamp(path: str | Path) -> int:
    try:
        return Path(path).stat().st_mtime_ns
    except OSError:
        return 0


def _from_values(data: Any, source: Source, folder: Path, *own: Path) -> Experiment:
    with source.blamed():
        keys = check_keys(data)
        refuse_bare_waypoints(keys)
        experiment = assemble(read_models(keys, folder, _model_of_run), source, folder)
    paths = (*own, *named_files(keys, folder))
    return replace(experiment, origins={str(path.resolve()): _stamp(path) for path in paths})


def _model_of_run(path: Path, sample_time: float) -> dict[str, Any]:
    with RunReader(path) as run:
        earlier = from_stored(run.experiment(), path)
        require_period(("model", "file"), earlier.sample_time, sample_time)
        return carried_model(run, earlier)


def _locate(name: str) -> Path:
    path = Path(name)
    if path.suffix.lower() == ".ilc":
        raise InputError(
            f"{path} is a run, not an experiment. Use `setilc resume` or `setilc show`."
        )
    if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
        return path
    if example := find_example(name):
        return example
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path} is a folder. Give the path of an experiment's YAML file.")
    fix = "Check the path." if path.suffix or len(path.parts) > 1 else suggest(name, examples())
    if os.path.isfile(f"{name}.yaml"):  # noqa: PTH113
        fix = f"Did you mean {name}.yaml?"
    raise InputError(f"{path} is neither a file nor a bundled example. {fix}")
