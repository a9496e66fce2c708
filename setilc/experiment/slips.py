"""Values that pass as what they are not: waypoints as samples, a rate as a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from setilc.experiment.arrays import split_matlab
from setilc.experiment.experiment import Experiment
from setilc.experiment.hints import WAYPOINTS, as_sample_time
from setilc.experiment.keys import BadKey, Key
from setilc.experiment.schema import ExperimentKeys, SignalKeys
from setilc.experiment.signals import IN_SECONDS
from setilc.tables.telling import tell

LIKE_A_RATE = 100
"""A `sample_time` of this many seconds, or more, was probably meant in hertz."""
LIKE_MILLISECONDS = 20_000
"""Waypoints at whole seconds, in a trial of this many samples, were probably meant in ms."""


def point_out_slips(experiment: Experiment, written: Mapping[str, Any]) -> Experiment:
    """These are only told, since a slow rig may well mean them."""
    source, form, step = experiment.source, experiment.keys.reference, experiment.sample_time
    if step >= LIKE_A_RATE:
        doubt = f"is {step:g} s. Is that a rate? {as_sample_time(step)}"
        tell(str(source.error(("sample_time",), doubt)))
    if isinstance(form, SignalKeys) and not written.get("samples"):
        end = (experiment.samples - 1) * step
        whole = abs(end - round(end)) < step and end >= LIKE_MILLISECONDS / 1000
        if whole and experiment.samples >= LIKE_MILLISECONDS:
            doubt = f"end at {end:g} s, so a trial has {experiment.samples:,} samples. {IN_SECONDS}"
            tell(str(source.error(("reference", "waypoints"), doubt)))
    return experiment


def refuse_bare_waypoints(keys: ExperimentKeys) -> None:
    outputs, inputs = (len(listed or ()) for listed in (keys.outputs, keys.inputs))
    _refuse_bare(("reference",), keys.reference, keys.samples, outputs)
    if keys.samples and not keys.feedback:
        _refuse_bare(("initial_input",), keys.initial_input, keys.samples, inputs)


def _refuse_bare(key: Key, form: Any, samples: int | None, channels: int) -> None:
    """Rows that begin with a rising time are waypoints, unless they fit as the samples."""
    rows = form.tolist() if isinstance(form, np.ndarray) and form.size < 1000 else form
    if not isinstance(rows, list):
        return
    if len(rows) == 1 and isinstance(rows[0], dict):
        raise BadKey(key, "is a list with one set of keys in it. Remove the dash or the brackets.")
    rows = split_matlab(rows)
    if not (rows[1:] and all(isinstance(row, list) and row[1:] for row in rows)):
        return
    times = [row[0] for row in rows]
    rising = all(isinstance(t, int | float) for t in times) and all(np.diff([-1e-300, *times]) > 0)
    length = len(form) if isinstance(form, np.ndarray) and samples is None else samples
    if rising and (len(rows) != length or len(rows[0]) - 1 == channels):
        raise BadKey(
            key,
            f"looks like rows of a time and values. If so, say that they are waypoints, as in "
            f"{WAYPOINTS}. Otherwise give a row for each of the `samples`, with no time.",
        )
