"""Text for a person at a terminal: wrapped at words, in characters that it can show."""

import codecs
import json
import os
import re
import shutil
import sys
import unicodedata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

WIDTH = 80
STYLES = {"pass": "bold green", "info": "", "warn": "bold yellow", "refuse": "bold red"}

_LIKE = {"−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "≈": "~", "≤": "<=", "≥": ">="}
_LIKE |= {"≠": "!=", "→": "->", "±": "+/-", "µ": "u", "μ": "u", "Ω": "Ohm", "°": "deg "}
_LIKE |= {"‖": "||", "√": "sqrt", "∞": "inf", "’": "'", "‘": "'", "“": '"', "”": '"'}
_BARE = re.compile(r"(^ *|: )`([^`]+)`$")
"""A command that ends its line needs no backticks, and is easier to copy without."""
_WORD = re.compile(r"( *)((?:`[^`]*`|[^ ])+)")


def results() -> "Console":
    return _console(stderr=False)


def messages() -> "Console":
    return _console(stderr=True)


def _console(stderr: bool) -> "Console":
    from rich.console import Console

    # Without markup, brackets in a user's names stay brackets.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(
    text: str, console: "Console | None" = None, style: str | None = None, indent: int | None = None
) -> None:
    """Print to `results()`, or to another console. See `wrapped` for `indent`."""
    (console or results()).print(wrapped(text, indent), style=style)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def printable(text: str) -> str:
    """A message may quote a file, whose escape codes are not for the terminal to obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def width() -> int:
    """COLUMNS overrides the 80, as it does for other programs."""
    columns = shutil.get_terminal_size().columns
    return columns if "COLUMNS" in os.environ else min(columns, WIDTH)


def wrapped(text: str, indent: int | None = None) -> str:
    """Break lines between words, and never within backticks, so that a command can be copied.

    A line goes on at `indent`, or else as far in as it began.
    """
    lines, most = [], width()
    for given in text.split("\n"):
        line, margin = "", len(given) - len(given.lstrip(" ")) if indent is None else indent
        for gap, word in _WORD.findall(printable(given)):
            if line.strip() and len(line + gap + word) > most:
                lines.append(line)
                line, gap = "", " " * margin
            line += gap + word
        lines.append(_BARE.sub(r"\1\2", line))
    return "\n".join(lines)


def spell_out_what_streams_lack() -> None:
    """A Windows pipe, for one, has no minus sign and no Greek."""
    codecs.register_error("setilc", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="setilc")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if character in _LIKE:
        text = _LIKE[character]
    elif greek:
        text = greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    else:
        parts = unicodedata.normalize("NFKD", character)
        text = "".join(_LIKE.get(c, c) for c in parts if c in _LIKE or c.isascii()) or "?"
    return text, error.start + 1
