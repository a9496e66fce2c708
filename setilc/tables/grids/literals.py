"""A matrix as MATLAB, Python, JSON or C writes it: numbers between brackets."""

import re
from collections.abc import Sequence

_NUMBERS = r"[\d\s.,;eEfF+\-\[\]{}()]*+"
_LINE = re.compile(rf"^(?:[\w \[\]*.]+=\s*(?:[\w.]+\()?(?=[\[{{]))?({_NUMBERS})$", re.MULTILINE)
_NEXT_ROW = re.compile(r"(?:[\]})][ \t]*,[ \t]*(?=[\[{(])|;(?=[ \t]*[\d.+-]))")
_BRACKETS = str.maketrans("[]{}()fF", " " * 8)


def is_literal(lines: Sequence[str]) -> bool:
    """Say whether the numbers begin with an opening bracket."""
    for line in lines:
        if (found := _LINE.fullmatch(line)) and (text := found[1].strip()):
            return text[0] in "[{"
    return False


def without_brackets(text: str) -> str:
    """Leave the numbers alone, with each row of the matrix on a line."""

    def plain(found: re.Match[str]) -> str:
        rows = _NEXT_ROW.sub("\n", found[1]).translate(_BRACKETS).split("\n")
        return "\n".join(" ".join(re.split(r"[,;]", row)).strip() for row in rows)

    return "\n".join(
        _LINE.sub(plain, line) if re.search(r"[\d\[\]{}]", line) else line
        for line in text.split("\n")
    )
