"""Templates such as "SET {drive:.3f}", which both write and read a line of numbers.

A template is the user's text, so it is parsed here and never given to `str.format`.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from setilc_core.channels import Channel, from_raw, to_raw
from setilc_core.errors import InputError
from setilc_core.signals import Array

COUNTER, SKIPPED = "#", "_"
DIGITS = 9
"""Arduino's parseFloat overflows on more."""

_TOKEN = re.compile(r"\{\{|\}\}|\{[^{}]*\}|[^{}]+|.")
_FORMAT = re.compile(r"\+?[0-9]{0,2}(d|(\.[0-9]{1,2})?[feEgG])")
_NUMBER = r"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
_NUMBER_OR_NAN = _NUMBER[:-1] + r"|[-+]?(?i:nan))"
_BLANKS = r"[ \t]*"


class BadTemplate(InputError):
    """`key` is the key under `rig.text` that is at fault."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(f"rig.text.{key} {complaint}")
        self.key, self.complaint = key, complaint


@dataclass(frozen=True)
class Field:
    source: int | str
    """A channel's index, COUNTER or SKIPPED."""
    format: str = ""

    def write(self, value: float) -> str:
        value += 0.0  # Minus zero becomes zero.
        if not math.isfinite(value):
            return str(value)
        if self.format:
            return format(round(value) if self.format[-1] == "d" else value, self.format)
        if "e" not in (text := f"{value:.{DIGITS}g}"):
            return text
        # parseFloat would read 1e-05 as 1.
        return np.format_float_positional(
            round(value, 24) + 0.0, DIGITS, fractional=False, trim="-"
        )


Part: TypeAlias = str | Field


class Template:
    """It may hold several lines, with a line feed between them."""

    def __init__(self, parts: Sequence[Part], number: str = _NUMBER) -> None:
        self._parts = parts
        self.fields = [part for part in parts if isinstance(part, Field)]
        self.height = 1 + sum(part.count("\n") for part in parts if isinstance(part, str))
        self._read = [field.source for field in self.fields if field.source != SKIPPED]
        self._channels = len({source for source in self._read if isinstance(source, int)})
        self._pattern = re.compile("".join(_patterns(parts, number)))
        self._calibrated: Sequence[Channel] = ()

    def with_nan(self) -> "Template":
        """Return one that also reads `nan`, which is what a board prints for a failed reading."""
        return Template(self._parts, _NUMBER_OR_NAN)

    def calibrate(self, channels: Sequence[Channel]) -> None:
        """From now on take and give values in the channels' units. The text holds raw values."""
        self._calibrated = channels if any(each.calibrated for each in channels) else ()

    @classmethod
    def commas(cls, channels: int) -> "Template":
        parts: list[Part] = [Field(0)]
        for index in range(1, channels):
            parts += [",", Field(index)]
        return cls(parts)

    @classmethod
    def parse(cls, key: str, text: str, names: Sequence[str], extra: Sequence[str]) -> "Template":
        """`names` are the channels that it may hold, and `extra` the other fields."""
        lines = [line.strip() for line in re.split(r"[\r\n]", text) if line.strip()]
        if not lines or len(text) > 4000 or not text.encode(errors="ignore").decode() == text:
            raise BadTemplate(key, "must be text of 1 to 4000 characters.")
        parts: list[Part] = []
        for token in _TOKEN.findall("\n".join(lines)):
            part = _part(key, token, names, extra)
            if parts and isinstance(part, str) and isinstance(parts[-1], str):
                parts[-1] += part
            else:
                parts.append(part)
        if key in ("reply", "answer") and any(
            isinstance(a, Field) and isinstance(b, Field) for a, b in pairwise(parts)
        ):
            raise BadTemplate(key, "has two fields that touch. Put their separator between them.")
        return cls(parts)

    def write(self, row: Array, counter: int = 0) -> list[str]:
        row = to_raw(row, self._calibrated) if self._calibrated else row

        def text(part: Part) -> str:
            if isinstance(part, str):
                return part
            if isinstance(part.source, int):
                return part.write(float(row[part.source]))
            return part.write(counter if part.source == COUNTER else 0)

        return "".join(map(text, self._parts)).split("\n")

    def read(self, lines: Iterable[str]) -> tuple[Array, float | None] | None:
        """Return the channels' values and the counter, or None unless the whole text fits."""
        match = self._pattern.fullmatch("\n".join(lines))
        if match is None:
            return None
        found = dict(zip(self._read, map(float, match.groups()), strict=True))
        row = np.array([found[j] for j in range(self._channels)])
        return from_raw(row, self._calibrated) if self._calibrated else row, found.get(COUNTER)


def _part(key: str, token: str, names: Sequence[str], extra: Sequence[str]) -> Part:
    if token in ("{", "}"):
        raise BadTemplate(key, f"has a lone {token}. Write {token * 2} for the brace itself.")
    if token in ("{{", "}}"):
        return token[0]
    if token[0] != "{":
        return token
    name, form = token[1:-1], ""
    if name not in names and ":" in name:
        name, _, form = name.rpartition(":")
    if name not in (*names, *extra):
        known = ", ".join(f"{{{each}}}" for each in (*names, *extra))
        raise BadTemplate(
            key, f"has the unknown field {token!r}. Use {known}, or {{{{ and }}}} for braces."
        )
    if form and not _FORMAT.fullmatch(form):
        raise BadTemplate(key, f"has the format {form!r}. Use one such as .3f, .4e, .6g or d.")
    return Field(names.index(name) if name in names else name, form)


def _patterns(parts: Sequence[Part], number: str) -> Iterable[str]:
    """Blanks are optional, except where nothing else separates two fields."""
    for part, following in zip(parts, [*parts[1:], "\n"], strict=True):
        if isinstance(part, str):
            words = re.findall(r"[^ \t]+", part)
            yield _BLANKS + "".join(re.escape(w) + _BLANKS for w in words) if words else r"[ \t]+"
        elif part.source != SKIPPED:
            yield _BLANKS + number
        else:
            # It stops at its separator, so a line with a field too many does not fit.
            end = str(following)[0]
            yield r"\S*+" if end in " \t" else f"[^\n{re.escape(end)}]*+"
