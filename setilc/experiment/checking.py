"""Checks plain values against the schema, and puts pydantic's complaints in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from setilc.experiment.expressions import in_unit
from setilc.experiment.hints import as_sample_time, missing_space, right_form, unknown_key
from setilc.experiment.keys import BadKey, brief
from setilc.experiment.schema import ExperimentKeys

MAY_BE_EMPTY = ("uncertainty", "emulator", "rig", "stop")
"""Sections whose lines may all be commented out."""


def check_keys(data: Any) -> ExperimentKeys:
    if not isinstance(data, dict):
        fix = missing_space(data) or "`setilc init` lists examples."
        raise BadKey((), f"must be a set of `key: value` lines. {fix}")
    data = {
        k: v for k, v in data.items() if not (k in MAY_BE_EMPTY and isinstance(v, str) and not v)
    }
    try:
        return ExperimentKeys.model_validate(data)
    except ValidationError as error:
        raise _translate(error.errors()[0]) from None


def check_sample_time(data: Mapping[str, Any]) -> float:
    """Return the sample time alone, for what is checked against it before the other keys are."""
    value = data.get("sample_time")
    value = value.item() if isinstance(value, np.generic) else value
    return check_keys({"sample_time": value}).sample_time


def _translate(error: ErrorDetails) -> BadKey:
    key = tuple(part for part in error["loc"] if part not in ("<keys>", "<entries>", "int", "str"))
    context, kind, value = error.get("ctx", {}), error["type"], brief(error["input"])
    if kind == "key":
        return BadKey((*key, context["key"]), context["complaint"])
    if kind == "unknown":
        complaint = unknown_key(key, context["key"], context["known"], context["value"])
        return BadKey((*key, context["key"]), complaint)
    if key == ("sample_time",) and in_unit(error["input"], "Hz"):
        return BadKey(key, f"is {value}, which is a rate. {as_sample_time(error['input'])}")
    if key == ("samples",) and in_unit(error["input"], "s"):
        return BadKey(key, f"is {value}. Give a count: the seconds divided by `sample_time`.")
    if kind == "string_type" and isinstance(error["input"], list) and len(error["input"]) == 1:
        return BadKey(key, f"is {value}, a list. Leave out its brackets.")
    if kind == "missing":
        choices = ": `optimal`, `gradient` or `gain`" * (key == ("law", "type"))
        return BadKey(key, f"is missing. Add it{choices}.")
    if kind == "value_error":
        return BadKey(key, str(context["error"]))
    if kind in ("model_type", "list_type"):
        return BadKey(key, f"is {value}. {right_form(key, error['input'], kind == 'list_type')}")
    if isinstance(error["input"], float):
        value = f"{error['input']:g}"
    wanted = error["msg"].replace("Input should", "It must").replace("String should", "It must")
    return BadKey(key, f"is {value}. {wanted}.")
