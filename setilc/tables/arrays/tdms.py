"""NI's TDMS, as LabVIEW and DAQmx write it."""

import functools
import os
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile

from setilc.tables.arrays.variables import Node, Stored
from setilc.tables.telling import tell

_LEAD_IN = 28
_BIG_ENDIAN = 1 << 6


def open_tdms(path: Path) -> Node:
    """Each group is a struct, and each of its channels an array with that channel's name."""
    # Given a path, npTDMS would trust the .tdms_index beside it, which may be out of date.
    with path.open("rb") as stream:
        if _is_cut_off(stream):
            tell(f"{path} is cut off, or was never closed. Its last samples are missing.")
        stream.seek(0)
        file = TdmsFile.read_metadata(stream)
    tree: dict[str, Node] = {}
    for group in file.groups():
        tree[group.name] = {
            channel.name: Stored(
                (len(channel),),
                functools.partial(_load, path, group.name, channel.name),
                _plain(
                    {"name": channel.name}, channel.properties, group.properties, file.properties
                ),
            )
            for channel in group.channels()
            if channel.dtype.kind in "biufcM"
        }
    return tree


def _is_cut_off(stream: BinaryIO) -> bool:
    """Follow the lengths of the segments, which must end where the file does."""
    size, place = stream.seek(0, os.SEEK_END), 0
    while place + _LEAD_IN <= size:
        stream.seek(place)
        lead_in = stream.read(_LEAD_IN)
        order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
        place += _LEAD_IN + struct.unpack_from(f"{order}Q", lead_in, 12)[0]
    return place != size


def _plain(*levels: dict[str, Any]) -> dict[str, str | float]:
    """Merge properties. Those of an earlier level come first, and hold."""
    merged: dict[str, str | float] = {}
    for properties in levels:
        for key, value in properties.items():
            if isinstance(value, str | int | float):
                merged.setdefault(key, value)
    return merged


def _load(path: Path, group: str, channel: str) -> Any:
    with path.open("rb") as stream, TdmsFile.open(stream) as file:
        values = file[group][channel][:]
    return (values - values[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values
