"""Opens a file of arrays as a tree of them. NumPy's .npy and .npz are here. No pickle is loaded."""

import functools
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from setilc.tables.arrays.variables import Node, Stored, variables_table, walk
from setilc.tables.limits import MAX_BYTES, require_within
from setilc.tables.table import Table
from setilc.tables.telling import reading
from setilc.tables.text import read_bytes
from setilc_core.errors import InputError

SIGNATURES = (b"PK\3\4", b"PK\5\6", b"\x93NUMPY", b"MATLAB ", b"\x89HDF", b"TDSm")
_LONGEST_TEXT = 1000


class _Arrays(Mapping[str, NDArray[Any]]):
    def __init__(self, path: Path, tree: Node) -> None:
        self._path = path
        self._stored = {name: stored for name, stored, _ in walk(tree)}

    def __getitem__(self, name: str) -> NDArray[Any]:
        with reading(self._path):
            array = self._stored[name].array()
        if isinstance(array, str):
            raise InputError(f"{self._path}, variable {name} {array}")
        return array

    def __contains__(self, name: object) -> bool:
        return name in self._stored

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)


def read_arrays(path: Path) -> Mapping[str, NDArray[Any]]:
    """Return a file's numeric variables in their saved shapes. Each is loaded when looked up.

    A struct's fields are named "struct.field". The one array of a .npy file is named "".
    """
    with reading(path):
        return _Arrays(path, _tree(path))


def read_array_table(path: Path) -> Table:
    return variables_table(path, _tree(path))


def _tree(path: Path) -> Node:
    start = read_bytes(path, 128)
    require_within(path, path.stat().st_size, MAX_BYTES, "bytes")
    if start.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's text format. Save it with save('-v7', name).")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About variables that are left out anyway.
            tree = _opener(start)(path)
    except MemoryError:
        raise
    except Exception as error:  # A damaged file fails in zlib, zipfile, struct and more.
        raise InputError(
            f"{path} cannot be read as a MATLAB, NumPy, HDF5 or TDMS file ({error}). "
            "Save it again, from MATLAB with '-v7' or '-v7.3'."
        ) from None
    if not any(walk(tree)):
        raise InputError(
            f"{path} holds no numeric arrays. Save plain matrices, not objects such as "
            "ss, tf, table or timeseries, and not pickled Python objects."
        )
    return tree


def _opener(start: bytes) -> Callable[[Path], Node]:
    """Each library takes a while to import, so only the one that is needed is."""
    if start.startswith(b"PK"):
        return _npz
    if start.startswith(b"\x93NUMPY"):
        return _npy
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        from setilc.tables.arrays.hdf5 import open_hdf5

        return open_hdf5
    if start.startswith(b"TDSm"):
        from setilc.tables.arrays.tdms import open_tdms

        return open_tdms
    from setilc.tables.arrays.matlab import open_matlab

    return open_matlab


def _npy(path: Path) -> Node:
    with path.open("rb") as file:
        return _described(file, functools.partial(np.load, path))


def _npz(path: Path) -> Node:
    def load(member: str) -> Any:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.lib.format.read_array(file)

    tree: dict[str, Node] = {}
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                tree[member[:-4]] = _described(file, functools.partial(load, member))
    return tree


def _described(file: IO[bytes], load: Callable[[], Any]) -> Node:
    """Go by the header of a .npy."""
    form = np.lib.format
    old = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if old else form.read_array_header_2_0)(file)
    if dtype.hasobject:
        return {}
    if dtype.kind == "U" and not shape and dtype.itemsize < _LONGEST_TEXT:
        return str(load())
    if dtype.names:
        whole = functools.cache(load)
        return {
            name: Stored((*shape, *dtype[name].shape), lambda name=name: whole()[name])  # type: ignore[misc]
            for name in dtype.names
            if dtype[name].base.kind in "biufc"
        }
    return Stored(shape, load) if dtype.kind in "biufc" else {}
