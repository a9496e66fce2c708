"""Matrices and vectors as people write them, evaluated over the trial."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from plant_sim.matrices import Matrices
from setilc.experiment.document import NUMBER
from setilc.experiment.expressions import BadExpression, evaluate
from setilc.experiment.keys import BadKey, Key, brief, count
from setilc.experiment.sizes import require_memory
from setilc_core.signals import Array, Signal

Extent = tuple[int | None, str]
"""A required length, or None for any, and the name of what it counts."""

ONE: Extent = (1, "")
ANY: Extent = (None, "")


@dataclass(frozen=True)
class Clock:
    """The steps over which expressions are evaluated."""

    samples: int
    sample_time: float

    @cached_property
    def variables(self) -> dict[str, Array]:
        k = np.arange(self.samples, dtype=float)
        return {"k": k, "t": k * self.sample_time}

    def matrix(self, key: Key, value: Any, rows: Extent, columns: Extent) -> Matrices:
        """A flat list is a column or a row, where the required shape leaves no doubt."""
        array = self._evaluate(key, value)
        if array.ndim == 2:
            is_row = rows[0] == 1 or (rows[0] is None and columns[0] != 1)
            array = array[:, None, :] if is_row else array[:, :, None]
        if any(want not in (None, have) for (want, _), have in _sides(array, rows, columns)):
            raise BadKey(key, _wrong_shape(array, rows, columns))
        return np.ascontiguousarray(array)

    def vector(self, key: Key, value: Any, length: int, noun: str, spread: bool = False) -> Signal:
        """Return shape (1 or samples, length). With `spread`, one entry serves every channel."""
        array = self._evaluate(key, value)
        if array.ndim == 3:
            whole = len(array) == 1 and array.shape[1:] == (self.samples, length)
            if not whole and 1 not in array.shape[1:]:
                shape = "×".join(map(str, array.shape[1:]))
                fix = f"Give one entry per {noun}, or {self.samples}×{length} (samples × {noun}s)."
                raise BadKey(key, f"is {shape}. {fix}")
            array = array[0] if whole else array.reshape(len(array), -1)
        if length == 1 and array.shape == (1, self.samples):
            return array.T.copy()
        if spread and array.shape[1] == 1 and not isinstance(value, list):
            return np.repeat(array, length, axis=1)
        if array.shape[1] != length:
            has = count(array.shape[1], "entry")
            comma = " A decimal comma splits a number in two." * (array.shape[1] > length)
            raise BadKey(key, f"has {has}, and needs {length}: one per {noun}.{comma}")
        return array

    def constant(self, key: Key, array: Array) -> Array:
        if len(array) > 1:
            raise BadKey(key, "cannot vary with k or t. Give plain numbers.")
        result: Array = array[0]
        return result

    def _evaluate(self, key: Key, value: Any) -> Array:
        """Return (steps, entries) for a flat list and (steps, rows, columns) for a nested one."""
        if isinstance(value, np.ndarray):
            return self._from_array(key, value)
        value = split_matlab(value)
        nested = any(isinstance(row, list) for row in value)
        rows = [split_matlab(row) for row in value] if nested else [value]
        for i, row in enumerate(rows):
            if not row or len(row) != len(rows[0]) or any(isinstance(x, list) for x in row):
                raise BadKey((*key, i) if nested else key, _ragged(row, rows[0]))
        array = np.empty((1, len(rows), len(rows[0])))
        for i, row in enumerate(rows):
            for j, entry in enumerate(row):
                place = (*key, i, j) if nested else (*key, j) if len(row) > 1 else key
                result = self._entry(place, entry)
                if np.ndim(result) and len(array) < self.samples:
                    require_memory(key, 8 * self.samples * array.size)
                    array = np.repeat(array, self.samples, axis=0)
                array[:, i, j] = result
        return array if nested else array[:, 0]

    def _entry(self, key: Key, entry: Any) -> Array | float:
        try:
            if isinstance(entry, str):
                varies = re.search(r"\b[kt]\b", entry)
                return evaluate(
                    entry, self.variables if varies else {"k": np.zeros(1), "t": np.zeros(1)}
                )
            return finite_number(entry)
        except BadExpression as error:
            raise BadKey(key, str(error)) from None

    def _from_array(self, key: Key, value: Array) -> Array:
        if value.dtype.kind not in "biuf" or not value.size or value.ndim > 3:
            raise BadKey(key, f"is an array of {value.dtype} {value.shape}. Give real numbers.")
        if not np.isfinite(value).all():
            at = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(value)))[0]))
            raise BadKey(key, f"is not finite at index {at}. Give finite numbers.")
        array = np.array(value, dtype=float, order="C", ndmin=1)
        if array.ndim < 3:
            return array[None]
        if len(array) not in (1, self.samples):
            # MATLAB stacks matrices along the last axis.
            if array.shape[2] == self.samples:
                return array.transpose(2, 0, 1)
            raise BadKey(key, f"holds {len(array)} matrices. Give one per sample: {self.samples}.")
        return array


def finite_number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise BadExpression(f"is {brief(value)}. Give a number or an expression in quotes.")
    if not abs(value) < 1e308:
        raise BadExpression(f"is {brief(value)}. Give a finite number.")
    return float(value)


def split_matlab(value: Any) -> list[Any]:
    """Return a list, reading MATLAB's [1 0; 0 1] and [1 2 3], which YAML leaves as text."""
    if isinstance(value, str) and re.fullmatch(r"\s*\[[^\[\]]*\]\s*", value):
        text = value.strip()[1:-1]
    elif not isinstance(value, list):
        return [value]
    elif any(isinstance(item, str) and (";" in item or _is_row(item)) for item in value):
        if not all(isinstance(item, str | int | float) for item in value):
            return value
        text = ",".join(map(str, value))
    else:
        return value
    rows = [_split_row(row) for row in re.split(r"[;\n]", text) if row.strip(" ,")]
    return rows[0] if len(rows) == 1 else rows


