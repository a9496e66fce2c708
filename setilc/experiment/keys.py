"""Errors that point at a key of the experiment, and through it at a line of the file."""

import contextlib
import difflib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from setilc_core.errors import InputError

Key: TypeAlias = tuple[str | int, ...]


class BadKey(Exception):
    """`complaint` continues a sentence that starts with the key's name."""

    def __init__(self, key: Key, complaint: str) -> None:
        super().__init__(complaint)
        self.key, self.complaint = key, complaint


@dataclass(frozen=True)
class Source:
    """Where an experiment came from. One built in Python has no name and no lines."""

    name: str = ""
    lines: Mapping[Key, int] = field(default_factory=dict)

    def error(self, key: Key, complaint: str) -> InputError:
        known = (key[:end] for end in range(len(key), -1, -1))
        line = next((self.lines[part] for part in known if part in self.lines), None)
        place = f"{self.name}:{line}: " if line else f"{self.name}: " if self.name else ""
        return InputError(f"{place}{spell(key) or 'The experiment'} {complaint}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except BadKey as bad:
            raise self.error(bad.key, bad.complaint) from None


def spell(key: Key) -> str:
    """Write a key as in model.A[2][1], counting from 1 as an engineer would."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).lstrip(".")


def suggest(word: str, choices: Collection[str]) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return (
        f"Did you mean `{by_lower[close[0]]}`?" if close else f"Use one of: {', '.join(choices)}."
    )


def brief(value: object) -> str:
    """Quote a user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def count(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"
