"""NI's TDMS, as LabVIEW and DAQmx write it."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile

from setilc.tables.arrays.variables import Node, Stored


def open_tdms(path: Path) -> Node:
    """Each group is a struct, and each of its channels an array with that channel's name."""
    file = TdmsFile.read_metadata(path)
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


def _plain(*levels: dict[str, Any]) -> dict[str, str | float]:
    """Merge properties. Those of an earlier level come first, and hold."""
    merged: dict[str, str | float] = {}
    for properties in levels:
        for key, value in properties.items():
            if isinstance(value, str | int | float):
                merged.setdefault(key, value)
    return merged


def _load(path: Path, group: str, channel: str) -> Any:
    with TdmsFile.open(path) as file:
        values = file[group][channel][:]
    return (values - values[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values
