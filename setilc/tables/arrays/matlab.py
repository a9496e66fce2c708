"""MATLAB's .mat up to -v7. SciPy reads each variable alone, so that none blocks another."""

import functools
import io
import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from setilc.tables.arrays.variables import Node, Stored
from setilc.tables.limits import MAX_COLUMNS, MAX_VALUES, excess

_HEADER = 128
_COMPRESSED = 15
_PEEK = 4096
_CONTAINERS = ("struct", "cell", "char", "object")
_OBJECTS = ("function", "opaque", "unknown")


def open_matlab(path: Path) -> Node:
    tree: dict[str, Node] = {}
    with path.open("rb") as file:
        header = file.read(_HEADER)
        if scipy.io.matlab.matfile_version(io.BytesIO(header))[0] == 0:  # -v4 is never packed.
            return {name: _node(value) for name, value in scipy.io.loadmat(path).items()}
        order = "<" if header.endswith(b"IM") else ">"
        offset = _HEADER
        while len(start := file.read(_PEEK)) >= 8:
            packing, size = struct.unpack(f"{order}II", start[:8])
            unpacked = size
            if packing == _COMPRESSED:
                tag = zlib.decompressobj().decompress(start[8:], 8)
                unpacked = struct.unpack(f"{order}II", tag)[1]
            tree |= _variable(
                path, header, start[: 8 + size], slice(offset, offset + 8 + size), unpacked
            )
            offset = file.seek(offset + 8 + size)
    return tree


def _variable(
    path: Path, header: bytes, start: bytes, place: slice, unpacked: int
) -> dict[str, Node]:
    try:
        ((name, shape, kind),) = scipy.io.whosmat(io.BytesIO(header + start))
    except (TypeError, ValueError):  # An object has no shape.
        return {}
    if kind in _OBJECTS or name.startswith("__"):
        return {}
    load = functools.partial(_load, path, header, place, name)
    problem = excess(unpacked, 8 * MAX_VALUES, "bytes, unpacked")
    if kind not in _CONTAINERS:
        # A sparse matrix of truth values shows only by its small size.
        sparse = kind == "sparse" or (kind == "logical" and unpacked < math.prod(shape))
        return {name: Stored(shape, lambda: _dense(load()), sparse=sparse, problem=problem)}
    if math.prod(shape) > MAX_COLUMNS:  # Long texts and lists are no signals.
        return {}
    try:
        return {name: Stored((2,), load, problem=problem) if problem else _node(load())}
    except (OSError, ValueError, TypeError, zlib.error, scipy.io.matlab.MatReadError) as error:
        return {name: Stored((2,), load, problem=f"cannot be read ({error}). Save it again.")}


def _load(path: Path, header: bytes, place: slice, name: str) -> Any:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About fields that are left out anyway.
        file.seek(place.start)
        alone = io.BytesIO(header + file.read(place.stop - place.start))
        return scipy.io.loadmat(alone)[name]


def _dense(value: Any) -> Any:
    return value.toarray() if scipy.sparse.issparse(value) else value


def _node(value: Any) -> Node:
    if scipy.sparse.issparse(value):
        return Stored(value.shape, value.toarray, sparse=True)
    objects = (scipy.io.matlab.MatlabOpaque, scipy.io.matlab.MatlabFunction)
    if not isinstance(value, np.ndarray) or isinstance(value, objects):
        return {}
    if value.dtype.kind in "biufc":
        return Stored(value.shape, lambda: value)
    if value.dtype.kind == "U":
        return str(value.item()) if value.size == 1 else {}
    items = value.ravel("F") if value.size <= MAX_COLUMNS else ()
    if names := value.dtype.names:
        structs: list[Node] = [{name: _node(item[name]) for name in names} for item in items]
        return structs[0] if len(structs) == 1 else structs
    return [_node(item) for item in items]
