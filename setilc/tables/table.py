"""What every format is read into."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from setilc.tables.units import parse_unit, split_suffix, split_unit
from setilc_core.errors import InputError
from setilc_core.signals import Array


@dataclass(frozen=True)
class Fault:
    """The first sample of a column that is not a number, and what to tell the user."""

    sample: int
    message: str


@dataclass(frozen=True, eq=False)
class Column:
    """A fault matters only once the column is used, so a table may carry notes."""

    title: str
    values: Array
    kind: Literal["numbers", "clock", "notes"] = "numbers"
    unit_row: str = ""
    fault: Fault | None = None
    variable: str = ""
    """The matrix that the column is part of, in a .mat or .npz file."""

    @property
    def name(self) -> str:
        return split_unit(self.title)[0]

    @property
    def unit(self) -> str:
        """The stated unit. LabVIEW's "Response (Trigger)" shows that not every bracket is one."""
        bracketed = split_unit(self.title)[1]
        return self.unit_row or (bracketed if parse_unit(bracketed) else "")

    @property
    def spellings(self) -> tuple[str, ...]:
        """What the column answers to, the most exact first."""
        stem = split_suffix(self.name)[0]
        return self.title, self.name, fold(self.title), fold(self.name), fold(stem)


@dataclass(frozen=True, eq=False)
class Table:
    path: Path | str
    columns: tuple[Column, ...]
    lines: NDArray[np.int64] | None = None
    """Each sample's row in the file, from 1; its column if `sideways`."""
    sideways: bool = False
    step: float | None = None
    """The sample time, where the file states one apart from a time column."""

    def describe(self, column: Column) -> str:
        if column.variable:
            return f"variable {column.title}"
        place = f"{'series' if self.sideways else 'column'} {self.columns.index(column) + 1}"
        return f"{place} ({column.title})" if column.title else place

    def place(self, column: Column, sample: int) -> str:
        row = sample + 1 if self.lines is None else self.lines[sample]
        return f"{self.path}, {'column' if self.sideways else 'row'} {row}, {self.describe(column)}"

    def listing(self) -> str:
        if not any(column.title for column in self.columns):
            count = len(self.columns)
            return f"It has {count} column{'s' * (count != 1)} and no names."
        names = [f"{n} {column.title or '(no name)'}" for n, column in enumerate(self.columns, 1)]
        return f"Its columns are: {', '.join(names[:70])}."

    def numbers(self, column: Column) -> Array:
        """Return a column's values, or say which one is not a number."""
        if column.fault:
            raise InputError(f"{self.place(column, column.fault.sample)}: {column.fault.message}")
        finite = np.isfinite(column.values)
        if not finite.all():
            sample = int(np.argmin(finite))
            raise InputError(
                f"{self.place(column, sample)}: the value is {column.values[sample]}. "
                "Every sample needs a finite number."
            )
        return column.values


def fold(name: str) -> str:
    """Drop the differences of letter case, spacing and Unicode form."""
    return re.sub(r"[\s_'\-\u200b]", "", unicodedata.normalize("NFKC", name).casefold())
