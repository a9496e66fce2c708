"""From a run to the text of the next experiment, which starts from what that run learned."""

import contextlib
import json
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from setilc.experiment.experiment import Experiment
from setilc.experiment.schema import ExperimentKeys
from setilc.monitor.starting.draft import Draft, open_draft
from setilc.monitor.starting.yaml_text import with_key
from setilc.outline import path_from
from setilc.stored import StoredRun
from setilc.writing import write_signal
from setilc_core.errors import InputError


def carried_over(path: Path) -> Draft:
    with StoredRun(path) as run:
        adapted, best = _hands_on_a_model(run), run.best_trial
        simulated = run.simulated
        progress, experiment = run.reader.progress(), run.experiment
        draft = replace(_own_text(experiment) or _written_out(run), rig=progress.rig)
    name = path_from(draft.path.parent, path)
    file = f"{{file: {json.dumps(name, ensure_ascii=False)}}}"
    if adapted:
        text = with_key(with_key(draft.text, "model", file), "initial_input", "model")
    else:
        text = draft.text if best is None else with_key(draft.text, "initial_input", file)
    if progress.adapt:
        law = yaml.safe_dump(
            _plain(experiment.adapting())["law"], default_flow_style=True, sort_keys=False
        )
        text = with_key(text, "law", law.strip())
    what = "model" if adapted else "best input"
    origin = "the simulated run " * simulated + path.name
    remark = f"This text now starts from the {what} of {origin}. " * (adapted or best is not None)
    return replace(draft, text=text, remark=remark)


def _hands_on_a_model(run: StoredRun) -> bool:
    """A model serves any reference. A fixed law, or a plant that varies, has only its input."""
    keys, plant = run.experiment.keys, run.experiment.problem.model.plant
    if any(len(matrix) > 1 for matrix in (plant.A, plant.B, plant.C, plant.D)):
        return False
    confirmed = bool(keys.law.adapt and keys.model) and run.best_trial is not None
    return confirmed or run.reader.learned_after() > 0


def _own_text(experiment: Experiment) -> Draft | None:
    """Return the run's own file, if that still says what the run holds."""
    for origin in list(experiment.origins)[:1]:
        with contextlib.suppress(InputError, OSError):
            draft = open_draft(Path(origin))
            if _plain(draft.load()) == _plain(experiment):
                return draft
    return None


def _written_out(run: StoredRun) -> Draft:
    """Long signals go into tables beside the run."""
    experiment, keys = run.experiment, _plain(run.experiment)
    for key, signal, channels in (
        ("reference", experiment.reference, experiment.outputs),
        ("initial_input", experiment.problem.initial_input, run.inputs),
    ):
        if np.size(written := getattr(experiment.keys, key)) > 100 and not isinstance(written, str):
            # A name made from the numbers cannot be that of a table which holds others.
            table = run.path.with_name(
                f"{run.path.stem}.{key}-{zlib.crc32(signal.tobytes()):08x}.csv"
            )
            write_signal(table, signal, channels, experiment.sample_time)
            keys[key] = {"file": table.name}
    text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return Draft(text, run.path.absolute().with_suffix(".yaml"))


def _plain(experiment: Experiment) -> dict[str, Any]:
    """Return its keys as lists and numbers, without the defaults and the rig's URL."""
    left_out: Any = {"rig": {"url"}, "model": {"learned"}}
    keys = experiment.keys.model_dump(exclude_none=True, exclude=left_out)
    listed = json.loads(json.dumps(keys, default=np.ndarray.tolist))
    return ExperimentKeys.model_validate(listed).model_dump(exclude_defaults=True)
