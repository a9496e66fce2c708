"""MATLAB's .mat and NumPy's .npy and .npz."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setilc.tables.table import Column, Fault, Table, fold
from setilc.tables.text import read_bytes
from setilc_core.errors import InputError

_STEPS = {"ts": 1, "dt": 1, "sampletime": 1, "fs": -1, "samplerate": -1}
"""Names of a scalar that gives the sample time, and the power that turns it into one."""


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Return a file's numeric variables in their saved shapes. No pickle is ever loaded.

    A struct's fields are named "struct.field". The one array of a .npy file is named "".
    """
    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{path} is an HDF5 file, as MATLAB's -v7.3 is. Save it with save(name, '-v7')."
        )
    if data.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's text format. Save it with save('-v7', name).")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About variables that are left out anyway.
            found = _numpy(data) if data.startswith((b"PK", b"\x93NUMPY")) else _matlab(data)
            arrays = dict(pair for name, value in found for pair in _numeric(name, value))
    except Exception as error:  # A damaged file fails in zlib, zipfile, struct and more.
        raise InputError(
            f"{path} cannot be read as a .mat, .npy or .npz file ({error}). Save it again."
        ) from None
    if not arrays:
        raise InputError(
            f"{path} holds no numeric arrays. Save plain matrices, not objects such as "
            "ss, tf, table or timeseries, and not pickled Python objects."
        )
    return arrays


def read_array_table(path: Path) -> Table:
    """Make a column of each vector. A matrix `u` gives u1, u2, … along its longer side."""
    columns, step = [], None
    for name, saved in read_arrays(path).items():
        array = np.squeeze(saved)
        if array.ndim == 0 and fold(name) in _STEPS and np.isrealobj(array) and array > 0:
            step = float(array) ** _STEPS[fold(name)]
        if array.ndim not in (1, 2) or not array.size:
            continue
        fault = None
        if np.iscomplexobj(array) and array.imag.any():
            fault = Fault(0, "the values are complex. Save real ones.")
        series = np.atleast_2d(array.real.astype(float))
        series = series if series.shape[0] < series.shape[1] else series.T
        for number, values in enumerate(series, 1):
            title = f"{name}{number}" if name and len(series) > 1 else name
            columns.append(Column(title, values, fault=fault, variable=name))
    if not columns:
        raise InputError(f"{path} holds no vector or matrix of samples.")
    return Table(path, tuple(columns), step=step)


def _numpy(data: bytes) -> Iterator[tuple[str, Any]]:
    loaded = np.load(io.BytesIO(data), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        yield "", loaded
        return
    for name in loaded.files:
        try:
            yield name, loaded[name]
        except ValueError as error:
            if "pickle" not in str(error):
                raise


def _matlab(data: bytes) -> Iterator[tuple[str, Any]]:
    import scipy.io
    import scipy.sparse

    for name, value in scipy.io.loadmat(io.BytesIO(data)).items():
        if not name.startswith("__") and not isinstance(value, scipy.io.matlab.MatlabOpaque):
            yield name, value.toarray() if scipy.sparse.issparse(value) else value


def _numeric(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":
        yield name, value if value.dtype.kind == "c" else value.astype(float)
    for field in value.dtype.names or ():
        inner = value[field]
        if inner.dtype == object and inner.size == 1:
            inner = inner.item()
        yield from _numeric(f"{name}.{field}" if name else field, inner)
