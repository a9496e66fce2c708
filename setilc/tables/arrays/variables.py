"""From a tree of named arrays, whichever format held it, to a table."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from setilc.tables.facts import Fact, apply_facts, read_fact
from setilc.tables.limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUES, excess
from setilc.tables.table import Column, Fault, Kind, Table
from setilc.tables.timing import is_time
from setilc_core.errors import InputError

_SETTINGS = re.compile(
    r"meta(data)?|info|header|settings|acquisition|x_?(values|axis)", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Stored:
    """An array that is loaded only once its shape has been judged."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    attributes: Mapping[str, str | float] = field(default_factory=dict)
    sparse: bool = False
    problem: str | None = None
    """Why it cannot be loaded, as the end of a sentence."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def sides(self) -> list[int]:
        return sorted(side for side in self.shape if side != 1)

    def array(self) -> NDArray[Any] | str:
        """Return the numbers, or why there are none."""
        if problem := self.problem or excess(self.size, MAX_VALUES, "values"):
            return problem
        try:
            array = np.asarray(self.load())
        except MemoryError:
            raise
        except Exception as error:  # A damaged file fails in zlib, zipfile, struct and more.
            return f"cannot be read ({error}). Save the file again."
        return array if array.dtype.kind == "c" else array.astype(float, copy=False)


Node: TypeAlias = "Stored | str | dict[str, Node] | list[Node]"
"""An array, a text, a struct, or an array of structs or cells."""


def walk(
    node: Node, name: str = "", facts: tuple[Fact, ...] = ()
) -> Iterator[tuple[str, Stored, tuple[Fact, ...]]]:
    """Yield each array with a name such as "log(2).u", and the facts around it, nearest first."""
    if isinstance(node, Stored):
        own = (read_fact(key, value) for key, value in node.attributes.items())
        yield name, node, (*filter(None, own), *facts)
    elif isinstance(node, list):
        for number, item in enumerate(node, 1):
            yield from walk(item, f"{name}({number})" if node[1:] else name, facts)
    elif isinstance(node, dict):
        # A label names the arrays beside it, and not those further in or a file's own variables.
        facts = (*_facts_in(node, labels=bool(name)), *(f for f in facts if f.role != "name"))
        for key, child in _with_own_time(node).items():
            yield from walk(child, f"{name}.{key}" if name else key, facts)


def variables_table(path: Path, tree: Node) -> Table:
    """Make a column of each vector. A matrix `u` gives u1, u2, … along its longer side."""
    found = [each for each in walk(tree) if len(each[1].sides) in (1, 2) and each[1].size]
    loaded: dict[Stored, NDArray[Any] | str] = {}
    total = 0
    # The smallest come first, so that a large one that is not used blocks nothing.
    for stored in sorted({each[1]: None for each in found}, key=lambda stored: stored.size):
        problem = stored.problem or _excess(stored, total)
        loaded[stored] = problem or stored.array()
        total += 0 if problem else stored.size
    columns = [
        column
        for name, stored, facts in found
        for column in _columns(name, stored, loaded[stored], facts)
    ]
    if not columns:
        raise InputError(f"{path} holds no vector or matrix of samples.")
    return Table(path, tuple(columns))


def _excess(stored: Stored, others: int) -> str | None:
    *across, rows = stored.sides
    return (
        excess(rows, MAX_ROWS, "rows")
        or excess(math.prod(across), MAX_COLUMNS, "columns")
        or excess(stored.size * stored.sparse * len(across), MAX_COLUMNS**2, "sparse entries")
        or excess(stored.size + others, MAX_VALUES, "values, with the file's smaller arrays")
    )


def _columns(
    name: str, stored: Stored, array: NDArray[Any] | str, facts: tuple[Fact, ...]
) -> Iterator[Column]:
    if isinstance(array, str):
        kind: Kind = "notes" if stored.sparse or stored.sides[:-1] > [MAX_COLUMNS] else "numbers"
        yield Column(name, np.full(1, np.nan), kind, fault=Fault(None, array), variable=name)
        return
    fault = None
    if np.iscomplexobj(array) and array.imag.any():
        fault = Fault(None, "holds complex values. Save real ones.")
    series = np.atleast_2d(np.squeeze(array).real)
    series = series if series.shape[0] < series.shape[1] else series.T
    timeless = [fact for fact in facts if fact.role == "time unit"]
    for number, values in enumerate(series, 1):
        suffix = str(number) * (len(series) > 1)
        column = Column(name and name + suffix, values, fault=fault, variable=name)
        if is_time(column):
            yield apply_facts(column, [replace(fact, role="unit") for fact in timeless])
        else:
            told = apply_facts(replace(column, title=""), facts)
            yield replace(told, title=told.title + suffix if told.title else column.title)


def _facts_in(struct: "dict[str, Node]", *, labels: bool) -> Iterator[Fact]:
    """Read the texts and scalars that stand beside a struct's arrays."""
    arrays = [key for key, child in struct.items() if isinstance(child, Stored) and child.size > 1]
    # With more arrays than a signal and its time, a name is the whole record's.
    alone = sum(not is_time(Column(key, np.arange(2.0))) for key in arrays) == 1
    for key, child in struct.items():
        value: object = child
        if isinstance(child, dict) and _SETTINGS.fullmatch(key):
            yield from _facts_in(child, labels=False)
        elif isinstance(child, Stored) and child.size == 1 and read_fact(key, 1.0):
            scalar = child.array()
            value = None if isinstance(scalar, str) else float(scalar.real.flat[0])
        fact = read_fact(key, value) if isinstance(value, str | float) else None
        if fact and (fact.role != "name" or (labels and alone)):
            yield fact if alone else fact.shared()


def _with_own_time(struct: "dict[str, Node]") -> "dict[str, Node]":
    """Where structs X and Y hold a recorder's time axes and its signals, give each Y its X."""
    parts = (struct.get(key) for key in "XY")
    axes, signals = ([part] if isinstance(part, dict) else part for part in parts)
    if not isinstance(axes, list) or not isinstance(signals, list):
        return struct
    times = [axis["Data"] for axis in axes if isinstance(axis, dict) and "Data" in axis]
    timed: list[Node] = []
    for signal in signals:
        if not isinstance(signal, dict) or len(times) != len(axes):
            return struct
        index = signal.get("XIndex")
        numbers = index.array() if isinstance(index, Stored) and index.size == 1 else ""
        own = 1 if isinstance(numbers, str) else numbers.flat[0]
        timed.append(
            {key: t for n, t in enumerate(times, 1) for key in ["time"] if n == own} | signal
        )
    return {key: child for key, child in struct.items() if key != "X"} | {"Y": timed}
