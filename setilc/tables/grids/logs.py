"""A serial terminal's log, whose lines label their values: "Duty: 1.5%, Lift: 4N"."""

import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from setilc.tables.facts import apply_facts, read_fact
from setilc.tables.grids.cells import CLOCK, clock_seconds, since_first
from setilc.tables.grids.grid import HEAD_ROWS
from setilc.tables.layout import Mark
from setilc.tables.limits import MAX_COLUMNS, MAX_VALUES, require_within
from setilc.tables.table import Column, Fault, Table
from setilc.tables.telling import tell
from setilc.tables.units import parse_unit
from setilc_core.errors import InputError

_STAMP = re.compile(rf"\s*\[?({CLOCK.pattern})\s*(?:(\]|->)|\s)", re.IGNORECASE)
_LABEL = r"""([^\W\d](?:[\w./()\[\]%°²-]| (?! )){0,40}?)["']?\s*[:=]\s*["']?"""
_APART = r'(?<![^\s,;|>(\["])'
_NUMBER = r"[+-]?(?:\d+(?:MARK\d*)?|MARK\d+)(?:[eE][+-]?\d+)?|(?i:[+-]?(?:nan|inf|ovf))\b"
_UNIT = r"(?: ?((?:[%°]|[^\W\d_])[\w/°²^]*+)(?!\s*[:=])|)"
_FIELDS = {
    mark: re.compile(
        rf"(?<![\w.])(?:{_LABEL}|{_APART})({_NUMBER.replace('MARK', f'[{mark}]')}){_UNIT}"
    )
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

    def add(self, line: int, stamp: str, fields: list[_Field]) -> None:
        if self.units == [each.unit for each in fields]:
            numbers = (f.number.replace(",", ".").lower().replace("ovf", "nan") for f in fields)
            self.values.extend(map(float, numbers))
        else:
            message = "the line is garbled, or unlike the others. Correct it, or delete it."
            self.fault = self.fault or Fault(len(self.lines), message)
            self.values.extend([np.nan] * len(self.units))
        self.lines.append(line)
        seconds = clock_seconds(stamp)
        self.stamps.append(np.nan if seconds is None else seconds)


def is_log(head: list[str]) -> bool:
    """Say whether the later lines of a file's head label their values, the same way again."""
    lines = [line[:1000] for line in head[:HEAD_ROWS] if line.strip(" \t-")]
    later = lines[len(lines) // 2 :][-40:]
    shapes: Counter[_Shape] = Counter()
    for line in later:
        stamp = _STAMP.match(line)
        shape = _shape(_fields(line, ".")[1])
        labelled = shape and (shape[0] or 2 * shape.count("") < len(shape))
        if (labelled and line.lstrip()[0] not in "#%") or (shape and stamp and stamp.groups()[-1]):
            shapes[shape] += 1
    if 2 * sum(count for count in shapes.values() if count > 1) <= len(later):
        return False
    # Under a row of titles, "id:7" is a note in a table.
    first = next(n for n, line in enumerate(lines) if _shape(_fields(line, ".")[1]) in shapes)
    titles = lines[first - 1] if first and not re.search("[:=]", lines[first - 1]) else ""
    return not any(0 < titles.count(sign) == lines[first].count(sign) for sign in ",;\t")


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
    columns = [column for shape, each in ordered for column in _columns(shape, each)]
    return Table(path, tuple(apply_facts(column, facts) for column in columns))


def _gather(path: Path, lines: Iterable[str], mark: Mark, series: dict[_Shape, _Series]) -> None:
    passed = []
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for (number, line), (after, _) in itertools.pairwise(itertools.chain(filled, [(0, "")])):
        stamp, fields = _fields(line, mark)
        shape = _shape(fields)
        owner = _owner(shape or tuple(re.findall(_LABEL, line)), series)
        if owner is None or _is_cut(shape, owner, not series[owner].lines, not after):
            passed += [number] * bool(fields and not read_fact(fields[0].label, 1.0))
            continue
        series[owner].add(number, stamp, fields if shape == owner else [])
        require_within(path, len(series[owner].values), MAX_VALUES // len(series), "values")
    if passed:
        more = f" So were {len(passed) - 1} more." * (len(passed) > 1)
        tell(f"{path}, row {passed[0]}: this line is no whole sample, and was left out.{more}")


def _is_cut(shape: _Shape, whole: _Shape, first: bool, last: bool) -> bool:
    """A log is opened and closed in the middle of a line."""
    rest = shape[1:]
    ends = first and shape[:1] != whole[:1] and rest == whole[len(whole) - len(rest) :]
    return shape != whole and (ends or (last and shape == whole[: len(shape)]))


def _columns(shape: _Shape, series: _Series) -> Iterator[Column]:
    values = np.frombuffer(series.values).reshape(-1, len(shape))
    lines = np.frombuffer(series.lines, np.int32)
    for label, unit, column in zip(shape, series.units, values.T, strict=True):
        known = unit if parse_unit(unit) else ""
        yield Column(label, column, unit_row=known, fault=series.fault, lines=lines)
    if np.isfinite(seconds := np.frombuffer(series.stamps)).any():
        yield Column("time", since_first(seconds), "clock", "s", lines=lines)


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
