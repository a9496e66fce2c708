"""A matrix as MATLAB, Python, JSON or C writes it: numbers between brackets."""

import re
from collections.abc import Sequence

_NUMBERS = r"[\d\s.,;eEfF+\-\[\]{}()]*+"
_LINE = re.compile(
    rf"^(?:(?:[\w \[\]*.]+=\s*|(?=array))(?:[\w.]+\()?(?=[\[{{]))?({_NUMBERS})$", re.MULTILINE
)
_NEXT_ROW = re.compile(r"[\]})][ \t]*,[ \t]*(?=[\[{(])")
_SEMICOLON = re.compile(r";(?=[ \t]*[\d.+-])")
_BRACKETS = str.maketrans("[]{}()fF", " " * 8)


def is_literal(lines: Sequence[str]) -> bool:
    """Say whether all the numbers stand between brackets, and not only a setting above them."""
    texts = [text for found in map(_LINE.fullmatch, lines) if found and (text := found[1].strip())]
    depth = 0
    for text in texts:
        # "(1, 2)" is a tuple, but "(1.2)" is how an accountant writes −1.2.
        if depth <= 0 and not (text[0] in "[{" or (text[0] == "(" and ", " in text)):
            return False
        depth += sum(map(text.count, "[{")) - sum(map(text.count, "]}"))
    return bool(texts)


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
