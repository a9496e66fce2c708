"""Which of a table's columns are time, and which time goes with a signal."""

import re
from collections.abc import Sequence

import numpy as np

from setilc.tables.table import Column, Table, fold
from setilc.tables.units import hinted_units, is_time_unit, parse_unit, split_suffix, split_unit
from setilc_core.errors import InputError

_TIME_WORDS = "time|times|timestamp|elapsed|zeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas"
_TIME_NAME = re.compile(rf"t|tout|elapsedtime|xvalue|{_TIME_WORDS}")
_LIKE_TIME = re.compile(
    rf".*\b({_TIME_WORDS}|stamp|uptime|millis|micros|epoch|secs?|seconds)\b.*"
    r"|(sim|run|date|log|rel|abs|sampl\w+)time|t ?(vec|vector|sim|log|axis|rel)|x axis|zeit\w+"
)
_OWN_UNITS = {"millis": "ms", "micros": "us"}
_INDEX_NAMES = frozenset({"", "k", "n", "i", "#", "no", "nr", "index", "sample", "step", "row"})
_COUNTER_NAMES = frozenset({"sequence", "index", "record", "number", "sampleno", "samplenumber"})
_GLANCE = 100_000
"""What a column is shows in this many samples."""


def is_time_name(title: str) -> bool:
    name = split_suffix(split_unit(title)[0])[0]
    named = _TIME_NAME.fullmatch(fold(name)) or fold(name) == "xaxis"
    return bool(named) or (len(name) > 1 and is_time_unit(name))


def is_time(column: Column) -> bool:
    return _certainty(column) > 0


def is_index(column: Column) -> bool:
    """Say whether a column only counts the rows."""
    counts = bool(np.all(np.diff(column.values[:_GLANCE]) == 1))
    name = fold(column.name).rstrip(".")
    counter = not _COUNTER_NAMES.isdisjoint((name, fold(column.unit_row)))
    return counts and (counter or (column.values[0] in (0, 1) and name in _INDEX_NAMES))


def steady_step(column: Column) -> float | None:
    """Return the step of a column that rises as evenly as a clock does."""
    # A stray row above must be reported as a bad time, and not make a sample of its other cell.
    steps = np.diff(column.values[int(not np.isfinite(column.values[0])) :])
    if len(steps) < 2 or not np.all(np.isfinite(steps)):
        return None
    step = float(np.mean(steps))
    return step if 0.9 * step < steps.min() <= steps.max() < 1.1 * step else None


def bare_time(table: Table) -> Column | None:
    """Return the first numbers of a table without names, if they rise evenly."""
    filled = [column for column in table.columns if column.kind != "notes"]
    if len(filled) < 2 or filled[0].step:
        return None
    variables = {column.variable for column in filled}
    unnamed = not any(c.title for c in filled) or (filled[0].variable and len(variables) == 1)
    return filled[0] if unnamed and steady_step(filled[0]) else None


def even_column(table: Table) -> Column | None:
    """Return the first column of several, if it has no unit and rises as evenly as a clock."""
    filled = [column for column in table.columns if column.kind != "notes" and not is_index(column)]
    if len(filled) < 2 or filled[0].unit or filled[0].step or filled[0].variable:
        return None
    return filled[0] if steady_step(filled[0]) else None


def likely_time(table: Table, sample_time: float | None) -> Column | None:
    """Return the column that is time by its numbers, although it is not named so."""
    if (bare := bare_time(table)) or not (first := even_column(table)):
        return bare
    if sample_time and abs((steady_step(first) or 0) / sample_time - 1) < 0.002:
        return first
    # An X beside a Y is a position. Beside channels, or values with units, it is a scope's axis.
    others = [c for c in table.columns if c is not first and c.kind == "numbers"]
    channels = all(c.unit or re.match(r"c(h\w*)? ?\d", c.name.lower()) for c in others)
    counts = bool(np.all(first.values[:_GLANCE] % 1 == 0))  # As the index of a DataFrame does.
    return first if first.title in ("", "X") and channels and not counts else None


