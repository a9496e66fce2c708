"""What the user says of a file's layout, where the reader would misjudge it or must ask."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from setilc_core.errors import InputError

Mark: TypeAlias = Literal[".", ","]
HeaderChoice: TypeAlias = int | str | None
"""The number of the row of titles, False for no titles, or None to find them."""

HEADER_HINT = "Set the `header` option to the number of the row of titles, or to false."


@dataclass(frozen=True)
class Layout:
    sheet: str | None = None
    decimal: Mark | None = None
    title_row: int | None = None
    """Counted from 1. It is 0 if there are no titles, and None if they are to be found."""
    series: bool | None = None
    """Whether all the numbers are one signal, wrapped across lines."""


def title_row(header: HeaderChoice) -> int | None:
    """Read the `header` option, which the command line gives as text."""
    if header is None:
        return None
    word = str(header).strip().lower()
    if word in ("false", "no", "none"):
        return 0
    if not word.isdecimal() or not 0 < int(word) < 100_000:
        raise InputError(f"`header` is {header!r}. Give a row's number, from 1, or false.")
    return int(word)