def _is_row(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(NUMBER.fullmatch(word) for word in words)


def _split_row(text: str) -> list[str]:
    """Split at commas and spaces outside brackets. As in MATLAB, `a - b` is one entry."""
    text = re.sub(r"\s*([*/^]+)\s*|\s+([-+])\s+|(?<=\S)([-+])\s+", r"\1\2\3", text)
    entries, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if not depth and (character == "," or character.isspace()):
            entries.append("")
        else:
            entries[-1] += character
    return [entry for entry in entries if entry]


def _sides(array: Array, rows: Extent, columns: Extent) -> list[tuple[Extent, int]]:
    return [(rows, array.shape[1]), (columns, array.shape[2])]


def _wrong_shape(array: Array, rows: Extent, columns: Extent) -> str:
    side = 0 if rows[0] not in (None, array.shape[1]) else 1
    (want, noun), have = _sides(array, rows, columns)[side]
    shape = "×".join(str(want or have) for (want, _), have in _sides(array, rows, columns))
    nouns = " × ".join(f"{noun}s" for _, noun in (rows, columns) if noun)
    but = f", but the model has {count(want or 0, noun)}" if noun else ""
    comma = " A decimal comma splits a number in two." * (
        have > (want or 0) and min(array.shape[1:]) == 1
    )
    return f"has {count(have, ('row', 'column')[side])}{but}. It must be {shape} ({nouns}).{comma}"


def _ragged(row: list[Any], first: list[Any]) -> str:
    if not row:
        return "is empty. Give its numbers."
    if len(row) == len(first):
        return "has a list where a number belongs. Remove a pair of brackets."
    return (
        f"has {count(len(row), 'entry')}, but the first row has {len(first)}. Make the rows equal; "
        "a decimal comma, or a comma in an unquoted expression, splits an entry in two."
    )