def time_unit(column: Column) -> str:
    leaf = _leaf(column)
    # As in "Seconds", "TimeUS" and "millis".
    word = _words(column).rpartition(" ")[2]
    own = word if len(leaf) > 1 and is_time_unit(word) else _OWN_UNITS.get(word, "")
    own = leaf if len(leaf) > 1 and parse_unit(leaf) else own
    own = own or next(filter(is_time_unit, hinted_units(leaf)), "")
    return column.unit or split_unit(column.title)[1] or split_suffix(leaf)[1] or own


def find_time(
    table: Table, signal: Column, used: Sequence[Column], sample_time: float | None
) -> Column | None:
    """Return the time column that goes with a signal: the one of its struct, or to its left."""
    found = [
        column
        for column in table.columns
        if len(column.values) == len(signal.values)
        and column.lines is signal.lines
        and signal.variable.startswith(_scope(column))
        and column not in used
        and is_time(column)
    ]
    if not found:
        first = likely_time(table, sample_time)
        fits = first and first not in used and first.lines is signal.lines
        return first if first and fits and not is_index(first) else None
    if signal.variable:
        return _of_variable(table, signal, found)
    found = [column for column in found if _merit(column) == max(map(_merit, found))]
    places = [table.columns.index(column) for column in found]
    leading = [n for n in places if n < table.columns.index(signal) and n - 1 not in places]
    return table.columns[(leading or places[:1])[-1]]


def _merit(time: Column) -> float:
    """Numbers are finer than a clock, and a clock that is too coarse to move is the last resort."""
    if time.kind != "clock":
        return _certainty(time)
    return 1.5 if np.all(np.diff(time.values[:_GLANCE]) > 0) else 0.5


def _of_variable(table: Table, signal: Column, found: list[Column]) -> Column:
    def nearness(time: Column) -> tuple[int, bool, int, bool]:
        # `time2` goes with `v2`, and `t_motor` with `x_motor`.
        own = {word for word in _words(time).split() if not _TIME_NAME.fullmatch(word)}
        return len(_scope(time)), bool(own & set(_words(signal).split())), _certainty(time), not own

    found = [column for column in found if nearness(column) == max(map(nearness, found))]
    units = (parse_unit(time_unit(column) or "s") for column in found)
    spans = [np.ptp(c.values) * (u.scale if u else 1) for c, u in zip(found, units, strict=True)]
    if max(spans) > 1.002 * min(spans):
        raise InputError(
            f"{table.path}: the time of {signal.title} may be "
            f"{' or '.join(column.title for column in found)}. Name it with the `time` option."
        )
    return found[0]


def _certainty(column: Column) -> int:
    """Return 2 for time by its name or unit, 1 for a rising column named like it, and else 0."""
    if column.kind != "numbers":
        return 2 * (column.kind != "notes")
    stem, suffix = split_suffix(_leaf(column))
    steps = np.diff(column.values[:_GLANCE])
    steps = steps[np.isfinite(steps)]
    rising = bool(np.all(steps > 0))
    # Time that is saved with few digits stands still now and then.
    grows = bool(np.all(steps >= 0) and np.any(steps))
    named = bool(_TIME_NAME.fullmatch(fold(stem)))
    # `t1` and `t_hot` may be temperatures, which seldom rise from 0 or evenly.
    short = bool(re.fullmatch(r"t(\d+|[_ ].*)", stem))
    grows &= not short or column.values[0] == 0 or steady_step(column) is not None
    numbered = grows and not re.fullmatch(r"T\d*", stem)
    numbered &= bool(_TIME_NAME.fullmatch(fold(stem).rstrip("0123456789")))
    like = grows and (short or bool(_LIKE_TIME.fullmatch(_words(column))))
    if unit := parse_unit(column.unit or suffix):
        return 0 if unit.kind != "s" else 2 if rising or named or numbered else int(grows)
    if named:
        return 2 * (rising or stem != "T")
    return 2 if numbered or (grows and len(stem) > 1 and is_time_unit(stem)) else int(like)


def _leaf(column: Column) -> str:
    return column.name.rpartition(".")[2] if column.variable else column.name


def _scope(column: Column) -> str:
    return "".join(column.variable.rpartition(".")[:2])


def _words(column: Column) -> str:
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", _leaf(column))).lower()
