"""A serial terminal's log, whose lines label their values: "Duty: 1.5%, Lift: 4N"."""

import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from setilc.tables.facts import apply_facts, read_fact
from setilc.tables.grids.cells import CLOCK, Mark, parse_cells, since_first
from setilc.tables.grids.grid import HEAD_ROWS
from setilc.tables.limits import MAX_COLUMNS, MAX_VALUES, require_within
from setilc.tables.table import Column, Fault, Table
from setilc.tables.telling import tell
from setilc.tables.units import parse_unit
from setilc_core.errors import InputError

_STAMP = re.compile(rf"\s*\[?({CLOCK.pattern})\s*(?:(\]|->)|\s)", re.IGNORECASE)
_LABEL = r"""([^\W\d](?:[\w./()\[\]%°²-]| (?! )){0,40}?)["']?\s*[:=]\s*["']?"""
_NUMBER = r"[+-]?(?:\d+(?:MARK\d*)?|MARK\d+)(?:[eE][+-]?\d+)?|(?i:[+-]?(?:nan|inf|ovf))\b"
_UNIT = r"(?: ?((?:[%°]|[^\W\d_])[\w/°²^]*+)(?!\s*[:=])|)"
_FIELDS = {
    mark: re.compile(rf"(?<![\w.])(?:{_LABEL})?({_NUMBER.replace('MARK', f'[{mark}]')}){_UNIT}")
    for mark in ".,"
}


class _Field(NamedTuple):
    label: str
    number: str
    unit: str


_Shape = tuple[str, ...]
"""The labels of a line, with "" for a value that has none."""


@dataclass
class _Series:
    """The lines of one shape."""

    units: list[str]
    values: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("i"))
    stamps: "array[float]" = field(default_factory=lambda: array("d"))
    fault: Fault | None = None


def is_log(head: list[str]) -> bool:
    """Say whether the later lines of a file's head label their values, the same way again."""
    lines = [line[:1000] for line in head[:HEAD_ROWS] if line.strip()]
    later = lines[len(lines) // 2 :][-40:]
    shapes: Counter[_Shape] = Counter()
    for line in later:
        stamp = _STAMP.match(line)
        shape = _shape(_fields(line, ".")[1])
        labelled = shape and (shape[0] or 2 * shape.count("") < len(shape))
        if (labelled and line.lstrip()[0] not in "#%") or (shape and stamp and stamp.groups()[-1]):
            shapes[shape] += 1
    return 2 * sum(count for count in shapes.values() if count > 1) > len(later)


def read_log(path: Path, head: list[str], rest: Iterator[str], decimal: Mark | None) -> Table:
    """Each kind of line that recurs gives columns. Other lines are chatter."""
    mark = decimal or _decimal_mark(path, head[:HEAD_ROWS])
    top = [_fields(line, mark)[1] for line in head[:HEAD_ROWS]]
    counts = Counter(map(_shape, filter(None, top)))
    common = max(2, max(counts.values(), default=0) // 10)
    series: dict[_Shape, _Series] = {}
    for shape, count in counts.most_common():
        if count >= common and not _owner(shape, series):
            units = next([f.unit for f in fields] for fields in top if _shape(fields) == shape)
            series[shape] = _Series(units)
    require_within(path, sum(map(len, series)), MAX_COLUMNS, "columns")
    lines = itertools.chain(head, (line for piece in rest for line in piece.split("\n")))
    _gather(path, lines, mark, series)

    chatter = (f for fields in top if not _owner(_shape(fields), series) for f in fields)
    facts = [fact for f in chatter if (fact := read_fact(f.label, f"{f.number} {f.unit}"))]
    facts = [fact for fact in facts if fact.role in ("step", "rate")]
    ordered = sorted(series.items(), key=lambda pair: pair[1].lines[0])
    columns = [column for shape, each in ordered for column in _columns(path, shape, each)]
    return Table(path, tuple(apply_facts(column, facts) for column in columns))


def _gather(path: Path, lines: Iterable[str], mark: Mark, series: dict[_Shape, _Series]) -> None:
    for number, line in enumerate(lines, 1):
        stamp, fields = _fields(line, mark)
        shape = _shape(fields)
        whole = shape in series and series[shape].units == [f.unit for f in fields]
        owner = shape if whole else _owner(shape or tuple(re.findall(_LABEL, line)), series)
        if not owner:
            continue
        each = series[owner]
        if whole:
            numbers = (f.number.replace(",", ".").lower().replace("ovf", "nan") for f in fields)
            each.values.extend(map(float, numbers))
        else:
            message = "the line is garbled, or unlike the others. Correct it, or delete it."
            each.fault = each.fault or Fault(len(each.lines), message)
            each.values.extend([np.nan] * len(owner))
        each.lines.append(number)
        if stamp or each.stamps:
            each.stamps.extend([np.nan] * (len(each.lines) - len(each.stamps) - 1))
            each.stamps.append(parse_cells([stamp], "clock", mark, stated=False)[0][0])
        require_within(path, len(each.values), MAX_VALUES // len(series), "values")


def _columns(path: Path, shape: _Shape, series: _Series) -> Iterator[Column]:
    values = np.frombuffer(series.values).reshape(-1, len(shape))
    lines = np.array(series.lines, dtype=np.int32)
    # A log is opened and closed in the middle of a line.
    first, last = (int(np.isnan(values[n]).all()) for n in (0, -1))
    for line in [lines[0]] * first + [lines[-1]] * last:
        tell(f"{path}, row {line}: the line is cut short, and was left out.")
    rows, fault = slice(first, len(values) - last), series.fault
    lines = lines[rows]
    fault = fault and replace(fault, sample=(fault.sample or 0) - first)
    for label, unit, column in zip(shape, series.units, values[rows].T, strict=True):
        yield Column(
            label, column, unit_row=unit * bool(parse_unit(unit)), fault=fault, lines=lines
        )
    if series.stamps:
        seconds = since_first(np.frombuffer(series.stamps)[rows])
        yield Column("time", seconds, "clock", "s", lines=lines)


def _fields(line: str, mark: Mark) -> tuple[str, list[_Field]]:
    """Return a line's time stamp, if it has one, and its values."""
    stamp = _STAMP.match(line)
    found = _FIELDS[mark].findall(line[stamp.end() :] if stamp else line)
    fields, word = [], ""
    for label, number, unit in found:
        fields.append(_Field(f"{word} {label}".strip() if label else "", number, unit))
        # A word after a space is a unit, or else it begins the next label.
        word = unit if unit and f"{number} {unit} " in line and not parse_unit(unit) else ""
    return stamp[1].strip() if stamp else "", fields


def _shape(fields: list[_Field]) -> _Shape:
    return tuple(each.label for each in fields)


def _owner(shape: _Shape, series: dict[_Shape, _Series]) -> _Shape | None:
    """Return the kind of line that this one is, or is a damaged copy of."""
    if shape in series:
        return shape
    return next((known for known in series if set(known) & set(shape) - {""}), None)


def _decimal_mark(path: Path, head: list[str]) -> Mark:
    text = "\n".join(_STAMP.sub("", line, 1) for line in head[len(head) // 2 :])
    example = re.search(r"[:=]\s*-?\d+,\d+", text)
    if example and not re.search(r"\d\.\d|\d,-|\d,\d+,\d", text):
        if re.search(r"\d,0\d", text):
            return ","
        raise InputError(
            f"{path}: {example[0].lstrip(':= ')!r} may be one number with a decimal comma, or "
            "two numbers. Set the `decimal` option to ',' or '.'."
        )
    return "."
