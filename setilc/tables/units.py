"""Units as people write them in headers: enough to tell mm from m, and ms from s."""

import math
import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    kind: str
    scale: float


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "c": 1e-2, "m": 1e-3, "μ": 1e-6, "u": 1e-6}
_PREFIXES |= {"n": 1e-9, "p": 1e-12}
_LONG_PREFIXES = {"": 1.0, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_BASES = {
    "s": "sec second",
    "m": "metre meter",
    "V": "volt",
    "A": "amp ampere",
    "N": "newton",
    "W": "watt",
    "Pa": "pascal",
    "Hz": "hertz",
    "rad": "radian",
    "K": "kelvin",
    "m/s": "",
    "m/s2": "",
    "rad/s": "",
}
_OTHERS = {
    "min minute": Unit("s", 60.0),
    "h hr hour": Unit("s", 3600.0),
    "msec": Unit("s", 1e-3),
    "usec μsec": Unit("s", 1e-6),
    "in inch inches": Unit("m", 0.0254),
    "micron": Unit("m", 1e-6),
    "° deg degree": Unit("rad", math.pi / 180),
    "rpm": Unit("rad/s", math.pi / 30),
    "bar": Unit("Pa", 1e5),
    "mbar": Unit("Pa", 1e2),
    "°c oc degc celsius": Unit("°C", 1.0),
    "°f degf fahrenheit": Unit("°F", 1.0),
    "% percent": Unit("%", 1.0),
    "count": Unit("count", 1.0),
}
_SYMBOLS = {
    prefix + base: Unit(base, scale) for base in _BASES for prefix, scale in _PREFIXES.items()
}
_WORDS = {
    prefix + word: Unit(base, scale)
    for base, words in _BASES.items()
    for word in words.split()
    for prefix, scale in _LONG_PREFIXES.items()
} | {word: unit for words, unit in _OTHERS.items() for word in words.split()}
# A header in one letter case still has a unit, if we grant that no lab logs megametres.
_FOLDED = {symbol.lower(): unit for symbol, unit in _SYMBOLS.items() if symbol[0] != "M"}

_BRACKETED = re.compile(r"(.*?)[\s_/]*[(\[（]\s*([^()\[\]]*?)\s*[)\]）]")
_TRAILING = re.compile(r"(.+?)(?:\s*[/,]\s*|\s+in\s+)(\S+)")
_SUFFIX = re.compile(r"(.+)[_ .-](\S+)")


def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text names, if it is a known one."""
    text = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", text))
    word = text.lower()
    symbol = None if text in ("MM", "MS", "MV", "MA") else _SYMBOLS.get(text)
    return symbol or _WORDS.get(word) or _FOLDED.get(word) or _WORDS.get(word.removesuffix("s"))


def split_unit(title: str) -> tuple[str, str]:
    """Return the name and unit of "x (mm)", "x [mm]", "x/mm", "x, mm" or "x in mm"."""
    if found := _BRACKETED.fullmatch(title):
        return found[1], found[2]
    if (found := _TRAILING.fullmatch(title)) and parse_unit(found[2]):
        return found[1], found[2]
    return title, ""


def split_suffix(name: str) -> tuple[str, str]:
    """Return the stem and unit of "x_mm". This is weaker evidence: "phase_A" is no current."""
    if (found := _SUFFIX.fullmatch(name)) and parse_unit(found[2]):
        return found[1], found[2]
    return name, ""


def conflict(stated: str, wanted: str) -> bool:
    """Say whether two units are both known, and differ."""
    one, other = parse_unit(stated), parse_unit(wanted)
    if one is None or other is None:
        return False
    return one.kind != other.kind or not math.isclose(one.scale, other.scale)
