"""A matrix as MATLAB, Python, JSON or C writes it: numbers between brackets."""

import re
from collections.abc import Sequence

_NUMBERS = r"[\d\s.,;eEfF+\-\[\]{}()]*+"
_LINE = re.compile(rf"^(?:[\w \[\]*.]+=\s*(?:[\w.]+\()?(?=[\[{{]))?({_NUMBERS})$", re.MULTILINE)
_NEXT_ROW = re.compile(r"[\]})][ \t]*,[ \t]*(?=[\[{(])")
_SEMICOLON = re.compile(r";(?=[ \t]*[\d.+-])")
_BRACKETS = str.maketrans("[]{}()fF", " " * 8)


def is_literal(lines: Sequence[str]) -> bool:
    """Say whether the numbers begin with an opening bracket."""
    for line in lines:
        if (found := _LINE.fullmatch(line)) and (text := found[1].strip()):
            return text[0] in "[{"
    return False


def without_brackets(text: str) -> str:
    """Leave the numbers alone, with each row of the matrix on a line."""
    # Where each line has brackets of its own, each is one signal or one sample.
    one_matrix = text.count("[") <= 1

    def plain(line: str) -> str:
        if not (found := _LINE.fullmatch(line)) or not re.search(r"[\d\[\]{}]", line):
            return line
        numbers = _SEMICOLON.sub("\n", found[1]) if one_matrix else found[1]
        rows = _NEXT_ROW.sub("\n", numbers).translate(_BRACKETS).split("\n")
        return "\n".join(re.sub("[,;]", " ", row).strip() for row in rows)

    return "\n".join(map(plain, text.split("\n")))
