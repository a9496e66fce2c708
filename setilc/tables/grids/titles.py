"""A text file's titles must be as many as its columns, or they would name the wrong ones."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from setilc.tables.facts import role_of
from setilc.tables.grids.body import Numbered
from setilc.tables.grids.cells import is_value
from setilc.tables.grids.header import Header
from setilc.tables.grids.settings import Row
from setilc.tables.grids.shape import filled_width, last_samples
from setilc.tables.telling import tell
from setilc.tables.timing import is_time_name
from setilc.tables.units import stated_unit

_OTHER_DIVISIONS = (
    r"\s*\t\s*|\s{2,}",
    r"\s*;\s*",
    r"\s*,\s*",
    r"\s*\|\s*",
    r"(?<=[)\]])\s+|\s{2,}",
)
"""Titles may hold the separator, or be divided by another one than the samples are."""
_SPLIT = re.compile(r"(^|,)\s*[+-]?\d+,\d")
_NOTES = re.compile("=|comment|note|remark", re.IGNORECASE)


def fit_titles(
    path: Path,
    header: Header,
    head: Sequence[Numbered],
    lines: Mapping[int, str],
    separator: str,
    named: bool,
) -> Header:
    """Divide the titles anew if they do not fit, and drop them, aloud, if nothing helps.

    If the user has `named` their row, spare ones do not condemn the others.
    """
    samples = [row for _, row in head[header.start : header.start + 100] if any(row)]
    later = last_samples(samples) or samples
    width, cells = max(map(filled_width, later)), max(map(len, later))
    if header.title_row is None:
        # The line above the samples may be a comment, or have stayed in one piece.
        above = [n for n in range(header.start) if re.search(r"\w", lines.get(head[n][0], ""))]
        titles = _divided(lines[head[above[-1]][0]], width) if above else ()
        if any(is_time_name(title) or stated_unit(title) for title in titles):
            return replace(header, title_row=above[-1], titles=titles)
        return header
    line, count = head[header.title_row][0], filled_width(header.titles)
    if count == width or _fits_loosely(header.titles, width, cells):
        return header
    if titles := _divided(lines[line], width):
        return replace(header, titles=titles)
    if count == width - 1 and lines[head[header.start][0]].startswith('"1"'):
        return replace(header, titles=["", *header.titles])  # R numbers its rows, with no title.
    notes = count < width and not any(is_value(c) for row in samples for c in row[count:])
    split = separator == "," and _SPLIT.search(lines.get(head[header.start][0], ""))
    if notes or (split and count < width):
        return header  # `Body` reports numbers that hold a comma.
    if (separator != " " or named) and count > width:
        tell(
            f"{path}, row {line} has {count} titles over {width} columns. They were taken from "
            f"the left. If that is wrong, choose columns by number."
        )
        return header
    tell(
        f"{path}, row {line} does not divide into {width} titles, so the columns have no names "
        "and no units. Choose them by number."
    )
    preamble = [*header.preamble, header.titles]
    return replace(header, title_row=None, titles=(), units=(), preamble=preamble)


def _fits_loosely(titles: Row, width: int, cells: int) -> bool:
    """Titles beyond the samples may head empty columns, or be settings and comments."""
    beyond = [title for title in titles[cells:] if title]
    spare = (role_of(title) or _NOTES.search(title) for title in beyond)
    return filled_width(titles) > width and all(spare)


def _divided(line: str, width: int) -> Row:
    for division in _OTHER_DIVISIONS:
        titles = [title.strip('"') for title in re.split(division, line.strip())]
        if len(titles) == width > 1 and all(titles) and not any(map(is_value, titles)):
            return titles
    return ()
