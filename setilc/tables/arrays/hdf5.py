"""HDF5 files, and MATLAB's -v7.3, which is one."""

import functools
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from setilc.tables.arrays.variables import Node, Stored
from setilc.tables.limits import MAX_COLUMNS

_DEEPEST = 16
_LONGEST_TEXT = 1000
_PLAIN = {"", "struct", "cell", "char", "logical", "double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def open_hdf5(path: Path) -> Node:
    with _opened(path) as file:
        return _node(path, file, 0)


def _opened(path: Path) -> Any:
    try:
        return h5py.File(path, "r", locking=False)  # Locks fail on many network drives.
    except OSError:
        return h5py.File(path, "r")  # If this program has it open, the locking must be the same.


def _node(path: Path, item: Any, depth: int) -> Node:
    attributes = _attributes(item)
    kind = attributes.get("MATLAB_class", "")
    if depth > _DEEPEST or kind not in _PLAIN or attributes.get("MATLAB_empty"):
        return {}
    if isinstance(item, h5py.Dataset):
        return _dataset(path, item, attributes, depth)
    if not isinstance(item, h5py.Group):
        return {}
    if rows := attributes.get("MATLAB_sparse"):
        shape = (int(rows), len(item["jc"]) - 1)
        return Stored(shape, functools.partial(_dense, path, item.name, shape), sparse=True)

    # A link may lead to another file, which the user did not name.
    own = [key for key in item if isinstance(item.get(key, getlink=True), h5py.HardLink)]
    fields = {key: _node(path, item[key], depth + 1) for key in own if not key.startswith("#")}
    lists = [each for each in fields.values() if isinstance(each, list)]
    # MATLAB saves an array of structs as a list, with no class, for each field.
    if kind == "struct" and lists and not any("MATLAB_class" in item[key].attrs for key in fields):
        return [dict(zip(fields, values, strict=False)) for values in zip(*lists, strict=False)]
    return {key: str(value) for key, value in attributes.items()} | fields


def _dataset(path: Path, item: Any, attributes: dict[str, str | float], depth: int) -> Node:
    kind = attributes.get("MATLAB_class")
    if item.shape is None or not item.size or item.external or item.is_virtual:
        return {}
    if h5py.check_ref_dtype(item.dtype):
        links = item[()].ravel() if item.size <= MAX_COLUMNS else ()
        return [_node(path, item.file[link], depth + 1) for link in links]
    if kind == "char":
        return "".join(map(chr, item[()].ravel())) if item.size < _LONGEST_TEXT else {}
    if h5py.check_string_dtype(item.dtype):
        return str(item.asstr(errors="replace")[()]) if not item.shape else {}
    load = functools.partial(_load, path, item.name, transposed=bool(kind))
    shape = item.shape[::-1] if kind else item.shape
    if item.dtype.names and item.dtype.names != ("real", "imag"):
        numeric = (name for name in item.dtype.names if item.dtype[name].kind in "biuf")
        return {name: Stored(shape, functools.partial(load, field=name)) for name in numeric}
    return Stored(shape, load, attributes) if item.dtype.names or item.dtype.kind in "biufc" else {}


def _attributes(item: Any) -> dict[str, str | float]:
    found: dict[str, str | float] = {}
    for key in item.attrs:
        try:
            value = np.asarray(item.attrs[key]).item()
        except (OSError, TypeError, ValueError):  # Not one plain value.
            continue
        if isinstance(value, bytes | str | int | float):
            found[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found


def _load(path: Path, name: str, *, transposed: bool, field: str | None = None) -> Any:
    with _opened(path) as file:
        array, attributes = np.asarray(file[name][field or ()]), _attributes(file[name])
    array = array if array.dtype.names else _unpacked(array, attributes)
    array = array["real"] + 1j * array["imag"] if array.dtype.names else array
    return array.T if transposed else array


def _unpacked(array: Any, attributes: dict[str, str | float]) -> Any:
    """Follow netCDF's conventions for missing samples and for values stored as whole numbers."""
    numbers = {key: value for key, value in attributes.items() if not isinstance(value, str)}
    if missing := [numbers[key] for key in ("_FillValue", "missing_value") if key in numbers]:
        array = np.where(np.isin(array, np.array(missing).astype(array.dtype)), np.nan, array)
    if numbers.keys() & {"scale_factor", "add_offset"}:
        array = array.astype(float) * numbers.get("scale_factor", 1) + numbers.get("add_offset", 0)
    return array


def _dense(path: Path, name: str, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csc_array

    with _opened(path) as file:
        if "data" not in file[name]:
            return np.zeros(shape)
        return csc_array(
            tuple(file[name][key][()] for key in ("data", "ir", "jc")), shape
        ).toarray()
