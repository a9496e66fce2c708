"""What every format is read into."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from setilc.tables.layout import HEADER_HINT
from setilc.tables.units import split_suffix, split_unit, stated_unit
from setilc_core.errors import InputError
from setilc_core.signals import Array

Kind: TypeAlias = Literal["numbers", "time", "clock", "notes"]
"""The layout shows some numbers to be "time". A "clock" is a time of day, in seconds."""


@dataclass(frozen=True)
class Fault:
    """The first sample of a column that is not a number, and what to tell the user."""

    sample: int | None
    """None where the column as a whole cannot be used."""
    message: str
    only_gaps: bool = False
    """Every cell of the column that is not a number is empty."""


@dataclass(frozen=True, eq=False)
class Column:
    """A fault matters only once its sample is used, so a table may carry notes."""

    title: str
    values: Array
    kind: Kind = "numbers"
    unit_row: str = ""
    fault: Fault | None = None
    variable: str = ""
    """The array that the column is part of, such as "log.u", in a file of arrays."""
    lines: NDArray[np.int32] | None = None
    """Each sample's row in the file, from 1; its column in a table that lies sideways."""
    step: float | None = None
    """The sample time, where the file states one apart from a time column."""
    start: float | None = None
    """Likewise, the time of the first sample."""
    shared_unit: str = ""
    """A unit that is stated once for several columns. It cannot be meant for other quantities."""

    @property
    def name(self) -> str:
        return split_unit(self.title)[0]

    @property
    def unit(self) -> str:
        """The stated unit. LabVIEW's "Response (Trigger)" shows that not every bracket is one."""
        return self.unit_row or stated_unit(self.title)

    @property
    def spellings(self) -> tuple[str, ...]:
        """What the column answers to, the most exact first."""
        stem = split_suffix(self.name)[0]
        before_unit = re.split(r"[(\[]", self.title)[0] * bool(stated_unit(self.title))
        return self.title, self.name, *map(fold, (self.title, self.name, stem, before_unit))


@dataclass(frozen=True, eq=False)
class Table:
    path: Path | str
    columns: tuple[Column, ...]
    sideways: bool = False
    time: Column | None = None
    """The time column, where the user has named it."""
    title_row: int | None = None
    spans: tuple[float, ...] = ()
    """The seconds between the times of day that stand above the samples."""

    def describe(self, column: Column) -> str:
        if column.variable:
            labelled = not column.title.startswith(column.variable)
            return "variable " + (
                f"{column.variable} ({column.title})" if labelled else column.title
            )
        place = f"{'series' if self.sideways else 'column'} {self.columns.index(column) + 1}"
        return f"{place} ({column.title})" if column.title else place

    def place(self, column: Column, sample: int) -> str:
        row = sample + 1 if column.lines is None else column.lines[sample]
        return f"{self.path}, {'column' if self.sideways else 'row'} {row}, {self.describe(column)}"

    def listing(self) -> str:
        if not any(column.title for column in self.columns):
            count = len(self.columns)
            return f"It has {count} column{'s' * (count != 1)} and no names."
        names = [f"{n} {column.title or '(no name)'}" for n, column in enumerate(self.columns, 1)]
        return f"Its columns are: {', '.join(names[:70])}."

    def require_usable(self, column: Column) -> None:
        if column.fault and column.fault.sample is None:
            raise InputError(f"{self.path}, {self.describe(column)} {column.fault.message}")

    def numbers(self, column: Column, rows: slice = slice(None), missing: float = 0.0) -> Array:
        """Return some of a column's values. Up to the share `missing` of them may be NaN."""
        self.require_usable(column)
        values = column.values[rows]
        finite = np.isfinite(values)
        if finite.all():
            return values
        share = 1 - np.count_nonzero(finite) / len(values)
        if share <= missing + 1e-12:
            return np.where(finite, values, np.nan)
        sample = (rows.start or 0) + int(np.argmin(finite))
        message = f"the value is {column.values[sample]}. Every sample needs a finite number."
        if column.fault and column.fault.sample == sample:
            message = column.fault.message
        if missing:
            message += f" {share:.1%} are missing, and `rig.max_missing` allows {missing:.1%}."
        at_an_end = sample == 0 or not np.isfinite(column.values[sample:]).any()
        if at_an_end and column.fault and column.lines is not None and not self.sideways:
            message += f" Is this row no sample? {HEADER_HINT}"
        raise InputError(f"{self.place(column, sample)}: {message}")


def fold(name: str) -> str:
    """Drop the differences of letter case, spacing and Unicode form."""
    return re.sub(r"[\s_'\-\u200b]", "", unicodedata.normalize("NFKC", name).casefold())
