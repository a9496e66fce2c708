"""Numbers and clock times as they are spelt in cells."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from setilc.tables.layout import Mark
from setilc.tables.table import Fault, Kind
from setilc_core.signals import Array

JOINT = "\0"
"""Joins cells into one string, which is quick to search."""
UNCALCULATED = "=0 (no result)"
"""Stands for a formula that was saved without its result. It starts as a number would."""

NUMBER = re.compile(r"[+\-−–]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+\-−]?\d+)?")
GROUPED = re.compile(r"[+\-−–]?[1-9]\d{0,2}(?:[.,'’ \xa0\u202f\u2009]\d{3})+(?:[.,]\d*)?")
CLOCK = re.compile(
    r"(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4},?[T /_-]+|0 days )?(\d{1,3}):(\d\d)(?::(\d\d))?([.,:]\d+)?"
    r"\s*([AP]M)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}")
_STARTS_AS_NUMBER = re.compile(r"['<>~=$€£(]?[+\-−–]?[.,]?\d")
_MISSING = re.compile(r"[+-]?(nan|inf)|n/?a|null|none|\?+|#[A-Z/0]+[!?]|#N/[AV]|#+", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+\-−–]?[1-9]\d{0,2}[.,]\d{3}")
_MARKED_CELL = re.compile(r"(?<![^\0])[^\0.,]*[.,][^\0]*")
_RESPELL = str.maketrans("−–dD", "--ee")


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell) or CLOCK.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_spoilt_value(cell: str) -> bool:
    """Say whether a cell that is no number was meant as one, as "n/a" and "3 mm" were."""
    return bool(_MISSING.fullmatch(cell) or _STARTS_AS_NUMBER.match(cell))


def find_mark(columns: Iterable[Sequence[str]]) -> tuple[Mark | None, str]:
    """Return the decimal mark if any cell proves it. If none does, also a cell like "1,234"."""
    doubtful = ""
    for text in map(JOINT.join, columns):
        if "." not in text and "," not in text:
            continue
        for found in _MARKED_CELL.finditer(text):
            cell = found[0].strip()
            if _THOUSANDS.fullmatch(cell):
                doubtful = cell if "," not in doubtful else doubtful
            elif NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell):
                last: Mark = "," if cell.rfind(",") > cell.rfind(".") else "."
                return (last if cell.count(last) == 1 else _other(last)), ""
    return None, doubtful


def kind_of(cells: Sequence[str]) -> Kind:
    """Judge a column by its first cells."""
    filled = [cell for cell in map(str.strip, cells) if cell]
    if filled and CLOCK.fullmatch(filled[0]):
        return "clock"
    numeric = sum(is_spoilt_value(c) and not DATE.fullmatch(c) for c in filled[:1000])
    # Now and then a note begins with a number.
    return "numbers" if 10 * numeric > len(filled[:1000]) else "notes"


def parse_cells(
    cells: Sequence[str], kind: Kind, mark: Mark, *, stated: bool
) -> tuple[Array, Fault | None]:
    """Give NaN for a bad cell. Only a `stated` mark lets "1,234" alone pass as grouped digits."""
    text = JOINT.join(cells)
    if kind != "clock" and _other(mark) not in text and "_" not in text:
        with contextlib.suppress(ValueError):
            plain = text.replace(",", ".").split(JOINT)
            return np.fromiter(map(float, plain), float, len(plain)), None
    values, fault = np.full(len(cells), np.nan), None
    for sample, cell in enumerate(map(str.strip, cells)):
        value = cell and (clock_seconds(cell) if kind == "clock" else _number(cell, mark, stated))
        if isinstance(value, float):
            values[sample] = value
        elif fault is None:
            fault = Fault(sample, _explain(cell, mark), only_gaps=not cell)
        elif cell and fault.only_gaps:
            fault = replace(fault, only_gaps=False)
    return values, fault


def since_first(seconds: Array) -> Array:
    """Count a clock's seconds from its first reading, and on past midnight."""
    steps = np.diff(seconds, prepend=seconds[0])
    days = np.cumsum((steps < -43200) & (steps > -86400))
    return np.asarray(seconds - seconds[np.argmax(np.isfinite(seconds))] + 86400.0 * days)


def _other(mark: Mark) -> Mark:
    return "," if mark == "." else "."


def _number(cell: str, mark: Mark, stated: bool) -> float | None:
    other = _other(mark)
    if NUMBER.fullmatch(cell) and other not in cell:
        return float(cell.translate(_RESPELL).replace(",", "."))
    if not GROUPED.fullmatch(cell) or (_THOUSANDS.fullmatch(cell) and not stated):
        return None
    whole, _, fraction = cell.partition(mark)
    groups = re.split(r"\D", whole.lstrip("+-−–"))
    if any(len(group) != 3 for group in groups[1:]) or not (fraction or "0").isdigit():
        return None
    return float(f"{'-' * (cell[0] in '-−–')}{''.join(groups)}.{fraction}")


def clock_seconds(cell: str) -> float | None:
    """Return a time stamp in seconds. A date that is not ISO is left out, as 01/02 is ambiguous."""
    if not (found := CLOCK.fullmatch(cell)):
        return None
    first, second, third, fraction, half = found.groups()
    part = float(f".{fraction[1:]}") if fraction else 0.0
    if third is None and fraction:  # Excel's mm:ss.0
        return 60 * int(first) + int(second) + part
    hours = int(first) % 12 + 12 * (half.upper() == "PM") if half else int(first)
    seconds = 3600 * hours + 60 * int(second) + int(third or 0) + part
    try:
        stamp = datetime.fromisoformat(cell)
    except ValueError:
        return seconds
    offset = stamp.utcoffset()
    return (
        seconds + 86400 * (stamp.toordinal() - 739000) - (offset.total_seconds() if offset else 0)
    )


def _explain(cell: str, mark: Mark) -> str:
    if not cell:
        return "the cell is empty. Fill the gap, or cut the file short of it."
    if cell == UNCALCULATED:
        return "its formula was never calculated. Open the file in Excel, and save it again."
    if NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell):
        return (
            f"{cell!r} does not fit the decimal mark {mark!r}. Use one mark throughout, with no "
            "thousands separators, or set the `decimal` option."
        )
    return f"{cell[:40]!r} is not a number. Correct it, or delete the row."
